/* Finding a condition that compares a NaN, and so would quietly count as false.
 *
 * A "mode" is the held value of a condition or a rounding. All modes are evaluated at every point, also those
 * in a branch that is not taken, where a NaN does no harm. So a NaN is a fault only if the mode has an effect:
 * if another value of the mode would change something that the model computes.
 */

/* The parts of all that the model computes from its modes. */
enum {
    EFFECT_RATES = 0,
    EFFECT_OUTPUTS = EFFECT_RATES + N_STATE,
    EFFECT_LOCALS = EFFECT_OUTPUTS + N_OUTPUT,
    EFFECT_MEMORY = EFFECT_LOCALS + N_LOCAL,
    EFFECT_DELAYS = EFFECT_MEMORY + N_MEMORY,
    EFFECT_RESIDUALS = EFFECT_DELAYS + N_DELAY,
    N_EFFECT = EFFECT_RESIDUALS + N_LOOP
};

/* Compute all that the modes can act on. The instance only lends its room for Newton's method. */
static void evaluate_effects(Instance *instance, const double *known, double *effects) {
    model_rates(known, effects + EFFECT_RATES);
    model_outputs(known, effects + EFFECT_OUTPUTS);
    model_locals(known, effects + EFFECT_LOCALS);
    model_memory(known, effects + EFFECT_MEMORY);
    model_delay_signals(known, effects + EFFECT_DELAYS);
    model_loop(known, instance->newton);
    memcpy(effects + EFFECT_RESIDUALS, instance->newton, N_LOOP * sizeof *effects);
}

/* Return whether two results are different. Two NaNs are not. */
static int differ(double first, double second) {
    return first != second && !(isnan(first) && isnan(second));
}

/* Pass a change of some modes in `known` on to the modes that depend on them, and whose margin is a number.
 *
 * `update` is the result of `model_modes` from before the change, and is overwritten. */
static void pass_on_change(double *known, const double *margins, double *update) {
    double next[SOME(N_MODE)];
    int has_changed = 1;
    for (int round = 0; round < N_MODE && has_changed; round++) {
        has_changed = 0;
        model_modes(known, next);
        for (int i = 0; i < N_MODE; i++) {
            if (!isnan(margins[i]) && differ(next[i], update[i])) {
                known[AT_MODE + i] = next[i];
                update[i] = next[i];
                has_changed = 1;
            }
        }
    }
}

/* Return whether the `effects` change if the modes from `first` to `last` that have a NaN margin are inverted. */
static int have_effect(Instance *instance, const double *margins, const double *effects, int first, int last) {
    double known[N_KNOWN];
    double update[SOME(N_MODE)];
    double changed_effects[SOME(N_EFFECT)];
    memcpy(known, instance->state.known, sizeof known);
    model_modes(known, update);
    for (int i = first; i <= last; i++) {
        if (isnan(margins[i]))
            known[AT_MODE + i] = !known[AT_MODE + i];
    }
    pass_on_change(known, margins, update);
    evaluate_effects(instance, known, changed_effects);
    for (int i = 0; i < N_EFFECT; i++) {
        if (differ(effects[i], changed_effects[i]))
            return 1;
    }
    return 0;
}

/* Return a mode that has a NaN margin and an effect, or NONE.
 *
 * Each is tried alone, and then with all before it, as neither side of `a and b` has an effect alone. */
static int undefined_mode(Instance *instance, const double *margins) {
    double effects[SOME(N_EFFECT)];
    int undefined_count = 0;
    evaluate_effects(instance, instance->state.known, effects);
    for (int i = 0; i < N_MODE; i++) {
        if (!isnan(margins[i]))
            continue;
        undefined_count++;
        if (have_effect(instance, margins, effects, i, i))
            return i;
        if (undefined_count > 1 && have_effect(instance, margins, effects, 0, i))
            return i;
    }
    return NONE;
}

/* Fail if the model depends on a condition or a rounding of NaN at the present point. */
static int check_conditions(Instance *instance) {
    double margins[SOME(N_MODE)];
    model_margins(instance->state.known, margins);
    for (int i = 0; i < N_MODE; i++) {
        if (!isnan(margins[i]))
            continue;
        int mode = undefined_mode(instance, margins);
        if (mode == NONE)
            return 0;
        return note(instance, "a value in the condition or rounding at %s is NaN. " NAN_ADVICE, mode_places[mode]);
    }
    return 0;
}
