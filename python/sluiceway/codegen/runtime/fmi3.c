/* A model's FMI 3.0 interface, for co-simulation and Model Exchange. Compile this file alone.
 *
 * Each function checks that the calling sequence allows it, and then hands over to the core.
 */
#include "core.c"

#include "fmi3Functions.h"

/* Turn the result of a function that can fail into FMI's status. */
static fmi3Status status_of(int failed) {
    return failed ? fmi3Error : fmi3OK;
}

/* Send an error or a warning to the importer's logger, if it has one. */
static void send_message(fmi3LogMessageCallback logger, void *environment, Severity severity,
                         const char *message) {
    if (!logger)
        return;
    if (severity == LOG_ERROR)
        logger(environment, fmi3Error, "logStatusError", message);
    else
        logger(environment, fmi3Warning, "logStatusWarning", message);
}

/* Pass a message of the core to the importer. */
static void log_message(Instance *instance, Severity severity, const char *message) {
    send_message((fmi3LogMessageCallback)instance->callback, instance->environment, severity, message);
}

/* Refuse arrays of references and of their values that are NULL or differ in length. */
static int wrong_values(Instance *instance, const void *references, size_t count, const void *values,
                        size_t value_count) {
    if (count != value_count)
        return refuse(instance, "Every variable is a scalar, so each needs one value.");
    return missing_arrays(instance, references, values, count);
}

/* Return a new instance, or NULL if the token is not the binary's or there is no memory. */
static fmi3Instance instantiate(fmi3String name, fmi3String token, int is_cosimulation, void *environment,
                                fmi3LogMessageCallback logger) {
    if (!token || strcmp(token, MODEL_TOKEN) != 0) {
        send_message(logger, environment, LOG_ERROR,
                     "The token differs from the binary's: the model description belongs to another FMU.");
        return NULL;
    }
    if (!name)
        return NULL;
    Instance *instance = new_instance(name);
    if (!instance)
        return NULL;
    instance->is_cosimulation = is_cosimulation;
    instance->environment = environment;
    instance->callback = (void (*)(void))logger;
    instance->log = log_message;
    return instance;
}

/* Name the version of FMI. */
const char *fmi3GetVersion(void) {
    return fmi3Version;
}

/* Accept any choice of what to log. Errors and warnings are always logged, and there is nothing else. */
fmi3Status fmi3SetDebugLogging(fmi3Instance instance, fmi3Boolean is_on, size_t count,
                               const fmi3String categories[]) {
    return instance ? fmi3OK : fmi3Error;
}

/* Return a new instance that the importer integrates. */
fmi3Instance fmi3InstantiateModelExchange(fmi3String name, fmi3String token, fmi3String resources,
                                          fmi3Boolean visible, fmi3Boolean logging,
                                          fmi3InstanceEnvironment environment, fmi3LogMessageCallback logger) {
    return instantiate(name, token, fmi3False, environment, logger);
}

/* Return a new instance that integrates itself, and that runs its events inside its steps. */
fmi3Instance fmi3InstantiateCoSimulation(fmi3String name, fmi3String token, fmi3String resources,
                                         fmi3Boolean visible, fmi3Boolean logging, fmi3Boolean uses_events,
                                         fmi3Boolean may_return_early, const fmi3ValueReference required[],
                                         size_t count, fmi3InstanceEnvironment environment,
                                         fmi3LogMessageCallback logger, fmi3IntermediateUpdateCallback update) {
    if (uses_events) {
        send_message(logger, environment, LOG_ERROR, "This FMU has no event mode in co-simulation.");
        return NULL;
    }
    return instantiate(name, token, fmi3True, environment, logger);
}

/* Refuse an instance for scheduled execution. */
fmi3Instance fmi3InstantiateScheduledExecution(fmi3String name, fmi3String token, fmi3String resources,
                                               fmi3Boolean visible, fmi3Boolean logging,
                                               fmi3InstanceEnvironment environment, fmi3LogMessageCallback logger,
                                               fmi3ClockUpdateCallback update, fmi3LockPreemptionCallback lock,
                                               fmi3UnlockPreemptionCallback unlock) {
    send_message(logger, environment, LOG_ERROR, "This FMU has no scheduled execution.");
    return NULL;
}

/* Release the instance. */
void fmi3FreeInstance(fmi3Instance instance) {
    free_instance(instance);
}

/* Begin the initialisation, with the start time and the tolerance. The stop time plays no part. */
fmi3Status fmi3EnterInitializationMode(fmi3Instance handle, fmi3Boolean has_tolerance, fmi3Float64 tolerance,
                                       fmi3Float64 start, fmi3Boolean has_stop, fmi3Float64 stop) {
    Instance *instance = handle;
    if (wrong_phase(instance, __func__, INSTANTIATED) || set_experiment(instance, has_tolerance, tolerance, start))
        return fmi3Error;
    instance->state.phase = INITIALIZING;
    return fmi3OK;
}

/* End the initialisation, and begin the run. */
fmi3Status fmi3ExitInitializationMode(fmi3Instance instance) {
    if (wrong_phase(instance, __func__, INITIALIZING))
        return fmi3Error;
    return status_of(finish_initialization(instance));
}

/* End the run. The variables can still be read. */
fmi3Status fmi3Terminate(fmi3Instance handle) {
    Instance *instance = handle;
    if (wrong_phase(instance, __func__, RUNNING))
        return fmi3Error;
    instance->state.phase = TERMINATED;
    return fmi3OK;
}

/* Put the instance into the state that it has when it is new. */
fmi3Status fmi3Reset(fmi3Instance instance) {
    if (wrong_phase(instance, __func__, ANY_PHASE))
        return fmi3Error;
    reset(instance);
    return fmi3OK;
}

/* Define fmi3GetTYPE and fmi3SetTYPE, which read and set the variables of one type. `code` is its TYPE_*. */
#define ACCESSORS(Type, code) \
    fmi3Status fmi3Get##Type(fmi3Instance instance, const fmi3ValueReference references[], size_t count, \
                             fmi3##Type values[], size_t value_count) { \
        if (wrong_phase(instance, __func__, ANY_PHASE)) \
            return fmi3Error; \
        if (wrong_values(instance, references, count, values, value_count)) \
            return fmi3Error; \
        for (size_t i = 0; i < count; i++) { \
            double value; \
            if (get_value(instance, references[i], code, &value)) \
                return fmi3Error; \
            values[i] = (fmi3##Type)value; \
        } \
        return fmi3OK; \
    } \
    fmi3Status fmi3Set##Type(fmi3Instance instance, const fmi3ValueReference references[], size_t count, \
                             const fmi3##Type values[], size_t value_count) { \
        if (wrong_phase(instance, __func__, SETTABLE)) \
            return fmi3Error; \
        if (wrong_values(instance, references, count, values, value_count)) \
            return fmi3Error; \
        for (size_t i = 0; i < count; i++) { \
            if (set_value(instance, references[i], code, (double)values[i])) \
                return fmi3Error; \
        } \
        return fmi3OK; \
    }

ACCESSORS(Float64, TYPE_REAL)
ACCESSORS(Int32, TYPE_INTEGER)
ACCESSORS(Boolean, TYPE_BOOLEAN)
ACCESSORS(Float32, TYPE_ABSENT)
ACCESSORS(Int8, TYPE_ABSENT)
ACCESSORS(UInt8, TYPE_ABSENT)
ACCESSORS(Int16, TYPE_ABSENT)
ACCESSORS(UInt16, TYPE_ABSENT)
ACCESSORS(UInt32, TYPE_ABSENT)
ACCESSORS(Int64, TYPE_ABSENT)
ACCESSORS(UInt64, TYPE_ABSENT)

/* Give the change of the unknowns for the change `seed` of the knowns. */
fmi3Status fmi3GetDirectionalDerivative(fmi3Instance instance, const fmi3ValueReference unknowns[],
                                        size_t unknown_count, const fmi3ValueReference knowns[],
                                        size_t known_count, const fmi3Float64 seed[], size_t seed_count,
                                        fmi3Float64 change[], size_t change_count) {
    if (wrong_phase(instance, __func__, READABLE))
        return fmi3Error;
    if (wrong_values(instance, unknowns, unknown_count, change, change_count))
        return fmi3Error;
    if (wrong_values(instance, knowns, known_count, seed, seed_count))
        return fmi3Error;
    return status_of(directional_derivative(instance, unknowns, unknown_count, knowns, known_count, seed, change));
}

/* Saved states */

/* Save the instance's state. */
fmi3Status fmi3GetFMUState(fmi3Instance instance, fmi3FMUState *state) {
    if (wrong_phase(instance, __func__, ANY_PHASE))
        return fmi3Error;
    return status_of(take_snapshot(instance, state));
}

/* Put the instance into a saved state. */
fmi3Status fmi3SetFMUState(fmi3Instance instance, fmi3FMUState state) {
    if (wrong_phase(instance, __func__, ANY_PHASE))
        return fmi3Error;
    return status_of(restore_snapshot(instance, state));
}

/* Release a saved state. */
fmi3Status fmi3FreeFMUState(fmi3Instance instance, fmi3FMUState *state) {
    if (state) {
        free(*state);
        *state = NULL;
    }
    return fmi3OK;
}

/* Give the number of bytes that a saved state needs. */
fmi3Status fmi3SerializedFMUStateSize(fmi3Instance instance, fmi3FMUState state, size_t *size) {
    if (wrong_phase(instance, __func__, ANY_PHASE))
        return fmi3Error;
    return status_of(snapshot_size(instance, state, size));
}

/* Write a saved state as bytes. */
fmi3Status fmi3SerializeFMUState(fmi3Instance instance, fmi3FMUState state, fmi3Byte bytes[], size_t size) {
    if (wrong_phase(instance, __func__, ANY_PHASE))
        return fmi3Error;
    return status_of(serialize(instance, state, bytes, size));
}

/* Read a saved state from bytes. */
fmi3Status fmi3DeserializeFMUState(fmi3Instance instance, const fmi3Byte bytes[], size_t size,
                                   fmi3FMUState *state) {
    if (wrong_phase(instance, __func__, ANY_PHASE))
        return fmi3Error;
    return status_of(deserialize(instance, bytes, size, state));
}

/* Model Exchange */

/* End a continuous stretch at an event. */
fmi3Status fmi3EnterEventMode(fmi3Instance instance) {
    if (wrong_phase(instance, __func__, EXCHANGING))
        return fmi3Error;
    return status_of(enter_event_mode(instance));
}

/* Run the whole event iteration, and give the time of the next time event. */
fmi3Status fmi3UpdateDiscreteStates(fmi3Instance instance, fmi3Boolean *again, fmi3Boolean *terminates,
                                    fmi3Boolean *new_nominals, fmi3Boolean *new_states,
                                    fmi3Boolean *has_next_event, fmi3Float64 *next_event) {
    if (wrong_phase(instance, __func__, EVENT_MODE))
        return fmi3Error;
    if (missing_arrays(instance, again, terminates, 1) || missing_arrays(instance, new_nominals, new_states, 1)
        || missing_arrays(instance, has_next_event, next_event, 1))
        return fmi3Error;
    if (handle_event(instance, next_event))
        return fmi3Error;
    *again = fmi3False;
    *terminates = has_ended(instance);
    *new_nominals = fmi3False;
    *new_states = HAS_JUMPS;
    *has_next_event = isfinite(*next_event) != 0;
    return fmi3OK;
}

/* Begin a continuous stretch. */
fmi3Status fmi3EnterContinuousTimeMode(fmi3Instance instance) {
    if (wrong_phase(instance, __func__, EVENT_MODE))
        return fmi3Error;
    return status_of(enter_continuous_mode(instance));
}

/* Accept the importer's step, and say whether an event is due. */
fmi3Status fmi3CompletedIntegratorStep(fmi3Instance instance, fmi3Boolean no_rollback, fmi3Boolean *needs_event,
                                       fmi3Boolean *terminates) {
    int is_event_due;
    if (wrong_phase(instance, __func__, CONTINUOUS_MODE) || missing_arrays(instance, needs_event, terminates, 1))
        return fmi3Error;
    if (complete_step(instance, &is_event_due))
        return fmi3Error;
    *needs_event = is_event_due != 0;
    *terminates = has_ended(instance);
    return fmi3OK;
}

/* Set the time. */
fmi3Status fmi3SetTime(fmi3Instance instance, fmi3Float64 time) {
    if (wrong_phase(instance, __func__, EXCHANGING))
        return fmi3Error;
    return status_of(set_time(instance, time));
}

/* Set all states. */
fmi3Status fmi3SetContinuousStates(fmi3Instance instance, const fmi3Float64 states[], size_t count) {
    if (wrong_phase(instance, __func__, EXCHANGING))
        return fmi3Error;
    return status_of(set_states(instance, states, count));
}

/* Give the rates of all states. */
fmi3Status fmi3GetContinuousStateDerivatives(fmi3Instance instance, fmi3Float64 rates[], size_t count) {
    if (wrong_phase(instance, __func__, READABLE))
        return fmi3Error;
    return status_of(get_vector(instance, rates, count, FIRST_DERIVATIVE));
}

/* Give all event indicators. */
fmi3Status fmi3GetEventIndicators(fmi3Instance instance, fmi3Float64 indicators[], size_t count) {
    if (wrong_phase(instance, __func__, READABLE))
        return fmi3Error;
    return status_of(get_indicators(instance, indicators, count));
}

/* Give all states. */
fmi3Status fmi3GetContinuousStates(fmi3Instance instance, fmi3Float64 states[], size_t count) {
    if (wrong_phase(instance, __func__, READABLE))
        return fmi3Error;
    return status_of(get_vector(instance, states, count, AT_STATE));
}

/* Give the nominal values of all states. */
fmi3Status fmi3GetNominalsOfContinuousStates(fmi3Instance instance, fmi3Float64 nominals[], size_t count) {
    if (wrong_phase(instance, __func__, ANY_PHASE))
        return fmi3Error;
    return status_of(get_nominals(instance, nominals, count));
}

/* Write one of the model's sizes to where the importer wants it. */
static fmi3Status give_count(Instance *instance, size_t *target, size_t count) {
    if (!instance || missing_array(instance, target, 1))
        return fmi3Error;
    *target = count;
    return fmi3OK;
}

/* Give the number of event indicators. */
fmi3Status fmi3GetNumberOfEventIndicators(fmi3Instance instance, size_t *count) {
    return give_count(instance, count, N_INDICATOR);
}

/* Give the number of states. */
fmi3Status fmi3GetNumberOfContinuousStates(fmi3Instance instance, size_t *count) {
    return give_count(instance, count, N_STATE);
}

/* Co-simulation */

/* Take a communication step of `size` seconds from time `from`. `reached` gets the time that it came to. */
fmi3Status fmi3DoStep(fmi3Instance handle, fmi3Float64 from, fmi3Float64 size, fmi3Boolean no_rollback,
                      fmi3Boolean *needs_event, fmi3Boolean *terminates, fmi3Boolean *is_early,
                      fmi3Float64 *reached) {
    Instance *instance = handle;
    if (wrong_phase(instance, __func__, STEP_MODE))
        return fmi3Error;
    int failed = do_step(instance, from, size);
    if (needs_event)
        *needs_event = fmi3False;
    if (terminates)
        *terminates = has_ended(instance);
    if (is_early)
        *is_early = fmi3False;
    if (reached)
        *reached = (failed || has_ended(instance)) ? instance->state.opened : from + size;
    return status_of(failed);
}

#include "fmi3_unsupported.c"
