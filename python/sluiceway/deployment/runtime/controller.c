/* An FMI 2 co-simulation FMU that runs blocks, each at its own period.
 *
 * The generated system.c has only tables of numbers. `signals` holds the FMU's inputs, its parameters, the
 * other constants and the blocks' outputs; the first two and then `outputs` have the value references.
 */
#include <stdlib.h>

#include "blocks.c"
#include "system.c"

#include "fmi2Functions.h"

typedef struct {
    double origin, signals[N_SIGNAL], states[N_STATE];
    int64_t due[N_BLOCK];
} State;

typedef struct {
    State s;
    fmi2CallbackLogger log;
    fmi2ComponentEnvironment environment;
    char name[64];
} Instance;

static fmi2Status refuse(fmi2Component component, const char *message) {
    Instance *c = component;
    if (c && c->log) c->log(c->environment, c->name, fmi2Error, "logStatusError", "%s", message);
    return fmi2Error;
}

static double carried(const Wire *wire, const double *signals) {
    return signals[wire->slot] * wire->factor + wire->offset;
}

static int64_t run_block(State *s, const Block *block, int64_t now, const double *previous) {
    double u[MOST_INPUTS];
    Call call = {constants + block->first_constant, u, s->states + block->first_state, s->signals + block->first_output,
                 now, block->period ? (now / block->period + 1) * block->period : NEVER, now / PER_SECOND};
    for (int i = 0; i < block->inputs; i++) {
        const Wire *wire = wires + block->first_wire + i;
        u[i] = carried(wire, wire->is_previous ? previous : s->signals);
    }
    block->step(&call);
    return call.due;
}

static void run_sources(State *s, int64_t now) {
    for (int k = 0; k < N_BLOCK; k++)
        if (blocks[k].is_source) run_block(s, blocks + k, now, s->signals);
}

/* FMPy gives every connected input of a package a zero for the first step. */
static void ignore_blank_inputs(State *s) {
    for (int i = 0; i < N_FED; i++)
        if (s->signals[i] != 0) return;
    memcpy(s->signals, first_signals, N_FED * sizeof *s->signals);
}

/* Run the instants from the step's start to just before its end. Sources then give their value at the end. */
fmi2Status fmi2DoStep(fmi2Component component, fmi2Real from, fmi2Real size, fmi2Boolean is_final) {
    State *s = &((Instance *)component)->s;
    double end = (from + size - s->origin) * PER_SECOND, previous[N_SIGNAL];
    if (!(size >= 0 && end < 9e18)) return refuse(component, "A step must not be negative, nor end after 285 years.");
    if (from == s->origin) ignore_blank_inputs(s);
    for (;;) {
        int64_t now = NEVER;
        for (int k = 0; k < N_BLOCK; k++) now = s->due[k] < now ? s->due[k] : now;
        if (!(now < end - SLACK * size * PER_SECOND)) break;
        run_sources(s, now);
        memcpy(previous, s->signals, sizeof previous);
        for (int k = 0; k < N_BLOCK; k++)
            if (s->due[k] == now) s->due[k] = run_block(s, blocks + k, now, previous);
    }
    run_sources(s, llround(end));
    return fmi2OK;
}

fmi2Status fmi2Reset(fmi2Component component) {
    State *s = &((Instance *)component)->s;
    memset(s, 0, sizeof *s);
    memcpy(s->signals, first_signals, sizeof s->signals);
    memcpy(s->states, first_states, sizeof s->states);
    run_sources(s, 0);
    return fmi2OK;
}

fmi2Component fmi2Instantiate(fmi2String name, fmi2Type type, fmi2String guid, fmi2String resources,
                              const fmi2CallbackFunctions *functions, fmi2Boolean is_visible, fmi2Boolean logs) {
    Instance *c = calloc(1, sizeof *c);
    if (!c) return NULL;
    if (functions) c->log = functions->logger, c->environment = functions->componentEnvironment;
    strncpy(c->name, name ? name : "", sizeof c->name - 1);
    if (type == fmi2CoSimulation && guid && !strcmp(guid, GUID)) return fmi2Reset(c), c;
    refuse(c, "This FMU has only co-simulation, and the GUID must be that of its modelDescription.xml.");
    free(c);
    return NULL;
}

void fmi2FreeInstance(fmi2Component component) { free(component); }

fmi2Status fmi2SetupExperiment(fmi2Component component, fmi2Boolean has_tolerance, fmi2Real tolerance, fmi2Real start,
                               fmi2Boolean has_stop, fmi2Real stop) {
    ((Instance *)component)->s.origin = start;
    return fmi2OK;
}

fmi2Status fmi2GetReal(fmi2Component component, const fmi2ValueReference references[], size_t count, fmi2Real values[]) {
    const double *signals = ((Instance *)component)->s.signals;
    for (size_t i = 0; i < count; i++) {
        if (references[i] >= N_SETTABLE + N_OUTPUT) return refuse(component, "There is no such value reference.");
        values[i] = references[i] < N_SETTABLE ? signals[references[i]] : carried(outputs + references[i] - N_SETTABLE, signals);
    }
    return fmi2OK;
}

fmi2Status fmi2SetReal(fmi2Component component, const fmi2ValueReference references[], size_t count, const fmi2Real values[]) {
    for (size_t i = 0; i < count; i++) {
        if (references[i] >= N_SETTABLE) return refuse(component, "Only inputs and parameters can be set.");
        ((Instance *)component)->s.signals[references[i]] = values[i];
    }
    return fmi2OK;
}

fmi2Status fmi2GetFMUstate(fmi2Component component, fmi2FMUstate *state) {
    if (!*state && !(*state = malloc(sizeof(State)))) return refuse(component, "There is no memory for a state.");
    memcpy(*state, &((Instance *)component)->s, sizeof(State));
    return fmi2OK;
}

fmi2Status fmi2SetFMUstate(fmi2Component component, fmi2FMUstate state) {
    if (!state) return refuse(component, "The state is null.");
    memcpy(&((Instance *)component)->s, state, sizeof(State));
    return fmi2OK;
}

fmi2Status fmi2FreeFMUstate(fmi2Component component, fmi2FMUstate *state) {
    if (state) free(*state), *state = NULL;
    return fmi2OK;
}

fmi2Status fmi2SerializedFMUstateSize(fmi2Component component, fmi2FMUstate state, size_t *size) {
    *size = sizeof GUID + sizeof(State);
    return fmi2OK;
}

fmi2Status fmi2SerializeFMUstate(fmi2Component component, fmi2FMUstate state, fmi2Byte bytes[], size_t size) {
    if (!state || size < sizeof GUID + sizeof(State)) return refuse(component, "There is no state, or no room for it.");
    memcpy(bytes, GUID, sizeof GUID);
    memcpy(bytes + sizeof GUID, state, sizeof(State));
    return fmi2OK;
}

fmi2Status fmi2DeSerializeFMUstate(fmi2Component component, const fmi2Byte bytes[], size_t size, fmi2FMUstate *state) {
    if (size != sizeof GUID + sizeof(State) || memcmp(bytes, GUID, sizeof GUID))
        return refuse(component, "These bytes are no state of this FMU.");
    if (fmi2GetFMUstate(component, state) != fmi2OK) return fmi2Error;
    memcpy(*state, bytes + sizeof GUID, sizeof(State));
    return fmi2OK;
}

const char *fmi2GetTypesPlatform(void) { return fmi2TypesPlatform; }
const char *fmi2GetVersion(void) { return fmi2Version; }
fmi2Status fmi2SetDebugLogging(fmi2Component c, fmi2Boolean on, size_t count, const fmi2String names[]) { return fmi2OK; }
fmi2Status fmi2EnterInitializationMode(fmi2Component c) { return fmi2OK; }
fmi2Status fmi2ExitInitializationMode(fmi2Component c) { return fmi2OK; }
fmi2Status fmi2Terminate(fmi2Component c) { return fmi2OK; }

#define NO_VARIABLES(name, type) \
    fmi2Status name(fmi2Component c, const fmi2ValueReference references[], size_t count, type values[]) { \
        return count ? refuse(c, "All variables are real.") : fmi2OK; \
    }
NO_VARIABLES(fmi2GetInteger, fmi2Integer)
NO_VARIABLES(fmi2GetBoolean, fmi2Boolean)
NO_VARIABLES(fmi2GetString, fmi2String)
NO_VARIABLES(fmi2SetInteger, const fmi2Integer)
NO_VARIABLES(fmi2SetBoolean, const fmi2Boolean)
NO_VARIABLES(fmi2SetString, const fmi2String)

#define NO_STATUS(name, type) \
    fmi2Status name(fmi2Component c, const fmi2StatusKind kind, type *value) { return fmi2Discard; }
NO_STATUS(fmi2GetStatus, fmi2Status)
NO_STATUS(fmi2GetRealStatus, fmi2Real)
NO_STATUS(fmi2GetIntegerStatus, fmi2Integer)
NO_STATUS(fmi2GetBooleanStatus, fmi2Boolean)
NO_STATUS(fmi2GetStringStatus, fmi2String)

#define UNSUPPORTED { return refuse(c, "This FMU does not offer that function."); }
fmi2Status fmi2CancelStep(fmi2Component c) UNSUPPORTED
fmi2Status fmi2SetRealInputDerivatives(fmi2Component c, const fmi2ValueReference references[], size_t count,
                                       const fmi2Integer orders[], const fmi2Real values[]) UNSUPPORTED
fmi2Status fmi2GetRealOutputDerivatives(fmi2Component c, const fmi2ValueReference references[], size_t count,
                                        const fmi2Integer orders[], fmi2Real values[]) UNSUPPORTED
fmi2Status fmi2GetDirectionalDerivative(fmi2Component c, const fmi2ValueReference unknowns[], size_t unknown_count,
                                        const fmi2ValueReference knowns[], size_t known_count, const fmi2Real seed[],
                                        fmi2Real values[]) UNSUPPORTED
