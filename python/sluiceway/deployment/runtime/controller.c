/* An FMI 2 co-simulation FMU that runs blocks, each at its own period. Compile this file alone.
 *
 * blocks.c has the blocks' steps, and the generated system.c has only tables of numbers. The value references
 * run through the FMU's inputs and parameters, which are also the first signals, and then through the table
 * `outputs`. fmi2_shell.c has the functions that a model's FMU has too.
 *
 * A tick is a nanosecond of simulated time.
 */
#include <stdlib.h>

#include "blocks.c"
#include "system.c"

#include "blank_inputs.h"
#include "fmi2Functions.h"

#define NAME_SIZE 64

/* All that changes while the FMU runs. It is saved by copying. */
typedef struct {
    double start_time;        /* the importer's time at tick zero, in s */
    double signals[N_SIGNAL]; /* the inputs, the parameters, the blocks' outputs, and the other constants */
    double block_states[N_STATE];
    int64_t due[N_BLOCK]; /* when each block runs next, in ticks */
} State;

/* A serialised state is the GUID, followed by the State. */
#define SERIALISED_SIZE (sizeof GUID + sizeof(State))

typedef struct {
    State state;
    fmi2CallbackLogger logger;
    fmi2ComponentEnvironment environment;
    char name[NAME_SIZE];
} Instance;

#include "fmi2_shell.c"

/* Log why a call is refused, and return 1. */
static int refuse(Instance *instance, const char *message) {
    if (instance)
        send_message(instance->logger, instance->environment, instance->name, fmi2Error, message);
    return 1;
}

/* Running the blocks */

/* Return the value that a wire carries, in the unit of its reader. */
static double carried(const Wire *wire, const double *signals) {
    return signals[wire->slot] * wire->factor + wire->offset;
}

/* Run a block at tick `now`, and return when it is due again. `previous` are the signals before this instant. */
static int64_t run_block(State *state, const Block *block, int64_t now, const double *previous) {
    double inputs[MOST_INPUTS];
    for (int i = 0; i < block->inputs; i++) {
        const Wire *wire = &wires[block->first_wire + i];
        inputs[i] = carried(wire, wire->is_previous ? previous : state->signals);
    }
    Call call = {
        .constants = constants + block->first_constant,
        .u = inputs,
        .state = state->block_states + block->first_state,
        .y = state->signals + block->first_output,
        .now = now,
        .due = block->period ? (now / block->period + 1) * block->period : NEVER,
        .time = now / PER_SECOND,
    };
    block->step(&call);
    return call.due;
}

/* Let the sources, which are functions of time, give their values at tick `now`. */
static void run_sources(State *state, int64_t now) {
    for (int k = 0; k < N_BLOCK; k++) {
        if (blocks[k].is_source)
            run_block(state, &blocks[k], now, state->signals);
    }
}

/* Return the next tick at which a block is due. */
static int64_t next_instant(const State *state) {
    int64_t earliest = NEVER;
    for (int k = 0; k < N_BLOCK; k++) {
        if (state->due[k] < earliest)
            earliest = state->due[k];
    }
    return earliest;
}

/* Run the blocks that are due at tick `now`, in their order. */
static void run_instant(State *state, int64_t now) {
    double previous[N_SIGNAL];
    run_sources(state, now);
    memcpy(previous, state->signals, sizeof previous);
    for (int k = 0; k < N_BLOCK; k++) {
        if (state->due[k] == now)
            state->due[k] = run_block(state, &blocks[k], now, previous);
    }
}

/* What fmi2_shell.c calls */

/* Put the instance into the state in which it was exported. */
static void reset(Instance *instance) {
    State *state = &instance->state;
    memset(state, 0, sizeof *state);
    memcpy(state->signals, first_signals, sizeof state->signals);
    memcpy(state->block_states, first_states, sizeof state->block_states);
    run_sources(state, 0);
}

/* Release an instance. */
static void free_instance(Instance *instance) {
    free(instance);
}

/* Copy a State into *slot, which gets memory for it if it has none. */
static int store_state(Instance *instance, const void *state, void **slot) {
    if (!*slot)
        *slot = malloc(sizeof(State));
    if (!*slot)
        return refuse(instance, "There is no memory for a state.");
    memcpy(*slot, state, sizeof(State));
    return 0;
}

/* Save the instance's state in *slot. */
static int take_snapshot(Instance *instance, void **slot) {
    return store_state(instance, &instance->state, slot);
}

/* Put the instance into a saved state. */
static int restore_snapshot(Instance *instance, const void *saved) {
    if (!saved)
        return refuse(instance, "The state is null.");
    memcpy(&instance->state, saved, sizeof(State));
    return 0;
}

/* Give the size of a saved state's serialised form, in bytes. */
static int snapshot_size(Instance *instance, const void *saved, size_t *size) {
    *size = SERIALISED_SIZE;
    return 0;
}

/* Write a saved state into a buffer of `size` bytes. */
static int serialize(Instance *instance, void *saved, void *bytes, size_t size) {
    if (!saved || size < SERIALISED_SIZE)
        return refuse(instance, "There is no state, or no room for it.");
    memcpy(bytes, GUID, sizeof GUID);
    memcpy((char *)bytes + sizeof GUID, saved, sizeof(State));
    return 0;
}

/* Read a saved state from its serialised form into *slot. */
static int deserialize(Instance *instance, const void *bytes, size_t size, void **slot) {
    if (size != SERIALISED_SIZE || memcmp(bytes, GUID, sizeof GUID) != 0)
        return refuse(instance, "These bytes are no state of this FMU.");
    return store_state(instance, (const char *)bytes + sizeof GUID, slot);
}

/* Refuse an FMI function that the FMU does not have. */
static int refuse_function(Instance *instance, const char *function) {
    return refuse(instance, "This FMU does not offer that function.");
}

/* Refuse a call that names a variable of a type that the FMU does not have. */
static int refuse_type(Instance *instance) {
    return refuse(instance, "All variables are real.");
}

/* The rest of the FMI interface */

/* Return a new instance, or NULL if the type or the GUID is wrong or there is no memory. */
fmi2Component fmi2Instantiate(fmi2String name, fmi2Type type, fmi2String guid, fmi2String resources,
                              const fmi2CallbackFunctions *functions, fmi2Boolean visible, fmi2Boolean logging) {
    Instance *instance = calloc(1, sizeof *instance);
    if (!instance)
        return NULL;
    if (functions) {
        instance->logger = functions->logger;
        instance->environment = functions->componentEnvironment;
    }
    if (name)
        strncpy(instance->name, name, sizeof instance->name - 1);
    if (type != fmi2CoSimulation || !guid || strcmp(guid, GUID) != 0) {
        refuse(instance, "This FMU has only co-simulation, and the GUID must be that of its modelDescription.xml.");
        free_instance(instance);
        return NULL;
    }
    reset(instance);
    return instance;
}

/* Take the start time. The tolerance and the stop time play no part. */
fmi2Status fmi2SetupExperiment(fmi2Component component, fmi2Boolean has_tolerance, fmi2Real tolerance,
                               fmi2Real start, fmi2Boolean has_stop, fmi2Real stop) {
    Instance *instance = component;
    instance->state.start_time = start;
    return fmi2OK;
}

/* Begin the initialisation, which has nothing to calculate. */
fmi2Status fmi2EnterInitializationMode(fmi2Component component) {
    return fmi2OK;
}

/* End the initialisation. */
fmi2Status fmi2ExitInitializationMode(fmi2Component component) {
    return fmi2OK;
}

/* End the run. */
fmi2Status fmi2Terminate(fmi2Component component) {
    return fmi2OK;
}

/* Run the instants from the step's start to just before its end. Sources then give their value at the end. */
fmi2Status fmi2DoStep(fmi2Component component, fmi2Real from, fmi2Real size, fmi2Boolean no_rollback) {
    Instance *instance = component;
    State *state = &instance->state;
    double end = (from + size - state->start_time) * PER_SECOND; /* in ticks */
    double just_before_end = end - SLACK * size * PER_SECOND;
    if (!(size >= 0 && end < LATEST_TICK))
        return status_of(refuse(instance, "A step must not be negative, nor end after 285 years."));
    if (from == state->start_time)
        replace_blank_inputs(state->signals, first_signals);
    for (int64_t now = next_instant(state); now < just_before_end; now = next_instant(state))
        run_instant(state, now);
    run_sources(state, llround(end));
    return fmi2OK;
}

/* Read inputs, parameters and outputs. */
fmi2Status fmi2GetReal(fmi2Component component, const fmi2ValueReference references[], size_t count,
                       fmi2Real values[]) {
    Instance *instance = component;
    for (size_t i = 0; i < count; i++) {
        fmi2ValueReference reference = references[i];
        if (reference < N_SETTABLE)
            values[i] = instance->state.signals[reference];
        else if (reference < N_SETTABLE + N_OUTPUT)
            values[i] = carried(&outputs[reference - N_SETTABLE], instance->state.signals);
        else
            return status_of(refuse(instance, "There is no such value reference."));
    }
    return fmi2OK;
}

/* Set inputs and parameters. */
fmi2Status fmi2SetReal(fmi2Component component, const fmi2ValueReference references[], size_t count,
                       const fmi2Real values[]) {
    Instance *instance = component;
    for (size_t i = 0; i < count; i++) {
        if (references[i] >= N_SETTABLE)
            return status_of(refuse(instance, "Only inputs and parameters can be set."));
        instance->state.signals[references[i]] = values[i];
    }
    return fmi2OK;
}

/* Define a function that reads or sets variables of a type that the FMU does not have. */
#define NO_SUCH_VARIABLES(name, Type) \
    fmi2Status name(fmi2Component component, const fmi2ValueReference references[], size_t count, Type values[]) { \
        return none_of_this_type(component, count); \
    }

NO_SUCH_VARIABLES(fmi2GetInteger, fmi2Integer)
NO_SUCH_VARIABLES(fmi2GetBoolean, fmi2Boolean)
NO_SUCH_VARIABLES(fmi2SetInteger, const fmi2Integer)
NO_SUCH_VARIABLES(fmi2SetBoolean, const fmi2Boolean)

/* Say that there is no status that is a real number. */
fmi2Status fmi2GetRealStatus(fmi2Component component, const fmi2StatusKind kind, fmi2Real *value) {
    return fmi2Discard;
}

/* Say that there is no Boolean status. */
fmi2Status fmi2GetBooleanStatus(fmi2Component component, const fmi2StatusKind kind, fmi2Boolean *value) {
    return fmi2Discard;
}

/* Refuse slopes for the inputs, which hold during a step. */
fmi2Status fmi2SetRealInputDerivatives(fmi2Component component, const fmi2ValueReference references[],
                                       size_t count, const fmi2Integer orders[], const fmi2Real values[]) {
    return unsupported(component, __func__);
}

/* Refuse to give derivatives. */
fmi2Status fmi2GetDirectionalDerivative(fmi2Component component, const fmi2ValueReference unknowns[],
                                        size_t unknown_count, const fmi2ValueReference knowns[],
                                        size_t known_count, const fmi2Real seed[], fmi2Real change[]) {
    return unsupported(component, __func__);
}
