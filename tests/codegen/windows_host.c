/* Loads an FMI 2 DLL and prints one variable after each step. Arguments: the DLL, its GUID, the reference. */
#include <stdio.h>
#include <stdlib.h>
#include <windows.h>

#include "fmi2FunctionTypes.h"

#define CALL(name) ((name##TYPE *)GetProcAddress(library, #name))

int main(int count, char **arguments) {
    HMODULE library = LoadLibraryA(arguments[1]);
    fmi2CallbackFunctions functions = {0};
    fmi2ValueReference reference = atoi(arguments[3]);
    fmi2Component c = CALL(fmi2Instantiate)("m", fmi2CoSimulation, arguments[2], "", &functions, 0, 0);
    if (CALL(fmi2EnterInitializationMode)(c) || CALL(fmi2ExitInitializationMode)(c)) return 1;
    for (int k = 0; k < 16; k++) {
        double value;
        if (CALL(fmi2DoStep)(c, k * 0.125, 0.125, 1) || CALL(fmi2GetReal)(c, &reference, 1, &value)) return 1;
        printf("%.17g\n", value);
    }
    return 0;
}
