"""The kinds of component. Each is imported only when a scenario uses it."""

import importlib

from sluiceway.cosim.settings import Settings
from sluiceway.errors import InputError, suggest

KINDS = {
    "modelica": "plants.fmu.kinds:ModelicaSettings",
    "fmu": "plants.fmu.kinds:FmuSettings",
    "opcua": "plants.opcua.plant:OpcUaSettings",
    "table": "blocks.sources:TableSettings",
    "sensor": "blocks.instruments:SensorSettings",
    "actuator": "blocks.instruments:ActuatorSettings",
    "fault": "blocks.faults:FaultSettings",
    "bsm1-sensor": "influents.official_noise:Bsm1SensorSettings",
    "watchdog": "blocks.faults:WatchdogSettings",
    "average": "blocks.average:AverageSettings",
    "pi": "blocks.pi:PiSettings",
    "sum": "blocks.logic:SumSettings",
    "hysteresis": "blocks.logic:HysteresisSettings",
    "override": "blocks.logic:OverrideSettings",
    "timer": "blocks.shaping:TimerSettings",
    "rate-limit": "blocks.shaping:RateLimitSettings",
    "filter": "blocks.shaping:FilterSettings",
    "lookup": "blocks.shaping:LookupSettings",
    "linear-mpc": "control.linear_mpc:LinearMpcSettings",
    "nmpc": "control.nmpc:NmpcSettings",
    "economic-nmpc": "control.economic:EconomicSettings",
    "predictor": "estimation.forecast:PredictorSettings",
    "static-rto": "control.rto:StaticRtoSettings",
    "dynamic-rto": "control.rto:DynamicRtoSettings",
    "plan-tracking": "control.plan_tracking:PlanTrackingSettings",
    "scheduler": "control.scheduling.scheduler:SchedulerSettings",
    "ekf": "estimation.ekf:EkfSettings",
    "mhe": "estimation.mhe:MheSettings",
    "dip-disturbance": "influents.dip_cases:DipDisturbance",
    "mbr-feed": "influents.mbr_feed:MbrFeed",
    "python": "blocks.user:PythonSettings",
    "plant-data": "influents.fractions:PlantData",
    "nremoval-influent": "influents.influent:NRemovalInfluent",
    "bsm2-influent": "influents.long_term:Bsm2Influent",
    "bsm1-influent": "influents.influent:Bsm1Influent",
}

_OPTIMISER = "state.* measured.* forecast forecast.* parameter.*"
_ESTIMATOR = "measured.* input.* forecast", "STATE OUTPUT parameter.* bias.* trusted.* ahead.*"
# What each is, with its inputs and outputs. Capitals stand for the scenario's own names.
ABOUT = {
    "modelica": ("A plant from Modelica", "INPUT", "VARIABLE"),
    "fmu": ("A plant from an FMU", "INPUT", "VARIABLE"),
    "opcua": ("A live plant, over OPC UA", "WRITE", "READ written.* online"),
    "table": ("Signals over time, from a file or from rows", "", "COLUMN future"),
    "sensor": ("A reading with lag, delay, range and noise", "input", "output"),
    "actuator": ("A drive with lag and limits", "input", "output"),
    "fault": ("A signal that drops out, sticks or drifts", "input", "output"),
    "bsm1-sensor": ("A sensor with the benchmark's own noise", "input", "output"),
    "watchdog": ("A substitute for a reading that has failed", "input other", "output ok"),
    "average": ("Moving means", "SIGNAL", "SIGNAL"),
    "pi": ("A PI controller", "measurement setpoint hold max", "output"),
    "sum": ("A weighted sum", "WEIGHT", "output"),
    "hysteresis": ("A switch", "input", "output"),
    "override": ("A selector", "input other active", "output overriding"),
    "timer": ("High and low in turn", "", "output"),
    "rate-limit": ("A signal that rises and falls only so fast", "input", "output"),
    "filter": ("A lag of first order", "input", "output"),
    "lookup": ("A function of straight lines between points", "input", "output"),
    "linear-mpc": ("Offset-free linear MPC", "measured.* setpoint.* max.*", "MOVE"),
    "nmpc": ("Nonlinear MPC that tracks set points", f"{_OPTIMISER} setpoint.*", "MOVE"),
    "economic-nmpc": ("Nonlinear MPC for the least cost", _OPTIMISER, "MOVE"),
    "predictor": ("A forecast from daily and weekly patterns", "SIGNAL", "SIGNAL forecast"),
    "static-rto": ("The best steady state", "measured.* forecast target.*", "MOVE setpoint.*"),
    "dynamic-rto": ("The best constant move", f"{_OPTIMISER} target.*", "MOVE setpoint.*"),
    "plan-tracking": ("MPC along a scheduler's plan", f"{_OPTIMISER} plan", "MOVE"),
    "scheduler": ("A sequence of strategies, with their moves", _OPTIMISER, "MOVE OUTPUT strategy plan"),
    "ekf": ("A constrained extended Kalman filter", *_ESTIMATOR),
    "mhe": ("A moving-horizon estimator", *_ESTIMATOR),
    "dip-disturbance": ("The incineration study's disturbances", "", "DISTURBANCE future"),
    "mbr-feed": ("The membrane bioreactor's feed", "", "COMPONENT Q future"),
    "python": ("A controller of your own", "INPUT", "OUTPUT"),
    "plant-data": ("A plant's measurements as a biology's components", "", "COMPONENT Q COLUMN future"),
    "nremoval-influent": ("The N-removal study's influent", "", "COMPONENT Q future"),
    "bsm2-influent": ("The influent of BSM2's 609 days", "", "COMPONENT Q T future"),
    "bsm1-influent": ("The benchmark's influent", "", "COMPONENT Q future"),
}


def settings_class(kind: object) -> type[Settings]:
    if kind is None:
        raise InputError(f'"kind" is missing. Choose from: {", ".join(KINDS)}.')
    if not isinstance(kind, str) or kind not in KINDS:
        raise InputError(f'there is no kind "{kind}". {suggest(str(kind), KINDS)}')
    module, name = KINDS[kind].split(":")
    found: type[Settings] = getattr(importlib.import_module(f"sluiceway.{module}"), name)
    return found
