"""Programs written against a release keep working. Lines of surface.txt are never changed or removed."""

from pathlib import Path

import pytest

from release.surface import ALL_LISTERS, REQUIRED, fmu_entries, surface

# Keys that a release listed, but refused with any value, so that no scenario that ever ran can have them.
# Each was tried on release cd432a1. A kind need not offer them.
NEVER_ACCEPTED_KEYS = {
    "key linear-mpc/limits/relax",
    "key scheduler/accuracy",
    "key scheduler/limits/at",
    "key scheduler/limits/max",
    "key scheduler/limits/min",
    "key scheduler/limits/of",
    "key scheduler/limits/penalty",
    "key scheduler/limits/relax",
    "key scheduler/moves/max_change",
    "key scheduler/on_infeasible",
    "key scheduler/strategies/limits/penalty",
    "key scheduler/strategies/limits/relax",
}
# The same for single values. These keys did take their defaults, and `key scheduler/limits` took {}.
NEVER_ACCEPTED_VALUES = {
    "key linear-mpc/limits/at": {"takes 'end'"},
    "key plan-tracking/solver": {"takes 'ipopt'"},
}
# A key that a release took only at its default, `delay = 0`. That still works, as test_mhe.py
# shows, but the key is not offered.
ACCEPTED_BUT_NOT_OFFERED = {"key ekf/measurements/delay"}


def released_surface():
    """Return the facts of each released entry, by name. An entry that has grown has several lines."""
    facts_by_name = {}
    for line in Path(__file__).with_name("surface.txt").read_text(encoding="utf-8").splitlines():
        name, *facts = line.split(" | ")
        # Only the latest release says whether the entry is required.
        earlier_facts = facts_by_name.get(name, set()) - {REQUIRED}
        facts_by_name[name] = earlier_facts | set(facts)
    return facts_by_name


RELEASED = released_surface()


def breaks(today):
    """Return a sentence for each way in which the surface `today` breaks a release's.

    An entry may gain facts or become optional. A new entry under a released one must be optional.
    """
    gone = RELEASED.keys() - today.keys() - NEVER_ACCEPTED_KEYS - ACCEPTED_BUT_NOT_OFFERED
    sentences = [f"{name} is gone" for name in sorted(gone)]
    for name, facts in today.items():
        released_facts = RELEASED.get(name, set())
        promised_facts = released_facts - {REQUIRED} - NEVER_ACCEPTED_VALUES.get(name, set())
        sentences += [f"{name} has lost: {fact}" for fact in sorted(promised_facts - facts)]
        parent = name.rpartition("/")[0]
        if REQUIRED in facts and REQUIRED not in released_facts and parent in RELEASED:
            sentences.append(f"{name} is now required")
    return sentences


def todays_facts(listers):
    return {name: set(facts) for name, facts in surface(listers).items()}


def test_the_released_names_flags_keys_and_classes_are_whole():
    ports = {name: facts for name, facts in RELEASED.items() if name.startswith("fmu ")}
    listers = [lister for lister in ALL_LISTERS if lister is not fmu_entries]
    assert breaks(ports | todays_facts(listers)) == []


@pytest.mark.slow
def test_the_released_ports_of_the_plants_are_whole():
    """With an empty cache, this flattens every bundled plant."""
    others = {name: facts for name, facts in RELEASED.items() if not name.startswith("fmu ")}
    assert breaks(others | todays_facts([fmu_entries])) == []


def test_each_kind_of_break_is_seen():
    changed = dict(RELEASED)
    del changed["command run/--resume"]
    changed["fmu BSM1/KLa5"] = changed["fmu BSM1/KLa5"] - {"in 1/d"} | {"in 1/h"}
    changed["key pi/colour"] = {REQUIRED}
    changed["key pi/shade"] = {"default None"}
    assert breaks(changed) == [
        "command run/--resume is gone",
        "fmu BSM1/KLa5 has lost: in 1/d",
        "key pi/colour is now required",
    ]


def test_what_was_never_accepted_may_go():
    changed = dict(RELEASED)
    for name in NEVER_ACCEPTED_KEYS:
        del changed[name]
    for name, facts in NEVER_ACCEPTED_VALUES.items():
        assert facts < changed[name]
        changed[name] = changed[name] - facts
    assert breaks(changed) == []
