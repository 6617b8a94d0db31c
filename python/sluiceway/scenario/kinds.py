"""The kinds of component. Each is imported only when a scenario uses it."""

import importlib

from sluiceway.cosim.settings import Settings
from sluiceway.errors import InputError, suggest

KINDS = {
    "modelica": "cosim.fmu.kinds:ModelicaSettings",
    "fmu": "cosim.fmu.kinds:FmuSettings",
    "table": "blocks.sources:TableSettings",
    "sensor": "blocks.instruments:SensorSettings",
    "actuator": "blocks.instruments:ActuatorSettings",
    "fault": "blocks.faults:FaultSettings",
    "bsm1-sensor": "influents.official_noise:Bsm1SensorSettings",
    "average": "blocks.average:AverageSettings",
    "pi": "blocks.pi:PiSettings",
    "sum": "blocks.logic:SumSettings",
    "hysteresis": "blocks.logic:HysteresisSettings",
    "override": "blocks.logic:OverrideSettings",
    "linear-mpc": "control.linear_mpc:LinearMpcSettings",
    "nmpc": "control.nmpc:NmpcSettings",
    "economic-nmpc": "control.economic:EconomicSettings",
    "predictor": "estimation.forecast:PredictorSettings",
    "static-rto": "control.rto:StaticRtoSettings",
    "dynamic-rto": "control.rto:DynamicRtoSettings",
    "plan-tracking": "control.plan_tracking:PlanTrackingSettings",
    "scheduler": "control.scheduling.scheduler:SchedulerSettings",
    "ekf": "estimation.ekf:EkfSettings",
    "dip-disturbance": "influents.dip_cases:DipDisturbance",
    "mbr-feed": "influents.mbr_feed:MbrFeed",
    "python": "blocks.user:PythonSettings",
    "plant-data": "influents.fractions:PlantData",
    "nremoval-influent": "influents.influent:NRemovalInfluent",
    "bsm1-influent": "influents.influent:Bsm1Influent",
}


def settings_class(kind: object) -> type[Settings]:
    if kind is None:
        raise InputError(f'"kind" is missing. Choose from: {", ".join(KINDS)}.')
    if not isinstance(kind, str) or kind not in KINDS:
        raise InputError(f'there is no kind "{kind}". {suggest(str(kind), KINDS)}')
    module, name = KINDS[kind].split(":")
    found: type[Settings] = getattr(importlib.import_module(f"sluiceway.{module}"), name)
    return found
