/* The FMI 3.0 interface, for co-simulation and Model Exchange. Compile this file alone. */
#include "core.c"

#include "fmi3Functions.h"

#define STATUS(failed) ((failed) ? fmi3Error : fmi3OK)
#define ENTER(phases) \
    Instance *c = instance; \
    if (wrong_phase(c, __func__, phases)) return fmi3Error
#define SETTABLE (INSTANTIATED | INITIALIZING | RUNNING)
#define REFERENCES fmi3Instance instance, const fmi3ValueReference references[], size_t count
#define UNSUPPORTED(name, ...) \
    fmi3Status name(__VA_ARGS__) { \
        if (instance) refuse(instance, "%s is not supported.", __func__); \
        return fmi3Error; \
    }

static void send_message(fmi3LogMessageCallback logger, void *environment, int is_error, const char *message) {
    if (logger)
        logger(environment, is_error ? fmi3Error : fmi3Warning, is_error ? "logStatusError" : "logStatusWarning", message);
}

static void log_message(Instance *c, int is_error, const char *message) {
    send_message((fmi3LogMessageCallback)c->callback, c->environment, is_error, message);
}

static int wrong_values(Instance *c, const void *references, size_t count, const void *values, size_t value_count) {
    if (count != value_count) return refuse(c, "Every variable is a scalar, so each needs one value.");
    return missing_arrays(c, references, values, count);
}

static fmi3Instance instantiate(fmi3String name, fmi3String token, int is_cosimulation, void *environment,
                                fmi3LogMessageCallback logger) {
    Instance *c;
    if (!token || strcmp(token, MODEL_TOKEN) != 0) {
        send_message(logger, environment, 1, "The token differs from the binary's: the model description belongs to another FMU.");
        return NULL;
    }
    c = name ? new_instance(name) : NULL;
    if (!c) return NULL;
    c->is_cosimulation = is_cosimulation;
    c->environment = environment;
    c->callback = (void (*)(void))logger;
    c->log = log_message;
    return c;
}

const char *fmi3GetVersion(void) { return fmi3Version; }

fmi3Status fmi3SetDebugLogging(fmi3Instance instance, fmi3Boolean on, size_t count, const fmi3String categories[]) {
    return STATUS(!instance); /* Errors and warnings are always logged, and there is nothing else. */
}

fmi3Instance fmi3InstantiateModelExchange(fmi3String name, fmi3String token, fmi3String resources, fmi3Boolean visible,
                                          fmi3Boolean logging, fmi3InstanceEnvironment environment,
                                          fmi3LogMessageCallback logger) {
    return instantiate(name, token, 0, environment, logger);
}

fmi3Instance fmi3InstantiateCoSimulation(fmi3String name, fmi3String token, fmi3String resources, fmi3Boolean visible,
                                         fmi3Boolean logging, fmi3Boolean uses_events, fmi3Boolean may_return_early,
                                         const fmi3ValueReference required[], size_t count,
                                         fmi3InstanceEnvironment environment, fmi3LogMessageCallback logger,
                                         fmi3IntermediateUpdateCallback update) {
    if (uses_events) send_message(logger, environment, 1, "This FMU has no event mode in co-simulation.");
    return uses_events ? NULL : instantiate(name, token, 1, environment, logger);
}

fmi3Instance fmi3InstantiateScheduledExecution(fmi3String name, fmi3String token, fmi3String resources,
                                               fmi3Boolean visible, fmi3Boolean logging,
                                               fmi3InstanceEnvironment environment, fmi3LogMessageCallback logger,
                                               fmi3ClockUpdateCallback update, fmi3LockPreemptionCallback lock,
                                               fmi3UnlockPreemptionCallback unlock) {
    send_message(logger, environment, 1, "This FMU has no scheduled execution.");
    return NULL;
}

void fmi3FreeInstance(fmi3Instance instance) { free_instance(instance); }

fmi3Status fmi3EnterInitializationMode(fmi3Instance instance, fmi3Boolean has_tolerance, fmi3Float64 tolerance,
                                       fmi3Float64 start, fmi3Boolean has_stop, fmi3Float64 stop) {
    ENTER(INSTANTIATED);
    if (set_experiment(c, has_tolerance, tolerance, start)) return fmi3Error;
    c->s.phase = INITIALIZING;
    return fmi3OK;
}

fmi3Status fmi3ExitInitializationMode(fmi3Instance instance) {
    ENTER(INITIALIZING);
    return STATUS(finish_initialization(c, c->is_cosimulation ? STEP_MODE : EVENT_MODE));
}

fmi3Status fmi3Terminate(fmi3Instance instance) {
    ENTER(RUNNING);
    c->s.phase = TERMINATED;
    return fmi3OK;
}

fmi3Status fmi3Reset(fmi3Instance instance) {
    ENTER(ANY_PHASE);
    reset(c);
    return fmi3OK;
}

/* The model has no variable of a type whose code is '-'. */
#define ACCESSORS(Type, code) \
    fmi3Status fmi3Get##Type(REFERENCES, fmi3##Type values[], size_t value_count) { \
        ENTER(ANY_PHASE); \
        if (wrong_values(c, references, count, values, value_count)) return fmi3Error; \
        for (size_t i = 0; i < count; i++) { \
            double value; \
            if (get_value(c, references[i], code, &value)) return fmi3Error; \
            values[i] = (fmi3##Type)(code == 'R' ? value : SMALLER(LARGER(value, INT32_MIN), INT32_MAX)); \
        } \
        return fmi3OK; \
    } \
    fmi3Status fmi3Set##Type(REFERENCES, const fmi3##Type values[], size_t value_count) { \
        ENTER(SETTABLE); \
        if (wrong_values(c, references, count, values, value_count)) return fmi3Error; \
        for (size_t i = 0; i < count; i++) \
            if (set_value(c, references[i], code, (double)values[i])) return fmi3Error; \
        return fmi3OK; \
    }

ACCESSORS(Float64, 'R')
ACCESSORS(Int32, 'I')
ACCESSORS(Boolean, 'B')
ACCESSORS(Float32, '-')
ACCESSORS(Int8, '-')
ACCESSORS(UInt8, '-')
ACCESSORS(Int16, '-')
ACCESSORS(UInt16, '-')
ACCESSORS(UInt32, '-')
ACCESSORS(Int64, '-')
ACCESSORS(UInt64, '-')

static fmi3Status none_of_this_type(fmi3Instance instance, size_t count) {
    ENTER(ANY_PHASE);
    return STATUS(count > 0 && refuse(c, "The model has no String, Binary or Clock variables."));
}

fmi3Status fmi3GetString(REFERENCES, fmi3String values[], size_t n) { return none_of_this_type(instance, count); }

fmi3Status fmi3SetString(REFERENCES, const fmi3String values[], size_t n) { return none_of_this_type(instance, count); }

fmi3Status fmi3GetBinary(REFERENCES, size_t sizes[], fmi3Binary values[], size_t n) {
    return none_of_this_type(instance, count);
}

fmi3Status fmi3SetBinary(REFERENCES, const size_t sizes[], const fmi3Binary values[], size_t n) {
    return none_of_this_type(instance, count);
}

fmi3Status fmi3GetClock(REFERENCES, fmi3Clock values[]) { return none_of_this_type(instance, count); }

fmi3Status fmi3SetClock(REFERENCES, const fmi3Clock values[]) { return none_of_this_type(instance, count); }

fmi3Status fmi3GetFMUState(fmi3Instance instance, fmi3FMUState *state) {
    ENTER(ANY_PHASE);
    return STATUS(take_snapshot(c, state));
}

fmi3Status fmi3SetFMUState(fmi3Instance instance, fmi3FMUState state) {
    ENTER(ANY_PHASE);
    return STATUS(restore_snapshot(c, state));
}

fmi3Status fmi3FreeFMUState(fmi3Instance instance, fmi3FMUState *state) { return STATUS(free_snapshot(state)); }

fmi3Status fmi3SerializedFMUStateSize(fmi3Instance instance, fmi3FMUState state, size_t *size) {
    ENTER(ANY_PHASE);
    return STATUS(snapshot_size(c, state, size));
}

fmi3Status fmi3SerializeFMUState(fmi3Instance instance, fmi3FMUState state, fmi3Byte bytes[], size_t size) {
    ENTER(ANY_PHASE);
    return STATUS(serialize(c, state, bytes, size));
}

fmi3Status fmi3DeserializeFMUState(fmi3Instance instance, const fmi3Byte bytes[], size_t size, fmi3FMUState *state) {
    ENTER(ANY_PHASE);
    return STATUS(deserialize(c, bytes, size, state));
}

fmi3Status fmi3GetDirectionalDerivative(REFERENCES, const fmi3ValueReference knowns[], size_t known_count,
                                        const fmi3Float64 seed[], size_t seed_count, fmi3Float64 change[],
                                        size_t change_count) {
    ENTER(READABLE);
    return STATUS(wrong_values(c, references, count, change, change_count)
                  || wrong_values(c, knowns, known_count, seed, seed_count)
                  || directional_derivative(c, references, count, knowns, known_count, seed, change));
}

/* Model Exchange */

fmi3Status fmi3EnterEventMode(fmi3Instance instance) {
    ENTER(EVENT_MODE | CONTINUOUS_MODE);
    return STATUS(enter_event_mode(c));
}

fmi3Status fmi3UpdateDiscreteStates(fmi3Instance instance, fmi3Boolean *again, fmi3Boolean *terminates,
                                    fmi3Boolean *new_nominals, fmi3Boolean *new_states, fmi3Boolean *has_next_event,
                                    fmi3Float64 *next_event) {
    ENTER(EVENT_MODE);
    if (missing_arrays(c, again, terminates, 1) || missing_arrays(c, new_nominals, new_states, 1)
        || missing_arrays(c, has_next_event, next_event, 1) || handle_event(c, next_event))
        return fmi3Error;
    *again = *terminates = *new_nominals = fmi3False;
    *new_states = HAS_JUMPS;
    *has_next_event = isfinite(*next_event) != 0;
    return fmi3OK;
}

fmi3Status fmi3EnterContinuousTimeMode(fmi3Instance instance) {
    ENTER(EVENT_MODE);
    return STATUS(enter_continuous_mode(c));
}

fmi3Status fmi3CompletedIntegratorStep(fmi3Instance instance, fmi3Boolean no_rollback, fmi3Boolean *needs_event,
                                       fmi3Boolean *terminates) {
    int is_event;
    ENTER(CONTINUOUS_MODE);
    if (missing_arrays(c, needs_event, terminates, 1) || complete_step(c, &is_event)) return fmi3Error;
    *needs_event = is_event != 0, *terminates = fmi3False;
    return fmi3OK;
}

fmi3Status fmi3SetTime(fmi3Instance instance, fmi3Float64 time) {
    ENTER(EVENT_MODE | CONTINUOUS_MODE);
    return STATUS(set_time(c, time));
}

fmi3Status fmi3SetContinuousStates(fmi3Instance instance, const fmi3Float64 x[], size_t count) {
    ENTER(EVENT_MODE | CONTINUOUS_MODE);
    return STATUS(set_states(c, x, count));
}

fmi3Status fmi3GetContinuousStateDerivatives(fmi3Instance instance, fmi3Float64 rates[], size_t count) {
    ENTER(READABLE);
    return STATUS(get_vector(c, rates, count, FIRST_DERIVATIVE));
}

fmi3Status fmi3GetEventIndicators(fmi3Instance instance, fmi3Float64 indicators[], size_t count) {
    ENTER(READABLE);
    return STATUS(get_indicators(c, indicators, count));
}

fmi3Status fmi3GetContinuousStates(fmi3Instance instance, fmi3Float64 x[], size_t count) {
    ENTER(READABLE);
    return STATUS(get_vector(c, x, count, AT_STATE));
}

fmi3Status fmi3GetNominalsOfContinuousStates(fmi3Instance instance, fmi3Float64 nominals[], size_t count) {
    ENTER(ANY_PHASE);
    return STATUS(get_nominals(c, nominals, count));
}

static fmi3Status give_count(fmi3Instance instance, size_t *target, size_t count) {
    ENTER(ANY_PHASE);
    if (missing_arrays(c, target, target, 1)) return fmi3Error;
    *target = count;
    return fmi3OK;
}

fmi3Status fmi3GetNumberOfEventIndicators(fmi3Instance instance, size_t *n) { return give_count(instance, n, N_INDICATOR); }

fmi3Status fmi3GetNumberOfContinuousStates(fmi3Instance instance, size_t *n) { return give_count(instance, n, N_STATE); }

/* Co-simulation */

fmi3Status fmi3DoStep(fmi3Instance instance, fmi3Float64 from, fmi3Float64 size, fmi3Boolean no_rollback,
                      fmi3Boolean *needs_event, fmi3Boolean *terminates, fmi3Boolean *is_early, fmi3Float64 *reached) {
    int failed;
    ENTER(STEP_MODE);
    failed = do_step(c, from, size);
    if (needs_event) *needs_event = fmi3False;
    if (terminates) *terminates = fmi3False;
    if (is_early) *is_early = fmi3False;
    if (reached) *reached = failed ? c->s.opened : from + size;
    return STATUS(failed);
}

UNSUPPORTED(fmi3EnterStepMode, fmi3Instance instance)
UNSUPPORTED(fmi3EnterConfigurationMode, fmi3Instance instance)
UNSUPPORTED(fmi3ExitConfigurationMode, fmi3Instance instance)
UNSUPPORTED(fmi3EvaluateDiscreteStates, fmi3Instance instance)
UNSUPPORTED(fmi3ActivateModelPartition, fmi3Instance instance, fmi3ValueReference clock, fmi3Float64 time)
UNSUPPORTED(fmi3GetOutputDerivatives, REFERENCES, const fmi3Int32 orders[], fmi3Float64 values[], size_t n)
UNSUPPORTED(fmi3GetAdjointDerivative, REFERENCES, const fmi3ValueReference knowns[], size_t known_count,
            const fmi3Float64 seed[], size_t seed_count, fmi3Float64 change[], size_t change_count)
UNSUPPORTED(fmi3GetNumberOfVariableDependencies, fmi3Instance instance, fmi3ValueReference reference, size_t *count)
UNSUPPORTED(fmi3GetVariableDependencies, fmi3Instance instance, fmi3ValueReference reference, size_t elements[],
            fmi3ValueReference knowns[], size_t known_elements[], fmi3DependencyKind kinds[], size_t count)
UNSUPPORTED(fmi3GetIntervalDecimal, REFERENCES, fmi3Float64 intervals[], fmi3IntervalQualifier qualifiers[])
UNSUPPORTED(fmi3GetIntervalFraction, REFERENCES, fmi3UInt64 counters[], fmi3UInt64 resolutions[],
            fmi3IntervalQualifier qualifiers[])
UNSUPPORTED(fmi3GetShiftDecimal, REFERENCES, fmi3Float64 shifts[])
UNSUPPORTED(fmi3GetShiftFraction, REFERENCES, fmi3UInt64 counters[], fmi3UInt64 resolutions[])
UNSUPPORTED(fmi3SetIntervalDecimal, REFERENCES, const fmi3Float64 intervals[])
UNSUPPORTED(fmi3SetIntervalFraction, REFERENCES, const fmi3UInt64 counters[], const fmi3UInt64 resolutions[])
UNSUPPORTED(fmi3SetShiftDecimal, REFERENCES, const fmi3Float64 shifts[])
UNSUPPORTED(fmi3SetShiftFraction, REFERENCES, const fmi3UInt64 counters[], const fmi3UInt64 resolutions[])
