/* The functions of FMI 3.0 that every binary must have, but that a model's FMU refuses. */

/* Answer a call that reads or sets `count` variables of a type that is no number. */
static fmi3Status none_of_this_type(Instance *instance, size_t count) {
    if (!instance)
        return fmi3Error;
    if (count > 0)
        return status_of(refuse(instance, "The model has no String, Binary or Clock variables."));
    return fmi3OK;
}

/* Answer a call of the FMI function of this name. */
static fmi3Status unsupported(Instance *instance, const char *function) {
    if (instance)
        refuse(instance, "%s is not supported.", function);
    return fmi3Error;
}

/* Define a function on variables of a type that is no number. The further arguments are its last parameters. */
#define NO_SUCH_VARIABLES(name, ...) \
    fmi3Status name(fmi3Instance instance, const fmi3ValueReference references[], size_t count, __VA_ARGS__) { \
        return none_of_this_type(instance, count); \
    }

NO_SUCH_VARIABLES(fmi3GetString, fmi3String values[], size_t value_count)
NO_SUCH_VARIABLES(fmi3SetString, const fmi3String values[], size_t value_count)
NO_SUCH_VARIABLES(fmi3GetBinary, size_t sizes[], fmi3Binary values[], size_t value_count)
NO_SUCH_VARIABLES(fmi3SetBinary, const size_t sizes[], const fmi3Binary values[], size_t value_count)
NO_SUCH_VARIABLES(fmi3GetClock, fmi3Clock values[])
NO_SUCH_VARIABLES(fmi3SetClock, const fmi3Clock values[])

/* Define a function that is always refused. The further arguments are its parameters. */
#define UNSUPPORTED(name, ...) \
    fmi3Status name(__VA_ARGS__) { \
        return unsupported(instance, __func__); \
    }

/* The first parameters of a function on variables. */
#define REFERENCES fmi3Instance instance, const fmi3ValueReference references[], size_t count

UNSUPPORTED(fmi3EnterStepMode, fmi3Instance instance)
UNSUPPORTED(fmi3EnterConfigurationMode, fmi3Instance instance)
UNSUPPORTED(fmi3ExitConfigurationMode, fmi3Instance instance)
UNSUPPORTED(fmi3EvaluateDiscreteStates, fmi3Instance instance)
UNSUPPORTED(fmi3ActivateModelPartition, fmi3Instance instance, fmi3ValueReference clock, fmi3Float64 time)
UNSUPPORTED(fmi3GetOutputDerivatives, REFERENCES, const fmi3Int32 orders[], fmi3Float64 values[], size_t value_count)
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
