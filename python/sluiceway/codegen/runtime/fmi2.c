/* The FMI 2.0 interface, for co-simulation and Model Exchange. Compile this file alone. */
#include "core.c"

#include "fmi2Functions.h"

#define STATUS(failed) ((failed) ? fmi2Error : fmi2OK)
#define ENTER(phases) \
    Instance *c = component; \
    if (wrong_phase(c, __func__, phases)) return fmi2Error
#define SETTABLE (INSTANTIATED | INITIALIZING | RUNNING)

/* The message is a format string to the importer, and # marks a variable in it. */
static void send_message(fmi2CallbackLogger logger, void *environment, const char *name, int is_error,
                         const char *message) {
    char escaped[2100];
    size_t length = 0;
    for (; *message && length + 2 < sizeof escaped; message++) {
        if (*message == '%' || *message == '#') escaped[length++] = *message;
        escaped[length++] = *message;
    }
    escaped[length] = 0;
    if (logger)
        logger(environment, name, is_error ? fmi2Error : fmi2Warning,
               is_error ? "logStatusError" : "logStatusWarning", escaped);
}

static void log_message(Instance *c, int is_error, const char *message) {
    send_message((fmi2CallbackLogger)c->callback, c->environment, c->name, is_error, message);
}

static fmi2Status unsupported(Instance *c, const char *function) {
    if (c) refuse(c, "%s is not supported.", function);
    return fmi2Error;
}

const char *fmi2GetTypesPlatform(void) { return fmi2TypesPlatform; }

const char *fmi2GetVersion(void) { return fmi2Version; }

fmi2Status fmi2SetDebugLogging(fmi2Component component, fmi2Boolean on, size_t count, const fmi2String categories[]) {
    return STATUS(!component); /* Errors and warnings are always logged, and there is nothing else. */
}

fmi2Component fmi2Instantiate(fmi2String name, fmi2Type type, fmi2String guid, fmi2String resources,
                              const fmi2CallbackFunctions *functions, fmi2Boolean visible, fmi2Boolean logging) {
    Instance *c;
    if (!functions || !name) return NULL;
    if (!guid || strcmp(guid, MODEL_TOKEN) != 0) {
        send_message(functions->logger, functions->componentEnvironment, name, 1,
                     "The GUID differs from the binary's: the model description belongs to another FMU.");
        return NULL;
    }
    c = new_instance(name);
    if (!c) return NULL;
    c->is_cosimulation = type == fmi2CoSimulation;
    c->environment = functions->componentEnvironment;
    c->callback = (void (*)(void))functions->logger;
    c->log = log_message;
    return c;
}

void fmi2FreeInstance(fmi2Component component) { free_instance(component); }

fmi2Status fmi2SetupExperiment(fmi2Component component, fmi2Boolean has_tolerance, fmi2Real tolerance, fmi2Real start,
                               fmi2Boolean has_stop, fmi2Real stop) {
    ENTER(INSTANTIATED);
    return STATUS(set_experiment(c, has_tolerance, tolerance, start));
}

fmi2Status fmi2EnterInitializationMode(fmi2Component component) {
    ENTER(INSTANTIATED);
    c->s.phase = INITIALIZING;
    return fmi2OK;
}

fmi2Status fmi2ExitInitializationMode(fmi2Component component) {
    ENTER(INITIALIZING);
    return STATUS(finish_initialization(c, c->is_cosimulation ? STEP_MODE : EVENT_MODE));
}

fmi2Status fmi2Terminate(fmi2Component component) {
    ENTER(RUNNING);
    c->s.phase = TERMINATED;
    return fmi2OK;
}

fmi2Status fmi2Reset(fmi2Component component) {
    ENTER(ANY_PHASE);
    reset(c);
    return fmi2OK;
}

#define ACCESSORS(Type, code, to_number) \
    fmi2Status fmi2Get##Type(fmi2Component component, const fmi2ValueReference references[], size_t count, \
                             fmi2##Type values[]) { \
        ENTER(ANY_PHASE); \
        if (missing_arrays(c, references, values, count)) return fmi2Error; \
        for (size_t i = 0; i < count; i++) { \
            double value; \
            if (get_value(c, references[i], code, &value)) return fmi2Error; \
            values[i] = (fmi2##Type)(code == 'R' ? value : SMALLER(LARGER(value, INT32_MIN), INT32_MAX)); \
        } \
        return fmi2OK; \
    } \
    fmi2Status fmi2Set##Type(fmi2Component component, const fmi2ValueReference references[], size_t count, \
                             const fmi2##Type values[]) { \
        ENTER(SETTABLE); \
        if (missing_arrays(c, references, values, count)) return fmi2Error; \
        for (size_t i = 0; i < count; i++) \
            if (set_value(c, references[i], code, to_number values[i])) return fmi2Error; \
        return fmi2OK; \
    }

ACCESSORS(Real, 'R', +)
ACCESSORS(Integer, 'I', +)
ACCESSORS(Boolean, 'B', !!)

fmi2Status fmi2GetString(fmi2Component component, const fmi2ValueReference references[], size_t count,
                         fmi2String values[]) {
    ENTER(ANY_PHASE);
    return STATUS(count > 0 && refuse(c, "The model has no String variables."));
}

fmi2Status fmi2SetString(fmi2Component component, const fmi2ValueReference references[], size_t count,
                         const fmi2String values[]) {
    return fmi2GetString(component, references, count, NULL);
}

fmi2Status fmi2GetFMUstate(fmi2Component component, fmi2FMUstate *state) {
    ENTER(ANY_PHASE);
    return STATUS(take_snapshot(c, state));
}

fmi2Status fmi2SetFMUstate(fmi2Component component, fmi2FMUstate state) {
    ENTER(ANY_PHASE);
    return STATUS(restore_snapshot(c, state));
}

fmi2Status fmi2FreeFMUstate(fmi2Component component, fmi2FMUstate *state) { return STATUS(free_snapshot(state)); }

fmi2Status fmi2SerializedFMUstateSize(fmi2Component component, fmi2FMUstate state, size_t *size) {
    ENTER(ANY_PHASE);
    return STATUS(snapshot_size(c, state, size));
}

fmi2Status fmi2SerializeFMUstate(fmi2Component component, fmi2FMUstate state, fmi2Byte bytes[], size_t size) {
    ENTER(ANY_PHASE);
    return STATUS(serialize(c, state, bytes, size));
}

fmi2Status fmi2DeSerializeFMUstate(fmi2Component component, const fmi2Byte bytes[], size_t size, fmi2FMUstate *state) {
    ENTER(ANY_PHASE);
    return STATUS(deserialize(c, bytes, size, state));
}

fmi2Status fmi2GetDirectionalDerivative(fmi2Component component, const fmi2ValueReference unknowns[],
                                        size_t unknown_count, const fmi2ValueReference knowns[], size_t known_count,
                                        const fmi2Real seed[], fmi2Real change[]) {
    ENTER(READABLE);
    return STATUS(directional_derivative(c, unknowns, unknown_count, knowns, known_count, seed, change));
}

/* Model Exchange */

fmi2Status fmi2EnterEventMode(fmi2Component component) {
    ENTER(EVENT_MODE | CONTINUOUS_MODE);
    return STATUS(enter_event_mode(c));
}

fmi2Status fmi2NewDiscreteStates(fmi2Component component, fmi2EventInfo *info) {
    ENTER(EVENT_MODE);
    if (missing_arrays(c, info, info, 1)) return fmi2Error;
    memset(info, 0, sizeof *info);
    if (handle_event(c, &info->nextEventTime)) return fmi2Error;
    info->valuesOfContinuousStatesChanged = HAS_JUMPS;
    info->nextEventTimeDefined = isfinite(info->nextEventTime) != 0;
    return fmi2OK;
}

fmi2Status fmi2EnterContinuousTimeMode(fmi2Component component) {
    ENTER(EVENT_MODE);
    return STATUS(enter_continuous_mode(c));
}

fmi2Status fmi2CompletedIntegratorStep(fmi2Component component, fmi2Boolean no_rollback, fmi2Boolean *needs_event,
                                       fmi2Boolean *terminates) {
    ENTER(CONTINUOUS_MODE);
    if (missing_arrays(c, needs_event, terminates, 1)) return fmi2Error;
    *terminates = fmi2False;
    return STATUS(complete_step(c, needs_event));
}

fmi2Status fmi2SetTime(fmi2Component component, fmi2Real time) {
    ENTER(EVENT_MODE | CONTINUOUS_MODE);
    return STATUS(set_time(c, time));
}

fmi2Status fmi2SetContinuousStates(fmi2Component component, const fmi2Real x[], size_t count) {
    ENTER(EVENT_MODE | CONTINUOUS_MODE);
    return STATUS(set_states(c, x, count));
}

fmi2Status fmi2GetDerivatives(fmi2Component component, fmi2Real rates[], size_t count) {
    ENTER(READABLE);
    return STATUS(get_vector(c, rates, count, FIRST_DERIVATIVE));
}

fmi2Status fmi2GetEventIndicators(fmi2Component component, fmi2Real indicators[], size_t count) {
    ENTER(READABLE);
    return STATUS(get_indicators(c, indicators, count));
}

fmi2Status fmi2GetContinuousStates(fmi2Component component, fmi2Real x[], size_t count) {
    ENTER(READABLE);
    return STATUS(get_vector(c, x, count, AT_STATE));
}

fmi2Status fmi2GetNominalsOfContinuousStates(fmi2Component component, fmi2Real nominals[], size_t count) {
    ENTER(ANY_PHASE);
    return STATUS(get_nominals(c, nominals, count));
}

/* Co-simulation */

fmi2Status fmi2SetRealInputDerivatives(fmi2Component component, const fmi2ValueReference references[], size_t count,
                                       const fmi2Integer orders[], const fmi2Real values[]) {
    ENTER(INSTANTIATED | INITIALIZING | STEP_MODE);
    if (missing_arrays(c, references, values, count) || missing_arrays(c, orders, orders, count)) return fmi2Error;
    for (size_t i = 0; i < count; i++)
        if (set_input_slope(c, references[i], orders[i], values[i])) return fmi2Error;
    return fmi2OK;
}

fmi2Status fmi2DoStep(fmi2Component component, fmi2Real from, fmi2Real size, fmi2Boolean no_rollback) {
    ENTER(STEP_MODE);
    return STATUS(do_step(c, from, size));
}

fmi2Status fmi2GetRealOutputDerivatives(fmi2Component component, const fmi2ValueReference references[], size_t count,
                                        const fmi2Integer orders[], fmi2Real values[]) {
    return unsupported(component, __func__);
}

fmi2Status fmi2CancelStep(fmi2Component component) { return unsupported(component, __func__); }

fmi2Status fmi2GetRealStatus(fmi2Component component, const fmi2StatusKind kind, fmi2Real *value) {
    ENTER(ANY_PHASE);
    if (kind != fmi2LastSuccessfulTime || !value) return fmi2Discard;
    *value = c->s.opened;
    return fmi2OK;
}

fmi2Status fmi2GetBooleanStatus(fmi2Component component, const fmi2StatusKind kind, fmi2Boolean *value) {
    if (kind != fmi2Terminated || !value) return fmi2Discard;
    *value = fmi2False;
    return fmi2OK;
}

fmi2Status fmi2GetStatus(fmi2Component component, const fmi2StatusKind kind, fmi2Status *value) { return fmi2Discard; }

fmi2Status fmi2GetIntegerStatus(fmi2Component component, const fmi2StatusKind kind, fmi2Integer *value) {
    return fmi2Discard;
}

fmi2Status fmi2GetStringStatus(fmi2Component component, const fmi2StatusKind kind, fmi2String *value) {
    return fmi2Discard;
}
