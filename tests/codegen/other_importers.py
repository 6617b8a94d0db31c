"""Runs an FMU in libcosim (FMI 2) or ecos (FMI 3), in a process of its own, and saves its outputs.

Usage: other_importers.py FMU STEP COUNT VARIABLE START_VALUE RESULT.json
"""

import ctypes
import json
import sys
from pathlib import Path

import fmpy


def rows_of_libcosim(path, step, count, changed, value, outputs):
    from libcosimpy.CosimExecution import CosimExecution
    from libcosimpy.CosimObserver import CosimObserver
    from libcosimpy.CosimSlave import CosimLocalSlave

    variables = fmpy.read_model_description(path).modelVariables
    references = {variable.name: variable.valueReference for variable in variables}
    execution = CosimExecution.from_step_size(step_size=step * 1e9)
    slave = CosimLocalSlave(fmu_path=path, instance_name="plant")
    index = execution.add_local_slave(local_slave=slave)
    observer = CosimObserver.create_last_value()
    execution.add_observer(observer=observer)
    execution.real_initial_value(index, references[changed], value)
    for _ in range(count):
        execution.step()
        yield list(observer.last_real_values(index, [references[name] for name in outputs]))


def rows_of_ecos(path, step, count, changed, value, outputs):
    ctypes.CDLL(str(Path(sys.prefix, "lib", "libtbb.so.12")), ctypes.RTLD_GLOBAL)
    from ecospy import EcosSimulation, EcosSimulationStructure

    with EcosSimulationStructure() as structure:
        structure.add_model("plant", path)
        structure.add_parameter_set("start", {f"plant::{changed}": value})
        with EcosSimulation(structure=structure, step_size=step) as simulation:
            simulation.init(parameter_set="start")
            for _ in range(count):
                simulation.step()
                yield [simulation.get_real(f"plant::{name}") for name in outputs]


def main(path, step, count, changed, value, result):
    description = fmpy.read_model_description(path)
    outputs = [variable.name for variable in description.modelVariables if variable.causality == "output"]
    importer = rows_of_libcosim if description.fmiVersion == "2.0" else rows_of_ecos
    rows = importer(path, float(step), int(count), changed, float(value), outputs)
    columns = zip(*rows, strict=True)
    Path(result).write_text(json.dumps(dict(zip(outputs, columns, strict=True))))


if __name__ == "__main__":
    main(*sys.argv[1:])
