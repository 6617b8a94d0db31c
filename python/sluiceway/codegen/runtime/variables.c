/* Reading and setting variables by value reference.
 *
 * The references run through the time, states, inputs and parameters, which are also the first knowns, and
 * then through the derivatives, outputs, locals and event indicators.
 *
 * The "knowns" are all that the equations read, as one vector: the time, states, inputs, parameters and so
 * on.
 */

#define LEAST_TOLERANCE 1e-13

/* This keeps an event indicator off zero just after its event, so that the next crossing shows. */
#define INDICATOR_OFFSET 1e-11

/* Return whether a reference is that of a state. */
static int is_state(size_t reference) {
    return reference >= AT_STATE && reference < AT_INPUT;
}

/* Refuse a reference that names no variable of this type, which is one of TYPE_*. */
static int wrong_reference(Instance *instance, size_t reference, char type) {
    if (reference >= N_VARIABLE)
        return refuse(instance, "There is no variable with value reference %u.", (unsigned)reference);
    if (type != TYPE_ANY && variable_types[reference] != type)
        return refuse(instance, "%s is not of this type.", variable_names[reference]);
    return 0;
}

/* Bring the knowns up to date for a read. A failure refuses the read, and leaves the instance usable. */
static int refresh_for_read(Instance *instance) {
    if (refresh(instance))
        return refuse(instance, "%s", instance->trouble);
    return 0;
}

/* Compute all event indicators. */
static int evaluate_indicators(Instance *instance, double *values) {
    double margins[SOME(N_INDICATOR)];
    if (refresh_for_read(instance))
        return 1;
    model_indicators(instance->state.known, margins);
    for (int i = 0; i < N_INDICATOR; i++)
        values[i] = margins[i] + INDICATOR_OFFSET;
    return 0;
}

/* Return a variable's value. The rates, the outputs and the locals are each computed when one is first read. */
static double variable_value(Instance *instance, size_t reference) {
    const double *known = instance->state.known;
    if (reference < FIRST_DERIVATIVE)
        return known[reference];
    if (reference < FIRST_OUTPUT) {
        if (!(instance->fresh & HAS_RATES))
            model_rates(known, instance->rates);
        instance->fresh |= HAS_RATES;
        return instance->rates[reference - FIRST_DERIVATIVE];
    }
    if (reference < FIRST_LOCAL) {
        if (!(instance->fresh & HAS_OUTPUTS))
            model_outputs(known, instance->outputs);
        instance->fresh |= HAS_OUTPUTS;
        return instance->outputs[reference - FIRST_OUTPUT];
    }
    int source = local_sources[reference - FIRST_LOCAL];
    if (source != NONE) /* The local is a state under another name. */
        return known[source];
    if (!(instance->fresh & HAS_LOCALS))
        model_locals(known, instance->locals);
    instance->fresh |= HAS_LOCALS;
    return instance->locals[reference - FIRST_LOCAL];
}

/* Read a variable of this type, which is one of TYPE_*. A whole number is limited to the range of 32 bits. */
static int get_value(Instance *instance, size_t reference, char type, double *value) {
    if (type == TYPE_REAL && reference >= N_VARIABLE && reference < N_VARIABLE + N_INDICATOR) {
        double indicators[SOME(N_INDICATOR)];
        if (evaluate_indicators(instance, indicators))
            return 1;
        *value = indicators[reference - N_VARIABLE];
        return 0;
    }
    if (wrong_reference(instance, reference, type))
        return 1;
    int is_stale = !(instance->fresh & HAS_POINT) && variable_access[reference] == CALCULATED;
    if (is_stale && refresh_for_read(instance))
        return 1;
    *value = variable_value(instance, reference);
    if (check_finite(instance, value, 1, (int)reference))
        return refuse_with_time(instance);
    if (type == TYPE_INTEGER || type == TYPE_BOOLEAN)
        *value = SMALLER(LARGER(*value, INT32_MIN), INT32_MAX);
    return 0;
}

/* Refuse a variable that the importer may not set in the present phase. */
static int not_settable(Instance *instance, size_t reference) {
    if (variable_access[reference] == INPUT)
        return 0;
    if (is_state(reference) && phase_of(instance) == CONTINUOUS_MODE)
        return 0;
    if (variable_access[reference] == CALCULATED)
        return refuse(instance, "%s cannot be set: the model determines it.", variable_names[reference]);
    if (!(phase_of(instance) & STARTING))
        return refuse(instance, "%s cannot be set after initialization. Set it before, or reset the instance.",
                      variable_names[reference]);
    return 0;
}

/* Set a variable of this type, which is one of TYPE_*. A Boolean is true unless the value is 0. */
static int set_value(Instance *instance, size_t reference, char type, double value) {
    if (wrong_reference(instance, reference, type))
        return 1;
    if (!isfinite(value))
        return refuse(instance, "%s cannot be set to %g.", variable_names[reference], value);
    if (not_settable(instance, reference))
        return 1;
    if (type == TYPE_BOOLEAN && value != 0)
        value = 1;
    undo_preview(instance);
    instance->state.known[reference] = value;
    instance->fresh = 0;
    return 0;
}

/* Set an input's slope, per second, for the next communication step. `order` is that of the derivative. */
static int set_input_slope(Instance *instance, size_t reference, int order, double slope) {
    if (wrong_reference(instance, reference, TYPE_REAL))
        return 1;
    if (variable_access[reference] != INPUT || order != 1 || !isfinite(slope))
        return refuse(instance, "%s: only an input's first derivative can be set, to a finite number.",
                      variable_names[reference]);
    instance->state.input_slope[reference - AT_INPUT] = slope;
    return 0;
}

/* Put the direction of a directional derivative into the knowns: `seed` for these states and inputs, else 0. */
static int set_direction(Instance *instance, const uint32_t *references, size_t count, const double *seed) {
    double *direction = instance->state.known + AT_SEED;
    memset(direction, 0, (N_STATE + N_INPUT) * sizeof *direction);
    for (size_t i = 0; i < count; i++) {
        uint32_t reference = references[i];
        if (wrong_reference(instance, reference, TYPE_REAL))
            return 1;
        if (reference < AT_STATE || reference >= AT_PARAMETER)
            return refuse(instance, "%s is neither a state nor an input.", variable_names[reference]);
        direction[reference - AT_STATE] = seed[i];
    }
    return 0;
}

/* Compute the change of the `unknowns` for the change `seed` of the `knowns`.
 *
 * The unknowns are derivatives, outputs or states, and the knowns are states or inputs. */
static int directional_derivative(Instance *instance, const uint32_t *unknowns, size_t unknown_count,
                                  const uint32_t *knowns, size_t known_count, const double *seed, double *change) {
    const double *direction = instance->state.known + AT_SEED;
    double results[SOME(N_STATE + N_OUTPUT)];
    int lacks_unknowns = unknown_count > 0 && (!unknowns || !change);
    int lacks_knowns = known_count > 0 && (!knowns || !seed);
    if (lacks_unknowns || lacks_knowns)
        return refuse(instance, "An array of the directional derivative is NULL.");
    if (refresh_for_read(instance) || set_direction(instance, knowns, known_count, seed))
        return 1;
    model_direction(instance->state.known, results);
    for (size_t i = 0; i < unknown_count; i++) {
        uint32_t reference = unknowns[i];
        if (wrong_reference(instance, reference, TYPE_REAL))
            return 1;
        if (is_state(reference))
            change[i] = direction[reference - AT_STATE];
        else if (reference >= FIRST_DERIVATIVE && reference < FIRST_LOCAL)
            change[i] = results[reference - FIRST_DERIVATIVE];
        else
            return refuse(instance, "%s is neither a derivative nor an output.", variable_names[reference]);
    }
    return 0;
}

/* Set the time, in s. */
static int set_time(Instance *instance, double t) {
    if (!isfinite(t))
        return refuse(instance, "The time is not a finite number.");
    undo_preview(instance);
    instance->state.known[AT_TIME] = t;
    instance->fresh = 0;
    return 0;
}

/* Set the start time, in s, and the integrator's relative tolerance if the importer gives one. */
static int set_experiment(Instance *instance, int has_tolerance, double tolerance, double start_time) {
    if (has_tolerance) {
        if (!(tolerance >= LEAST_TOLERANCE && tolerance < 1))
            return refuse(instance, "The tolerance is %g; it must be between 1e-13 and 1.", tolerance);
        instance->state.tolerance = tolerance;
    }
    return set_time(instance, start_time);
}
