"""Building components from their tables in a scenario."""

from collections.abc import Mapping
from typing import Any

from sluiceway.cosim.component import Component
from sluiceway.cosim.context import Context
from sluiceway.cosim.settings import Settings, about
from sluiceway.errors import InputError
from sluiceway.scenario.kinds import settings_class
from sluiceway.scenario.parsing import parse


def build_components(keys_by_name: Mapping[str, Mapping[str, Any]], context: Context) -> dict[str, Component]:
    """Build each named component from its keys, which include its `kind`.

    The keys of all components are checked first, so that a mistyped key is reported before any model is read.
    """
    settings_by_name = {}
    for name, keys in keys_by_name.items():
        with about(f"component {name}"):
            _check_name(name)
            settings_by_name[name] = _settings(keys)

    components = {}
    for name, settings in settings_by_name.items():
        with about(f"component {name}"):
            components[name] = settings.build(context.for_component(name))
    return components


def _check_name(name: str) -> None:
    """Refuse a name that could not stand before the dot in a connection."""
    if name.startswith("-") or not name.replace("-", "_").isidentifier():
        raise InputError("a name has only letters, digits, _ and -, and starts with a letter.")


def _settings(keys: Mapping[str, Any]) -> Settings:
    """Check a component's keys against the settings class of its kind."""
    own_keys = {key: value for key, value in keys.items() if key != "kind"}
    return parse(settings_class(keys.get("kind")), own_keys)
