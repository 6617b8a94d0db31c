"""An outlet of Sluiceway.Works gives its whole flow to each inlet, so only one unit may take from it."""

from collections.abc import Iterator

from sluiceway.model import syntax as s
from sluiceway.model.outline.outline import Outline
from sluiceway.model.outline.scopes import Scope

_TAKE_NO_WATER = {"Probe", "SludgeAge"}


def refuse_doubled_water(outline: Outline) -> None:
    """Connections with subscripts, in loops or under conditions are not followed."""
    pipes: dict[str, set[str]] = {}
    for first, second, place in _connections(outline):
        joined = pipes.get(first, {first}) | pipes.get(second, {second})
        pipes.update(dict.fromkeys(joined, joined))
        takers = sorted(each for each in joined if _takes_water(outline, each))
        if len(takers) > 1:
            raise place.error(
                f"{' and '.join(takers)} take from the same outlet, and each would get its whole flow. "
                "Divide the water with a Pump or a Splitter, and go on from its outlet and its side."
            )


def _connections(outline: Outline) -> Iterator[tuple[str, str, s.Place]]:
    for path, instance in outline.instances.items():
        bodies = [body for scope in instance.family() for _, body in scope.definition.body.sections]
        for statement in (each for body in bodies for each in body):
            match statement:
                case s.Assign(_, s.Call("connect", [s.Name(first), s.Name(second)]), place):
                    ends = [f"{path}.{name}".lstrip(".") for name in (first, second)]
                    if all(_always_exists(outline, each) for each in ends):
                        yield ends[0], ends[1], place


def _always_exists(outline: Outline, path: str) -> bool:
    element = outline.components.get(path)
    if element is None or getattr(element.declaration, "condition", None) is not None:
        return False
    return not element.owner.path or _always_exists(outline, element.owner.path)


def _takes_water(outline: Outline, path: str) -> bool:
    port = outline.components[path]
    owner = _generic_classes(port.owner)
    return (
        "Inlet" in _generic_classes(port.contents) and bool(owner - {"Unit"}) and not owner & _TAKE_NO_WATER
    )


def _generic_classes(instance: Scope) -> set[str]:
    """The classes of Sluiceway.Works.Generic that the instance is or extends."""

    def packages(scope: Scope | None) -> list[str]:
        return [*packages(scope.enclosing), scope.definition.name] if scope else []

    return {
        each.definition.name
        for each in instance.family()
        if packages(each.enclosing)[-3:] == ["Sluiceway", "Works", "Generic"]
    }
