"""An outlet of Sluiceway.Works gives its whole flow to each inlet, so only one unit may take from it."""

from collections.abc import Iterator

from sluiceway.model import syntax as s
from sluiceway.model.outline.outline import Outline
from sluiceway.model.outline.scopes import Scope

_GENERIC = ["Sluiceway", "Works", "Generic"]
_TAKE_NO_WATER = {"Probe", "SludgeAge"}


def refuse_doubled_water(outline: Outline) -> None:
    """Refuse a model in which two units are connected to one outlet.

    Connections with subscripts, in loops or under conditions are not followed.
    """
    ports_on_pipe: dict[str, set[str]] = {}  # for each port, all that are joined to it
    for first, second, place in _connections(outline):
        joined = ports_on_pipe.get(first, {first}) | ports_on_pipe.get(second, {second})
        ports_on_pipe.update(dict.fromkeys(joined, joined))
        takers = sorted(port for port in joined if _takes_water(outline, port))
        if len(takers) > 1:
            raise place.error(
                f"{' and '.join(takers)} take from the same outlet, and each would get its whole flow. "
                "Divide the water with a Pump or a Splitter, and go on from its outlet and its side."
            )


def _connections(outline: Outline) -> Iterator[tuple[str, str, s.Place]]:
    """Yield the paths of both ports of each plain connection, and its place."""
    for path, instance in outline.instances.items():
        for statement in _statements(instance):
            match statement:
                case s.Assign(_, s.Call("connect", [s.Name(first), s.Name(second)]), place):
                    ports = [f"{path}.{name}".lstrip(".") for name in (first, second)]
                    if all(_always_exists(outline, port) for port in ports):
                        yield ports[0], ports[1], place


def _statements(instance: Scope) -> Iterator[s.Statement]:
    """Yield the statements that an instance has or inherits, without looking into loops and branches."""
    for scope in instance.family():
        for section in scope.definition.body.sections:
            yield from section.statements


def _always_exists(outline: Outline, path: str) -> bool:
    """Tell whether neither a component nor any that holds it is declared with a condition."""
    element = outline.components.get(path)
    if element is None or getattr(element.declaration, "condition", None) is not None:
        return False
    return not element.owner.path or _always_exists(outline, element.owner.path)


def _takes_water(outline: Outline, path: str) -> bool:
    """Tell whether a port is the inlet of one of our units, and that unit does more than measure."""
    port = outline.components[path]
    unit_classes = _generic_classes(port.owner)
    is_our_unit = bool(unit_classes - {"Unit"})
    return "Inlet" in _generic_classes(port.contents) and is_our_unit and not unit_classes & _TAKE_NO_WATER


def _generic_classes(instance: Scope) -> set[str]:
    """Return the classes of Sluiceway.Works.Generic that an instance is or extends."""
    return {scope.definition.name for scope in instance.family() if _names(scope.enclosing)[-3:] == _GENERIC}


def _names(scope: Scope | None) -> list[str]:
    """Return the names of the classes from the top down to a scope."""
    return [*_names(scope.enclosing), scope.definition.name] if scope else []
