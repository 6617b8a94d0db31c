/* Calls an FMU's functions in a seeded random order, with wrong references, counts and states among the
 * right ones. Prints how many steps and restores succeeded, and how many calls were refused. */
#if FMI == 2
#include "fmi2.c"
#define BY_VERSION(two, three) two
#else
#include "fmi3.c"
#define BY_VERSION(two, three) three
#endif
#define F(name) BY_VERSION(fmi2##name, fmi3##name)
#define STATE(verb) BY_VERSION(fmi2##verb##FMUstate, fmi3##verb##FMUState)

static long steps, refusals, restores;

static void round_trip(void *c, void *state) {
    size_t size = 0;
    void *copy = NULL;
    unsigned char *bytes;
    if (BY_VERSION(fmi2SerializedFMUstateSize, fmi3SerializedFMUStateSize)(c, state, &size)) return;
    bytes = malloc(size);
    STATE(Serialize)(c, state, (void *)bytes, size);
    if (rand() % 3 == 0) bytes = realloc(bytes, 1 + (size = rand() % size));
    else if (rand() % 3 == 0) bytes[rand() % size] ^= 1;
    if (!BY_VERSION(fmi2DeSerializeFMUstate, fmi3DeserializeFMUState)(c, (void *)bytes, size, &copy))
        restores += !STATE(Set)(c, copy);
    STATE(Free)(c, &copy);
    free(bytes);
}

static int call(void *c, void **state) {
    static const double odd[] = {0, -1, 0.3, 1, 2, 1e300, NAN, INFINITY};
    double now = c ? ((Instance *)c)->state.known[AT_TIME] : 0, number = odd[rand() % 8], values[4] = {number, 1, 1, 1}, time;
    unsigned references[2] = {rand() % (N_VARIABLE + 8), rand() % 4 ? 1 : (unsigned)rand()};
    size_t count = rand() % 3;
    int whole[2] = {rand() % 5, 1}, status;
    BY_VERSION(fmi2Boolean, fmi3Boolean) flags[5] = {0};
    switch (rand() % 22) {
    case 0: return BY_VERSION(F(EnterInitializationMode)(c), F(EnterInitializationMode)(c, rand() % 4 == 0, number, 0, 0, 0));
    case 1: return F(ExitInitializationMode)(c);
    case 2: return rand() % 8 ? 0 : F(Terminate)(c);
    case 3: return rand() % 8 ? 0 : F(Reset)(c);
    case 4: return BY_VERSION(F(GetReal)(c, references, count, values), F(GetFloat64)(c, references, count, values, rand() % 3));
    case 5: return BY_VERSION(F(SetReal)(c, references, count, values), F(SetFloat64)(c, references, count, values, count));
    case 6: return BY_VERSION(F(SetInteger)(c, references, count, whole), F(SetInt32)(c, references, count, whole, count));
    case 7: return BY_VERSION(F(GetBoolean)(c, references, count, flags), F(GetBoolean)(c, NULL, count, flags, count));
    case 8: return STATE(Get)(c, state);
    case 9: return STATE(Set)(c, *state);
    case 10: return round_trip(c, *state), 0;
    case 11: return F(EnterEventMode)(c);
    case 12: return F(EnterContinuousTimeMode)(c);
    case 13: return F(SetTime)(c, rand() % 4 ? now + 0.01 : number);
    case 14: return F(SetContinuousStates)(c, values, count);
    case 15: return BY_VERSION(F(GetDerivatives), F(GetContinuousStateDerivatives))(c, values, count);
    case 16: return F(GetEventIndicators)(c, values, count);
    case 17: return F(CompletedIntegratorStep)(c, 1, flags, flags + 1);
    case 18: return BY_VERSION(F(NewDiscreteStates)(c, &(fmi2EventInfo){0}),
                               F(UpdateDiscreteStates)(c, flags, flags + 1, flags + 2, flags + 3, flags + 4, &time));
    case 19: return BY_VERSION(F(GetDirectionalDerivative)(c, references, 1, references + 1, 1, values, values + 2),
                               F(GetDirectionalDerivative)(c, references, 1, references + 1, 1, values, 1, values + 2, 1));
    default:
        number = rand() % 5 || number == 1e300 ? 0.2 : number;
        status = BY_VERSION(F(DoStep)(c, now, number, 1), F(DoStep)(c, now, number, 1, flags, flags + 1, flags + 2, &time));
        steps += !status;
        return status;
    }
}

int main(void) {
    srand(1);
    for (int round = 0; round < 300; round++) {
        int steps_itself = round % 2;
        void *state = NULL, *c = BY_VERSION(
            fmi2Instantiate("m", steps_itself, MODEL_TOKEN, "", &(fmi2CallbackFunctions){0}, 0, 0),
            instantiate("m", MODEL_TOKEN, steps_itself, NULL, NULL));
        for (int k = 0; k < 300; k++) refusals += call(rand() % 100 ? c : NULL, &state) != 0;
        STATE(Free)(c, &state);
        F(FreeInstance)(c);
    }
    printf("%ld %ld %ld\n", steps, refusals, restores);
    return 0;
}
