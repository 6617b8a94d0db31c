"""A kind offers only the keys that it accepts, and explains those that only related kinds have."""

import pytest

from helpers import STORE, modelica, scenario
from sluiceway import InputError
from sluiceway.scenario.kinds import settings_class

COMMON = {"period": "1 h", "moves": {"pump": {}}}
STRATEGIES = {"drain": {"priority": 1, "fastest": True}, "rest": {"priority": 2}}
SCHEDULER = COMMON | {"kind": "scheduler", "horizon": "1 d", "strategies": STRATEGIES}
LINEAR = COMMON | {"kind": "linear-mpc", "track": {"level": {"setpoint": 1}}}
TRACKING = COMMON | {"kind": "plan-tracking", "track": {"level": 1}}


def check(folder, keys):
    wires = {"c.measured.level": "plant.level"} if keys["kind"] == "linear-mpc" else {"c.state": "plant"}
    scenario({"plant": modelica(folder, STORE), "c": keys}, wires).check()


def limited_strategy(**keys):
    rest = {"priority": 2, "limits": {"level": {"max": 1, **keys}}}
    return SCHEDULER | {"strategies": STRATEGIES | {"rest": rest}}


def test_the_scheduler_does_not_offer_the_keys_of_a_fixed_grid():
    assert not {"accuracy", "on_infeasible"} & settings_class("scheduler").model_fields.keys()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (SCHEDULER | {"accuracy": 1e-3}, 'c: a scheduler has no "accuracy"'),
        (SCHEDULER | {"on_infeasible": "hold"}, 'c: a scheduler has no "on_infeasible"'),
        (SCHEDULER | {"moves": {"pump": {"max_change": 1}}}, 'c: moves: a scheduler has no "max_change"'),
        (SCHEDULER | {"limits": {"level": {"max": 1}}}, '"limits" belong to the strategies'),
        (SCHEDULER | {"moves": {"pump": 1}}, "moves.pump: this must be a table"),
        (limited_strategy(penalty=0), "c: strategies.rest: its limits are hard"),
        (limited_strategy(relax=2), "c: strategies.rest: its limits are hard"),
        (LINEAR | {"limits": {"level": {"max": 1, "relax": 2}}}, 'c: limits: a linear MPC has no "relax"'),
        (LINEAR | {"limits": {"level": {"max": 1, "at": "end"}}}, 'c: limits: a linear MPC has no "relax"'),
        (TRACKING | {"solver": "ipopt"}, "c: solver: each step is one QP"),
    ],
)
def test_a_key_of_a_related_kind_is_refused_with_the_reason(tmp_path, keys, message):
    with pytest.raises(InputError, match=message):
        check(tmp_path, keys)


@pytest.mark.parametrize(
    "keys",
    [
        SCHEDULER | {"limits": {}, "moves": {"pump": {"max_change": None}}},
        limited_strategy(penalty=None, relax=None),
        LINEAR | {"limits": {"level": {"max": 1, "at": "path", "relax": None}}},
    ],
)
def test_such_a_key_is_accepted_at_the_value_at_which_it_does_nothing(tmp_path, keys):
    check(tmp_path, keys)
