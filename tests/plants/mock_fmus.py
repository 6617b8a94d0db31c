"""Small FMI 2 co-simulation FMUs that behave as other tools' do, and edited copies of ours."""

import subprocess
import zipfile

from sluiceway.codegen import platforms, toolchain

IDLE = """GetTypesPlatform GetVersion SetDebugLogging FreeInstance EnterInitializationMode
ExitInitializationMode Terminate Reset GetInteger GetBoolean GetString SetReal SetInteger SetBoolean
GetFMUstate SetFMUstate FreeFMUstate
SerializedFMUstateSize SerializeFMUstate DeSerializeFMUstate GetDirectionalDerivative SetRealInputDerivatives
GetRealOutputDerivatives CancelStep GetStatus GetIntegerStatus GetStringStatus"""

CODE = """#include <stdlib.h>
static double t, x;
static int ended;
void *fmi2Instantiate(void) { return &t; }
int fmi2SetupExperiment(void *c, int a, double b, double start, int d, double e) {
    t = start, x = 0; return start < 0 ? 3 : 0;
}
int fmi2SetString(void *c, const unsigned *r, size_t n, const char **texts) { x = atof(texts[0]); return 0; }
int fmi2GetReal(void *c, const unsigned *r, size_t n, double *v) {
    while (n--) v[n] = r[n] ? t : x;
    return 0;
}
int fmi2GetBooleanStatus(void *c, int kind, int *value) { *value = ended; return 0; }
int fmi2GetRealStatus(void *c, int kind, double *value) { *value = t; return 0; }
int fmi2DoStep(void *c, double at, double h, int k) { STEP; t = at + h; x += h; AFTER; return 0; }
"""

DESCRIPTION = """<fmiModelDescription fmiVersion="2.0" modelName="Mock" guid="1">
<CoSimulation modelIdentifier="Mock" canHandleVariableCommunicationStepSize="true" {flags}/>
<DefaultExperiment startTime="{start}"/><ModelVariables>
<ScalarVariable name="x" valueReference="0" causality="output"><Real/></ScalarVariable>
<ScalarVariable name="clock" valueReference="1" causality="output"><Real/></ScalarVariable>
<ScalarVariable name="label" valueReference="0" causality="parameter" variability="fixed">
<String start=""/></ScalarVariable>
</ModelVariables><ModelStructure/></fmiModelDescription>"""


def mock(folder, step="", after="", flags="", start=0, more=()):
    """x' = 1, in static variables. It refuses a negative start, and takes x from its label.

    Like 20-sim's FMUs, it forgets what was set before the experiment.
    """
    code = CODE.replace("STEP", step).replace("AFTER", after)
    code += "".join(f"int fmi2{name}(void) {{ return 0; }}\n" for name in IDLE.split())
    subprocess.run(
        ["cc", "-shared", "-fPIC", "-xc", "-", "-o", folder / "code"], input=code, text=True, check=True
    )
    with zipfile.ZipFile(folder / "Mock.fmu", "w") as fmu:
        fmu.writestr("modelDescription.xml", DESCRIPTION.format(flags=flags, start=start))
        for name in ("Mock", *more):
            fmu.write(folder / "code", f"binaries/{platforms.native().folders[2]}/{name}{toolchain.SUFFIX}")
    return {"kind": "fmu", "file": str(folder / "Mock.fmu"), "period": "1 s"}


def edited(fmu, folder, *pairs):
    """Return the keys of a copy, with texts replaced in its description and in its members' names."""
    with zipfile.ZipFile(fmu) as old, zipfile.ZipFile(folder / "edited.fmu", "w") as new:
        for name in old.namelist():
            content = old.read(name)
            for before, after in pairs:
                name = name.replace(before, after)
                content = (
                    content.replace(before.encode(), after.encode()) if name.endswith(".xml") else content
                )
            new.writestr(name, content)
    return {"kind": "fmu", "file": str(folder / "edited.fmu")}
