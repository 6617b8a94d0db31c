"""omc's own simulation of a model, as the judge of our FMU.

`python -m model.omc_judge SOURCE [STOP] MODEL...`, in tests/, prints a verdict for each model of a library.
"""

import re
import sys
from pathlib import Path

import fmpy
import numpy as np
from scipy.io import loadmat

from sluiceway import RunError, SluicewayError
from sluiceway.codegen.fmu import cached_fmu
from sluiceway.model.loading import facts
from sluiceway.model.omc.program import workspace
from sluiceway.model.sources import ModelSource

POINTS = 200
TOLERANCE = 1e-9


def simulated_by_omc(source, stop=None, tolerance=TOLERANCE):
    """Return the times, and each variable's values then. Without `stop`, the model's experiment says when."""
    with workspace(source, with_resources=True) as omc:
        until = "" if stop is None else f"stopTime={stop}, "
        commands = [
            'setCompiler("gcc"); setCXXCompiler("g++"); setLinker("gcc -shared");',
            'setCommandLineOptions("--allowNonStandardModelica=protectedAccess");',
            f"r := simulate({omc.model}, {until}startTime=0, tolerance={tolerance}, "
            f"numberOfIntervals={POINTS}, "
            'fileNamePrefix="M", simflags="-emit_protected -alarm=300");',
            "print(getErrorString());",
        ]
        result = omc.run(commands, "M_res.mat")
        if "finished successfully" not in (log := result.with_name("M.log").read_text(errors="replace")):
            raise RunError(log)
        found = loadmat(result, chars_as_strings=False)
    names = ["".join(each).rstrip("\0 ") for each in found["name"].T]
    data = found["data_2"]
    columns = zip(names, found["dataInfo"].T, strict=True)
    return data[0], {n: np.sign(row) * data[abs(row) - 1] for n, (table, row, *_) in columns if table == 2}


def differences(source, stop=None, interface="CoSimulation", fmu=None, judged=None):
    """Return each variable's greatest distance from omc's, as a share of its peak, away from events."""
    times, theirs = judged or simulated_by_omc(source, stop)
    fmu, step = str(fmu or cached_fmu(source)), times[-1] / POINTS
    names = [each.name for each in fmpy.read_model_description(fmu).modelVariables if each.name in theirs]
    ours = fmpy.simulate_fmu(
        fmu,
        stop_time=times[-1],
        output_interval=step,
        output=[each for each in names if each != "time"],
        relative_tolerance=TOLERANCE,
        fmi_type=interface,
    )
    events = np.append(times[1:][np.diff(times) < 1e-7 * step], times[0])
    grid = np.array(
        [t for t in np.arange(POINTS) * step if np.abs(events - t).min() > 1e-5 * step] or [times[0]]
    )
    found = {}
    for name in (each for each in names if each != "time" and not each.startswith("der(")):
        a, b = (np.interp(grid, *each) for each in ((ours["time"], ours[name]), (times, theirs[name])))
        found[name] = np.abs(a - b).max() / max(np.abs(theirs[name]).max(), 1e-3)
    return found


def verdict(source, stop):
    try:
        fmu = cached_fmu(source)
    except SluicewayError as error:
        return f"refused: {error}"
    try:
        judged = simulated_by_omc(source, stop)
    except SluicewayError as error:
        return f"no judge: {str(error)[-300:]!r}"
    try:
        found = differences(source, fmu=fmu, judged=judged)
    except fmpy.fmi1.FMICallException as error:
        return f"stopped: {error}"
    found = {name: each for name, each in found.items() if not re.search(r"next(Time)?Event", name)}
    worst = max(found, key=found.get, default=None)
    return (
        f"{'wrong' if worst and not found[worst] < 1e-3 else 'right'}: {facts(source).front_end}, "
        f"{found.get(worst, 0):.1e} in {worst}"
    )


if __name__ == "__main__":
    path, *models = sys.argv[1:]
    end = float(models.pop(0)) if models[0][0].isdigit() else None
    for model in models:
        print(model, verdict(ModelSource(Path(path).absolute(), model), end), flush=True)
