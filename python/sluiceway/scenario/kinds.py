"""The kinds of component. Each is imported only when a scenario uses it."""

import importlib
from typing import NamedTuple

from sluiceway.cosim.settings import Settings
from sluiceway.errors import InputError, suggest


class ComponentKind(NamedTuple):
    """Where a kind's settings class is, and what `sluiceway describe` says of the kind.

    The ports are separated by spaces. Capitals stand for the scenario's own names.
    """

    settings: str  # as "module:Class", within this package
    summary: str
    inputs: str
    outputs: str


_OPTIMISER_INPUTS = "state.* measured.* forecast forecast.* parameter.*"
_ESTIMATOR_INPUTS = "measured.* input.* forecast"
_ESTIMATOR_OUTPUTS = "STATE OUTPUT parameter.* bias.* trusted.* ahead.*"

KINDS = {
    "modelica": ComponentKind(
        "plants.fmu.kinds:ModelicaSettings",
        "A plant from Modelica",
        inputs="INPUT",
        outputs="VARIABLE",
    ),
    "fmu": ComponentKind(
        "plants.fmu.kinds:FmuSettings",
        "A plant from an FMU",
        inputs="INPUT",
        outputs="VARIABLE",
    ),
    "opcua": ComponentKind(
        "plants.opcua.plant:OpcUaSettings",
        "A live plant, over OPC UA",
        inputs="WRITE",
        outputs="READ written.* online",
    ),
    "table": ComponentKind(
        "blocks.sources:TableSettings",
        "Signals over time, from a file or from rows",
        inputs="",
        outputs="COLUMN future",
    ),
    "sensor": ComponentKind(
        "blocks.instruments:SensorSettings",
        "A reading with lag, delay, range and noise",
        inputs="input",
        outputs="output",
    ),
    "actuator": ComponentKind(
        "blocks.instruments:ActuatorSettings",
        "A drive with a lag",
        inputs="input",
        outputs="output",
    ),
    "fault": ComponentKind(
        "blocks.faults:FaultSettings",
        "A signal that drops out, sticks or drifts",
        inputs="input",
        outputs="output",
    ),
    "bsm1-sensor": ComponentKind(
        "influents.official_noise:Bsm1SensorSettings",
        "A sensor with the benchmark's own noise",
        inputs="input",
        outputs="output",
    ),
    "watchdog": ComponentKind(
        "blocks.faults:WatchdogSettings",
        "A substitute for a reading that has failed",
        inputs="input other",
        outputs="output ok",
    ),
    "average": ComponentKind(
        "blocks.average:AverageSettings",
        "Moving means",
        inputs="SIGNAL",
        outputs="SIGNAL",
    ),
    "pi": ComponentKind(
        "blocks.pi:PiSettings",
        "A PI controller",
        inputs="measurement setpoint hold max",
        outputs="output",
    ),
    "sum": ComponentKind(
        "blocks.logic:SumSettings",
        "A weighted sum",
        inputs="WEIGHT",
        outputs="output",
    ),
    "hysteresis": ComponentKind(
        "blocks.logic:HysteresisSettings",
        "A switch",
        inputs="input",
        outputs="output",
    ),
    "override": ComponentKind(
        "blocks.logic:OverrideSettings",
        "A selector",
        inputs="input other active",
        outputs="output overriding",
    ),
    "timer": ComponentKind(
        "blocks.shaping:TimerSettings",
        "High and low in turn",
        inputs="",
        outputs="output",
    ),
    "rate-limit": ComponentKind(
        "blocks.shaping:RateLimitSettings",
        "A signal that rises and falls only so fast",
        inputs="input",
        outputs="output",
    ),
    "filter": ComponentKind(
        "blocks.shaping:FilterSettings",
        "A lag of first order",
        inputs="input",
        outputs="output",
    ),
    "lookup": ComponentKind(
        "blocks.shaping:LookupSettings",
        "A function of straight lines between points",
        inputs="input",
        outputs="output",
    ),
    "linear-mpc": ComponentKind(
        "control.linear_mpc:LinearMpcSettings",
        "Offset-free linear MPC",
        inputs="measured.* setpoint.* max.*",
        outputs="MOVE",
    ),
    "nmpc": ComponentKind(
        "control.nmpc:NmpcSettings",
        "Nonlinear MPC that tracks set points",
        inputs=f"{_OPTIMISER_INPUTS} setpoint.*",
        outputs="MOVE",
    ),
    "economic-nmpc": ComponentKind(
        "control.economic:EconomicSettings",
        "Nonlinear MPC for the least cost",
        inputs=_OPTIMISER_INPUTS,
        outputs="MOVE",
    ),
    "predictor": ComponentKind(
        "estimation.forecast:PredictorSettings",
        "A forecast from daily and weekly patterns",
        inputs="SIGNAL",
        outputs="SIGNAL forecast",
    ),
    "static-rto": ComponentKind(
        "control.rto:StaticRtoSettings",
        "The best steady state",
        inputs="measured.* forecast target.*",
        outputs="MOVE setpoint.*",
    ),
    "dynamic-rto": ComponentKind(
        "control.rto:DynamicRtoSettings",
        "The best constant move",
        inputs=f"{_OPTIMISER_INPUTS} target.*",
        outputs="MOVE setpoint.*",
    ),
    "plan-tracking": ComponentKind(
        "control.plan_tracking:PlanTrackingSettings",
        "MPC along a scheduler's plan",
        inputs=f"{_OPTIMISER_INPUTS} plan",
        outputs="MOVE",
    ),
    "scheduler": ComponentKind(
        "control.scheduling.scheduler:SchedulerSettings",
        "A sequence of strategies, with their moves",
        inputs=_OPTIMISER_INPUTS,
        outputs="MOVE OUTPUT strategy plan",
    ),
    "ekf": ComponentKind(
        "estimation.ekf:EkfSettings",
        "A constrained extended Kalman filter",
        inputs=_ESTIMATOR_INPUTS,
        outputs=_ESTIMATOR_OUTPUTS,
    ),
    "mhe": ComponentKind(
        "estimation.mhe:MheSettings",
        "A moving-horizon estimator",
        inputs=_ESTIMATOR_INPUTS,
        outputs=_ESTIMATOR_OUTPUTS,
    ),
    "dip-disturbance": ComponentKind(
        "influents.dip_cases:DipDisturbance",
        "The incineration study's disturbances",
        inputs="",
        outputs="DISTURBANCE future",
    ),
    "mbr-feed": ComponentKind(
        "influents.mbr_feed:MbrFeed",
        "The membrane bioreactor's feed",
        inputs="",
        outputs="COMPONENT Q future",
    ),
    "python": ComponentKind(
        "blocks.user:PythonSettings",
        "A controller of your own",
        inputs="INPUT",
        outputs="OUTPUT",
    ),
    "plant-data": ComponentKind(
        "influents.fractions:PlantData",
        "A plant's measurements as a biology's components",
        inputs="",
        outputs="COMPONENT Q COLUMN future",
    ),
    "nremoval-influent": ComponentKind(
        "influents.influent:NRemovalInfluent",
        "The N-removal study's influent",
        inputs="",
        outputs="COMPONENT Q future",
    ),
    "bsm2-influent": ComponentKind(
        "influents.long_term:Bsm2Influent",
        "The influent of BSM2's 609 days",
        inputs="",
        outputs="COMPONENT Q T future",
    ),
    "bsm1-influent": ComponentKind(
        "influents.influent:Bsm1Influent",
        "The benchmark's influent",
        inputs="",
        outputs="COMPONENT Q future",
    ),
}


def settings_class(kind: object) -> type[Settings]:
    """Return the class that checks the keys of a kind, given a component's key `kind`."""
    if kind is None:
        raise InputError(f'"kind" is missing. Choose from: {", ".join(KINDS)}.')
    if not isinstance(kind, str) or kind not in KINDS:
        raise InputError(f'there is no kind "{kind}". {suggest(str(kind), KINDS)}')
    module, name = KINDS[kind].settings.split(":")
    settings: type[Settings] = getattr(importlib.import_module(f"sluiceway.{module}"), name)
    return settings
