/* A model's FMI 2.0 interface, for co-simulation and Model Exchange. Compile this file alone.
 *
 * Each function checks that the calling sequence allows it, and then hands over to the core. fmi2_shell.c has
 * the functions that a controller's FMU has too.
 */
#include "core.c"

#include "fmi2_shell.c"

/* Pass a message of the core to the importer. */
static void log_message(Instance *instance, Severity severity, const char *message) {
    fmi2Status status = severity == LOG_ERROR ? fmi2Error : fmi2Warning;
    send_message((fmi2CallbackLogger)instance->callback, instance->environment, instance->name, status, message);
}

/* Refuse the FMI function of this name. */
static int refuse_function(Instance *instance, const char *function) {
    return refuse(instance, "%s is not supported.", function);
}

/* Refuse a call that names a string, which is the only type that a model cannot have. */
static int refuse_type(Instance *instance) {
    return refuse(instance, "The model has no String variables.");
}

/* Return a new instance, or NULL if the GUID is not the binary's or there is no memory. */
fmi2Component fmi2Instantiate(fmi2String name, fmi2Type type, fmi2String guid, fmi2String resources,
                              const fmi2CallbackFunctions *functions, fmi2Boolean visible, fmi2Boolean logging) {
    if (!functions || !name)
        return NULL;
    if (!guid || strcmp(guid, MODEL_TOKEN) != 0) {
        send_message(functions->logger, functions->componentEnvironment, name, fmi2Error,
                     "The GUID differs from the binary's: the model description belongs to another FMU.");
        return NULL;
    }
    Instance *instance = new_instance(name);
    if (!instance)
        return NULL;
    instance->is_cosimulation = type == fmi2CoSimulation;
    instance->environment = functions->componentEnvironment;
    instance->callback = (void (*)(void))functions->logger;
    instance->log = log_message;
    return instance;
}

/* Take the start time and the tolerance. The stop time plays no part. */
fmi2Status fmi2SetupExperiment(fmi2Component component, fmi2Boolean has_tolerance, fmi2Real tolerance,
                               fmi2Real start, fmi2Boolean has_stop, fmi2Real stop) {
    if (wrong_phase(component, __func__, INSTANTIATED))
        return fmi2Error;
    return status_of(set_experiment(component, has_tolerance, tolerance, start));
}

/* Begin the initialisation. */
fmi2Status fmi2EnterInitializationMode(fmi2Component component) {
    Instance *instance = component;
    if (wrong_phase(instance, __func__, INSTANTIATED))
        return fmi2Error;
    instance->state.phase = INITIALIZING;
    return fmi2OK;
}

/* End the initialisation, and begin the run. */
fmi2Status fmi2ExitInitializationMode(fmi2Component component) {
    if (wrong_phase(component, __func__, INITIALIZING))
        return fmi2Error;
    return status_of(finish_initialization(component));
}

/* End the run. The variables can still be read. */
fmi2Status fmi2Terminate(fmi2Component component) {
    Instance *instance = component;
    if (wrong_phase(instance, __func__, RUNNING))
        return fmi2Error;
    instance->state.phase = TERMINATED;
    return fmi2OK;
}

/* Define fmi2GetTYPE and fmi2SetTYPE, which read and set the variables of one type. `code` is its TYPE_*. */
#define ACCESSORS(Type, code) \
    fmi2Status fmi2Get##Type(fmi2Component component, const fmi2ValueReference references[], size_t count, \
                             fmi2##Type values[]) { \
        if (wrong_phase(component, __func__, ANY_PHASE) || missing_arrays(component, references, values, count)) \
            return fmi2Error; \
        for (size_t i = 0; i < count; i++) { \
            double value; \
            if (get_value(component, references[i], code, &value)) \
                return fmi2Error; \
            values[i] = (fmi2##Type)value; \
        } \
        return fmi2OK; \
    } \
    fmi2Status fmi2Set##Type(fmi2Component component, const fmi2ValueReference references[], size_t count, \
                             const fmi2##Type values[]) { \
        if (wrong_phase(component, __func__, SETTABLE) || missing_arrays(component, references, values, count)) \
            return fmi2Error; \
        for (size_t i = 0; i < count; i++) { \
            if (set_value(component, references[i], code, values[i])) \
                return fmi2Error; \
        } \
        return fmi2OK; \
    }

ACCESSORS(Real, TYPE_REAL)
ACCESSORS(Integer, TYPE_INTEGER)
ACCESSORS(Boolean, TYPE_BOOLEAN)

/* Give the change of the unknowns for the change `seed` of the knowns. */
fmi2Status fmi2GetDirectionalDerivative(fmi2Component component, const fmi2ValueReference unknowns[],
                                        size_t unknown_count, const fmi2ValueReference knowns[],
                                        size_t known_count, const fmi2Real seed[], fmi2Real change[]) {
    if (wrong_phase(component, __func__, READABLE))
        return fmi2Error;
    return status_of(directional_derivative(component, unknowns, unknown_count, knowns, known_count, seed, change));
}

/* Model Exchange */

/* End a continuous stretch at an event. */
fmi2Status fmi2EnterEventMode(fmi2Component component) {
    if (wrong_phase(component, __func__, EXCHANGING))
        return fmi2Error;
    return status_of(enter_event_mode(component));
}

/* Run the whole event iteration, and give the time of the next time event. */
fmi2Status fmi2NewDiscreteStates(fmi2Component component, fmi2EventInfo *info) {
    if (wrong_phase(component, __func__, EVENT_MODE) || missing_array(component, info, 1))
        return fmi2Error;
    memset(info, 0, sizeof *info);
    if (handle_event(component, &info->nextEventTime))
        return fmi2Error;
    info->terminateSimulation = has_ended(component);
    info->valuesOfContinuousStatesChanged = HAS_JUMPS;
    info->nextEventTimeDefined = isfinite(info->nextEventTime) != 0;
    return fmi2OK;
}

/* Begin a continuous stretch. */
fmi2Status fmi2EnterContinuousTimeMode(fmi2Component component) {
    if (wrong_phase(component, __func__, EVENT_MODE))
        return fmi2Error;
    return status_of(enter_continuous_mode(component));
}

/* Accept the importer's step, and say whether an event is due. */
fmi2Status fmi2CompletedIntegratorStep(fmi2Component component, fmi2Boolean no_rollback,
                                       fmi2Boolean *needs_event, fmi2Boolean *terminates) {
    if (wrong_phase(component, __func__, CONTINUOUS_MODE) || missing_arrays(component, needs_event, terminates, 1))
        return fmi2Error;
    int failed = complete_step(component, needs_event);
    *terminates = has_ended(component);
    return status_of(failed);
}

/* Set the time. */
fmi2Status fmi2SetTime(fmi2Component component, fmi2Real time) {
    if (wrong_phase(component, __func__, EXCHANGING))
        return fmi2Error;
    return status_of(set_time(component, time));
}

/* Set all states. */
fmi2Status fmi2SetContinuousStates(fmi2Component component, const fmi2Real states[], size_t count) {
    if (wrong_phase(component, __func__, EXCHANGING))
        return fmi2Error;
    return status_of(set_states(component, states, count));
}

/* Give the rates of all states. */
fmi2Status fmi2GetDerivatives(fmi2Component component, fmi2Real rates[], size_t count) {
    if (wrong_phase(component, __func__, READABLE))
        return fmi2Error;
    return status_of(get_vector(component, rates, count, FIRST_DERIVATIVE));
}

/* Give all event indicators. */
fmi2Status fmi2GetEventIndicators(fmi2Component component, fmi2Real indicators[], size_t count) {
    if (wrong_phase(component, __func__, READABLE))
        return fmi2Error;
    return status_of(get_indicators(component, indicators, count));
}

/* Give all states. */
fmi2Status fmi2GetContinuousStates(fmi2Component component, fmi2Real states[], size_t count) {
    if (wrong_phase(component, __func__, READABLE))
        return fmi2Error;
    return status_of(get_vector(component, states, count, AT_STATE));
}

/* Give the nominal values of all states. */
fmi2Status fmi2GetNominalsOfContinuousStates(fmi2Component component, fmi2Real nominals[], size_t count) {
    if (wrong_phase(component, __func__, ANY_PHASE))
        return fmi2Error;
    return status_of(get_nominals(component, nominals, count));
}

/* Co-simulation */

/* Set the slopes of inputs for the next step. */
fmi2Status fmi2SetRealInputDerivatives(fmi2Component component, const fmi2ValueReference references[],
                                       size_t count, const fmi2Integer orders[], const fmi2Real values[]) {
    if (wrong_phase(component, __func__, STARTING | STEP_MODE))
        return fmi2Error;
    if (missing_arrays(component, references, values, count) || missing_array(component, orders, count))
        return fmi2Error;
    for (size_t i = 0; i < count; i++) {
        if (set_input_slope(component, references[i], orders[i], values[i]))
            return fmi2Error;
    }
    return fmi2OK;
}

/* Take a communication step of `size` seconds from time `from`. One that meets a terminate() is discarded. */
fmi2Status fmi2DoStep(fmi2Component component, fmi2Real from, fmi2Real size, fmi2Boolean no_rollback) {
    if (wrong_phase(component, __func__, STEP_MODE))
        return fmi2Error;
    if (do_step(component, from, size))
        return fmi2Error;
    return has_ended(component) ? fmi2Discard : fmi2OK;
}

/* Give the time that the integrator has reached, which is the only status that is a real number. */
fmi2Status fmi2GetRealStatus(fmi2Component component, const fmi2StatusKind kind, fmi2Real *value) {
    Instance *instance = component;
    if (wrong_phase(instance, __func__, ANY_PHASE))
        return fmi2Error;
    if (kind != fmi2LastSuccessfulTime || !value)
        return fmi2Discard;
    *value = instance->state.opened;
    return fmi2OK;
}

/* Say whether the model asks for the end of the run, which is the only Boolean status. */
fmi2Status fmi2GetBooleanStatus(fmi2Component component, const fmi2StatusKind kind, fmi2Boolean *value) {
    if (!component || kind != fmi2Terminated || !value)
        return fmi2Discard;
    *value = has_ended(component);
    return fmi2OK;
}
