/* The three ways to fail, and the checks that any call from the importer needs.
 *
 * `note`, `refuse` and `fail` all return 1, so that a function can end with `return refuse(...)`.
 */
#include <stdarg.h>
#include <stdio.h>

#define MESSAGE_SIZE 1024

/* Keep the cause of a failure without reporting it, as a smaller step may still cure it. */
static int note(Instance *instance, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(instance->trouble, sizeof instance->trouble, format, arguments);
    va_end(arguments);
    return 1;
}

/* Refuse a call with a message, and leave the instance as it was. */
static int refuse(Instance *instance, const char *format, ...) {
    char message[MESSAGE_SIZE];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(message, sizeof message, format, arguments);
    va_end(arguments);
    instance->log(instance, LOG_ERROR, message);
    return 1;
}

/* Refuse a call with the present time and the noted cause. */
static int refuse_with_time(Instance *instance) {
    return refuse(instance, "At t = %.10g s: %s", instance->state.known[AT_TIME], instance->trouble);
}

/* Report the noted cause and stop the instance. Only a reset or a restored state lets it go on. */
static int fail(Instance *instance) {
    instance->state.phase = FAILED;
    return refuse_with_time(instance);
}

/* Refuse the FMI function of this name unless there is an instance, in one of the allowed phases. */
static int wrong_phase(Instance *instance, const char *function, int allowed) {
    if (!instance)
        return 1;
    if (phase_of(instance) & allowed)
        return 0;
    if (phase_of(instance) == FAILED)
        return refuse(instance, "%s: the instance has failed; reset it first.", function);
    return refuse(instance, "%s is not allowed at this point of the calling sequence.", function);
}

/* Refuse a call whose array should have `count` items, but is NULL. */
static int missing_array(Instance *instance, const void *array, size_t count) {
    if (count > 0 && !array)
        return refuse(instance, "An array argument is NULL.");
    return 0;
}

/* Refuse a call if either of two arrays should have `count` items, but is NULL. */
static int missing_arrays(Instance *instance, const void *first, const void *second, size_t count) {
    return missing_array(instance, first, count) || missing_array(instance, second, count);
}
