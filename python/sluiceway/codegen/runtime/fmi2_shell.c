/* The part of the FMI 2.0 interface that a model's FMU and a controller's FMU have in common.
 *
 * The file that includes this one has defined the type `Instance`. It also defines the functions that are
 * declared below, and the rest of the interface.
 */
#include <stdlib.h>

#include "fmi2Functions.h"

#define ESCAPED_MESSAGE_SIZE 2100 /* holds the longest message, even if each character is doubled */

/* What the including file defines. Those that return an int give 0 on success, and log their failures.
 * A snapshot is one block of memory from `malloc`. */
static void reset(Instance *instance);
static void free_instance(Instance *instance);
static int take_snapshot(Instance *instance, void **slot);
static int restore_snapshot(Instance *instance, const void *saved);
static int snapshot_size(Instance *instance, const void *saved, size_t *size);
static int serialize(Instance *instance, void *saved, void *bytes, size_t size);
static int deserialize(Instance *instance, const void *bytes, size_t size, void **slot);
static int refuse_function(Instance *instance, const char *function); /* one that the FMU does not offer */
static int refuse_type(Instance *instance);                           /* of which it has no variables */

/* Turn the result of a function that can fail into FMI's status. */
static fmi2Status status_of(int failed) {
    return failed ? fmi2Error : fmi2OK;
}

/* Send an error or a warning to the importer's logger, if it has one.
 *
 * The logger takes a format string, in which # marks a variable, so % and # are doubled. */
static void send_message(fmi2CallbackLogger logger, void *environment, const char *name, fmi2Status status,
                         const char *message) {
    char escaped[ESCAPED_MESSAGE_SIZE];
    size_t length = 0;
    if (!logger)
        return;
    for (size_t i = 0; message[i] != '\0' && length + 2 < sizeof escaped; i++) {
        if (message[i] == '%' || message[i] == '#')
            escaped[length++] = message[i];
        escaped[length++] = message[i];
    }
    escaped[length] = '\0';
    logger(environment, name, status, status == fmi2Error ? "logStatusError" : "logStatusWarning", escaped);
}

/* Answer a call of an FMI function that the FMU does not offer. */
static fmi2Status unsupported(Instance *instance, const char *function) {
    if (instance)
        refuse_function(instance, function);
    return fmi2Error;
}

/* Answer a call that reads or sets `count` variables of a type that the FMU does not have. */
static fmi2Status none_of_this_type(Instance *instance, size_t count) {
    if (!instance)
        return fmi2Error;
    if (count > 0)
        return status_of(refuse_type(instance));
    return fmi2OK;
}

/* Name the set of C types that the binary was built with. */
const char *fmi2GetTypesPlatform(void) {
    return fmi2TypesPlatform;
}

/* Name the version of FMI. */
const char *fmi2GetVersion(void) {
    return fmi2Version;
}

/* Accept any choice of what to log. Errors and warnings are always logged, and there is nothing else. */
fmi2Status fmi2SetDebugLogging(fmi2Component component, fmi2Boolean is_on, size_t count,
                               const fmi2String categories[]) {
    return component ? fmi2OK : fmi2Error;
}

/* Put the instance into the state that it has when it is new. */
fmi2Status fmi2Reset(fmi2Component component) {
    if (!component)
        return fmi2Error;
    reset(component);
    return fmi2OK;
}

/* Release the instance. */
void fmi2FreeInstance(fmi2Component component) {
    free_instance(component);
}

/* Refuse to read any string. */
fmi2Status fmi2GetString(fmi2Component component, const fmi2ValueReference references[], size_t count,
                         fmi2String values[]) {
    return none_of_this_type(component, count);
}

/* Refuse to set any string. */
fmi2Status fmi2SetString(fmi2Component component, const fmi2ValueReference references[], size_t count,
                         const fmi2String values[]) {
    return none_of_this_type(component, count);
}

/* Saved states */

/* Save the instance's state. */
fmi2Status fmi2GetFMUstate(fmi2Component component, fmi2FMUstate *state) {
    if (!component)
        return fmi2Error;
    return status_of(take_snapshot(component, state));
}

/* Put the instance into a saved state. */
fmi2Status fmi2SetFMUstate(fmi2Component component, fmi2FMUstate state) {
    if (!component)
        return fmi2Error;
    return status_of(restore_snapshot(component, state));
}

/* Release a saved state. */
fmi2Status fmi2FreeFMUstate(fmi2Component component, fmi2FMUstate *state) {
    if (state) {
        free(*state);
        *state = NULL;
    }
    return fmi2OK;
}

/* Give the number of bytes that a saved state needs. */
fmi2Status fmi2SerializedFMUstateSize(fmi2Component component, fmi2FMUstate state, size_t *size) {
    if (!component)
        return fmi2Error;
    return status_of(snapshot_size(component, state, size));
}

/* Write a saved state as bytes. */
fmi2Status fmi2SerializeFMUstate(fmi2Component component, fmi2FMUstate state, fmi2Byte bytes[], size_t size) {
    if (!component)
        return fmi2Error;
    return status_of(serialize(component, state, bytes, size));
}

/* Read a saved state from bytes. */
fmi2Status fmi2DeSerializeFMUstate(fmi2Component component, const fmi2Byte bytes[], size_t size,
                                   fmi2FMUstate *state) {
    if (!component)
        return fmi2Error;
    return status_of(deserialize(component, bytes, size, state));
}

/* Co-simulation */

/* Refuse to give the derivatives of outputs. */
fmi2Status fmi2GetRealOutputDerivatives(fmi2Component component, const fmi2ValueReference references[],
                                        size_t count, const fmi2Integer orders[], fmi2Real values[]) {
    return unsupported(component, __func__);
}

/* Refuse to cancel a step, as none is ever pending. */
fmi2Status fmi2CancelStep(fmi2Component component) {
    return unsupported(component, __func__);
}

/* Say that there is no status of a pending step. */
fmi2Status fmi2GetStatus(fmi2Component component, const fmi2StatusKind kind, fmi2Status *value) {
    return fmi2Discard;
}

/* Say that there is no status that is an integer. */
fmi2Status fmi2GetIntegerStatus(fmi2Component component, const fmi2StatusKind kind, fmi2Integer *value) {
    return fmi2Discard;
}

/* Say that there is no status that is a text. */
fmi2Status fmi2GetStringStatus(fmi2Component component, const fmi2StatusKind kind, fmi2String *value) {
    return fmi2Discard;
}
