/* A defence against FMPy, for the plants and the controllers of an SSP package.
 *
 * FMPy gives every connected input of a package a zero for the first step, which no plant survives. So an FMU
 * whose connected inputs are all zero in that step uses their start values.
 *
 * The generated code of a package's FMU defines FED_INPUTS as the indices of its connected inputs. Any other
 * FMU does not, and takes its inputs as they come.
 */
#ifdef FED_INPUTS
static const int fed_inputs[] = FED_INPUTS;
#define N_FED_INPUT ((int)(sizeof fed_inputs / sizeof *fed_inputs))
#else
static const int fed_inputs[] = {0}; /* C has no empty arrays */
#define N_FED_INPUT 0
#endif

/* Return whether the FMU has connected inputs, and all of them are zero. */
static int are_inputs_blank(const double *inputs) {
    for (int i = 0; i < N_FED_INPUT; i++) {
        if (inputs[fed_inputs[i]] != 0)
            return 0;
    }
    return N_FED_INPUT > 0;
}

/* Give the connected inputs their start values if all of them are zero. Return whether they were. */
static int replace_blank_inputs(double *inputs, const double *starts) {
    if (!are_inputs_blank(inputs))
        return 0;
    for (int i = 0; i < N_FED_INPUT; i++)
        inputs[fed_inputs[i]] = starts[fed_inputs[i]];
    return 1;
}
