"""`sluiceway describe` explains every key that a scenario can have."""

import pytest

import sluiceway
from sluiceway.analysis.describing.keys import describe_kind, describe_scenario
from sluiceway.scenario.kinds import KINDS


@pytest.mark.parametrize("name", ["scenario", *KINDS])
def test_each_key_is_explained_in_sentences_that_describe_prints(name):
    description = describe_scenario() if name == "scenario" else describe_kind(name)
    keys = [member for member in description.members if member.role == "key"]
    assert keys
    assert [key.name for key in keys if not key.description.endswith(".")] == []

    printed = "".join(sluiceway.describe(name).split())
    assert [key.name for key in keys if "".join(key.description.split()) not in printed] == []


@pytest.mark.parametrize(("typed", "meant"), [("nmcp", "nmpc"), ("scenaro", "scenario")])
def test_a_mistyped_kind_gets_a_suggestion(typed, meant):
    with pytest.raises(sluiceway.InputError, match=f'Did you mean "{meant}"'):
        sluiceway.describe(typed)
