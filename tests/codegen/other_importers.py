"""Runs an FMU in libcosim (FMI 2) or ecos (FMI 3), in a process of its own, and prints its outputs."""

import ctypes
import json
import sys
from pathlib import Path

import fmpy

path, step, count, changed, value = (
    sys.argv[1],
    float(sys.argv[2]),
    int(sys.argv[3]),
    sys.argv[4],
    float(sys.argv[5]),
)
description = fmpy.read_model_description(path)
references = {each.name: each.valueReference for each in description.modelVariables}
outputs = [each.name for each in description.modelVariables if each.causality == "output"]
rows = []
if description.fmiVersion == "2.0":
    from libcosimpy.CosimExecution import CosimExecution
    from libcosimpy.CosimObserver import CosimObserver
    from libcosimpy.CosimSlave import CosimLocalSlave

    execution = CosimExecution.from_step_size(step_size=step * 1e9)
    slave = CosimLocalSlave(fmu_path=path, instance_name="plant")
    index, observer = execution.add_local_slave(local_slave=slave), CosimObserver.create_last_value()
    execution.add_observer(observer=observer)
    execution.real_initial_value(index, references[changed], value)
    for _ in range(count):
        execution.step()
        rows.append(list(observer.last_real_values(index, [references[name] for name in outputs])))
else:
    ctypes.CDLL(str(Path(sys.prefix, "lib", "libtbb.so.12")), ctypes.RTLD_GLOBAL)
    from ecospy import EcosSimulation, EcosSimulationStructure

    with EcosSimulationStructure() as structure:
        structure.add_model("plant", path)
        structure.add_parameter_set("start", {f"plant::{changed}": value})
        with EcosSimulation(structure=structure, step_size=step) as simulation:
            simulation.init(parameter_set="start")
            for _ in range(count):
                simulation.step()
                rows.append([simulation.get_real(f"plant::{name}") for name in outputs])
Path(sys.argv[6]).write_text(json.dumps(dict(zip(outputs, zip(*rows, strict=True), strict=True))))
