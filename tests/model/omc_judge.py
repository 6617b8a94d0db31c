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
        log = result.with_name("M.log").read_text(errors="replace")
        if "The simulation finished successfully" not in log:  # The initialization says so of itself too.
            raise RunError(log)
        matrices = loadmat(result, chars_as_strings=False)
    names = ["".join(letters).rstrip("\0 ") for letters in matrices["name"].T]
    data = matrices["data_2"]
    courses = {}
    for name, (table, row, *_) in zip(names, matrices["dataInfo"].T, strict=True):
        if table == 2:  # The first table has the constants. A negative row is a negated alias.
            courses[name] = np.sign(row) * data[abs(row) - 1]
    return data[0], courses


def differences(source, stop=None, interface="CoSimulation", fmu=None, judged=None):
    """Return each variable's greatest distance from omc's, as a share of its peak, away from events."""
    times, theirs = judged or simulated_by_omc(source, stop)
    fmu = str(fmu or cached_fmu(source))
    step = times[-1] / POINTS
    variables = fmpy.read_model_description(fmu).modelVariables
    names = [variable.name for variable in variables if variable.name in theirs and variable.name != "time"]
    ours = fmpy.simulate_fmu(
        fmu,
        stop_time=times[-1],
        output_interval=step,
        output=names,
        relative_tolerance=TOLERANCE,
        fmi_type=interface,
    )
    events = np.append(times[1:][np.diff(times) < 1e-7 * step], times[0])
    grid = np.array(
        [t for t in np.arange(POINTS) * step if np.abs(events - t).min() > 1e-5 * step] or [times[0]]
    )
    distances = {}
    for name in names:
        if not name.startswith("der("):
            gap = np.interp(grid, ours["time"], ours[name]) - np.interp(grid, times, theirs[name])
            distances[name] = np.abs(gap).max() / max(np.abs(theirs[name]).max(), 1e-3)
    return distances


def verdict(source, stop):
    """Return a line that says whether our FMU is right, or why that cannot be told."""
    try:
        fmu = cached_fmu(source)
    except SluicewayError as error:
        return f"refused: {error}"
    try:
        judged = simulated_by_omc(source, stop)
    except SluicewayError as error:
        return f"no judge: {str(error)[-300:]!r}"
    try:
        distances = differences(source, fmu=fmu, judged=judged)
    except fmpy.fmi1.FMICallException as error:
        return f"stopped: {error}"
    distances = {
        name: distance for name, distance in distances.items() if not re.search(r"next(Time)?Event", name)
    }
    worst = max(distances, key=distances.get, default=None)
    greatest = distances.get(worst, 0)
    outcome = "right" if greatest < 1e-3 else "wrong"
    return f"{outcome}: {facts(source).front_end}, {greatest:.1e} in {worst}"


if __name__ == "__main__":
    path, *models = sys.argv[1:]
    end = float(models.pop(0)) if models[0][0].isdigit() else None
    for model in models:
        print(model, verdict(ModelSource(Path(path).absolute(), model), end), flush=True)
