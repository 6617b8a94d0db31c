/* Variables by value reference. The references run through the time, states, inputs and parameters,
 * which are also the first knowns, and then through the derivatives, outputs, locals and event
 * indicators. */

static int wrong_reference(Instance *c, size_t reference, char type) {
    if (reference >= N_VARIABLE) return refuse(c, "There is no variable with value reference %u.", (unsigned)reference);
    return type && variable_types[reference] != type
        && refuse(c, "%s is not of this type.", variable_names[reference]);
}

static int get_indicators(Instance *c, double *values, size_t count);

/* `type` is 'R', 'I' or 'B', or 0 for any. */
static int get_value(Instance *c, size_t reference, char type, double *value) {
    if (reference >= N_VARIABLE && reference < N_VARIABLE + N_INDICATOR && type == 'R') {
        double margins[SOME(N_INDICATOR)];
        if (get_indicators(c, margins, N_INDICATOR)) return 1;
        *value = margins[reference - N_VARIABLE];
        return 0;
    }
    if (wrong_reference(c, reference, type)) return 1;
    if (!(c->fresh & HAS_POINT) && variable_access[reference] == CALCULATED && refresh(c))
        return refuse(c, "%s", c->trouble);
    if (reference < FIRST_DERIVATIVE) {
        *value = c->s.known[reference];
    } else if (reference < FIRST_OUTPUT) {
        if (!(c->fresh & HAS_RATES)) model_rates(c->s.known, c->rates);
        c->fresh |= HAS_RATES;
        *value = c->rates[reference - FIRST_DERIVATIVE];
    } else if (reference < FIRST_LOCAL) {
        if (!(c->fresh & HAS_OUTPUTS)) model_outputs(c->s.known, c->outputs);
        c->fresh |= HAS_OUTPUTS;
        *value = c->outputs[reference - FIRST_OUTPUT];
    } else if (local_sources[reference - FIRST_LOCAL] >= 0) {
        *value = c->s.known[local_sources[reference - FIRST_LOCAL]];
    } else {
        if (!(c->fresh & HAS_LOCALS)) model_locals(c->s.known, c->locals);
        c->fresh |= HAS_LOCALS;
        *value = c->locals[reference - FIRST_LOCAL];
    }
    return check_finite(c, value, 1, (int)reference) && refuse(c, "At t = %.10g s: %s", c->s.known[AT_TIME], c->trouble);
}

static int set_value(Instance *c, size_t reference, char type, double value) {
    int is_state = reference >= AT_STATE && reference < AT_INPUT;
    if (wrong_reference(c, reference, type)) return 1;
    if (!isfinite(value)) return refuse(c, "%s cannot be set to %g.", variable_names[reference], value);
    if (variable_access[reference] != INPUT && !(is_state && phase_of(c) == CONTINUOUS_MODE)) {
        if (variable_access[reference] == CALCULATED)
            return refuse(c, "%s cannot be set: the model determines it.", variable_names[reference]);
        if (!(phase_of(c) & (INSTANTIATED | INITIALIZING)))
            return refuse(c, "%s cannot be set after initialization. Set it before, or reset the instance.",
                          variable_names[reference]);
    }
    c->s.known[reference] = value;
    c->fresh = 0;
    return 0;
}

/* The slope lasts for the next communication step. */
static int set_input_slope(Instance *c, size_t reference, int order, double slope) {
    if (wrong_reference(c, reference, 'R')) return 1;
    if (variable_access[reference] != INPUT || order != 1 || !isfinite(slope))
        return refuse(c, "%s: only an input's first derivative can be set, to a finite number.", variable_names[reference]);
    c->s.input_slope[reference - AT_INPUT] = slope;
    return 0;
}

/* The change of derivatives and outputs for a change `seed` of states and inputs. */
static int directional_derivative(Instance *c, const uint32_t *unknowns, size_t unknown_count, const uint32_t *knowns,
                                  size_t known_count, const double *seed, double *change) {
    double *direction = c->s.known + AT_SEED, results[SOME(N_STATE + N_OUTPUT)];
    if ((unknown_count && (!unknowns || !change)) || (known_count && (!knowns || !seed)))
        return refuse(c, "An array of the directional derivative is NULL.");
    if (refresh(c)) return refuse(c, "%s", c->trouble);
    memset(direction, 0, (N_STATE + N_INPUT) * sizeof *direction);
    for (size_t i = 0; i < known_count; i++) {
        if (wrong_reference(c, knowns[i], 'R')) return 1;
        if (knowns[i] < AT_STATE || knowns[i] >= AT_PARAMETER)
            return refuse(c, "%s is neither a state nor an input.", variable_names[knowns[i]]);
        direction[knowns[i] - AT_STATE] = seed[i];
    }
    model_direction(c->s.known, results);
    for (size_t i = 0; i < unknown_count; i++) {
        if (wrong_reference(c, unknowns[i], 'R')) return 1;
        if (unknowns[i] >= AT_STATE && unknowns[i] < AT_INPUT) change[i] = direction[unknowns[i] - AT_STATE];
        else if (unknowns[i] >= FIRST_DERIVATIVE && unknowns[i] < FIRST_LOCAL) change[i] = results[unknowns[i] - FIRST_DERIVATIVE];
        else return refuse(c, "%s is neither a derivative nor an output.", variable_names[unknowns[i]]);
    }
    return 0;
}

static int set_time(Instance *c, double t) {
    if (!isfinite(t)) return refuse(c, "The time is not a finite number.");
    c->s.known[AT_TIME] = t;
    c->fresh = 0;
    return 0;
}

static int set_experiment(Instance *c, int has_tolerance, double tolerance, double start_time) {
    if (has_tolerance && !(tolerance >= 1e-13 && tolerance < 1))
        return refuse(c, "The tolerance is %g; it must be between 1e-13 and 1.", tolerance);
    if (has_tolerance) c->s.tolerance = tolerance;
    return set_time(c, start_time);
}
