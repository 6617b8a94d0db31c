"""The layout of a control hierarchy: a box for each component, in rows from the optimisers down."""

from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

from sluiceway.reports.diagrams import LETTER_WIDTH, Arrow, Box, Diagram, Text
from sluiceway.results.summary import ComponentEntry
from sluiceway.units import describe_duration

# In pixels.
_GREATEST_WIDTH = 960
_MARGIN = 86  # at the left, for the names of the layers
_GREATEST_PITCH = 170  # from one box's centre to the next one's
_BOX_GAP = 10
_BOX_HEIGHT = 46
_ROW_HEIGHT = 84
_SAG = 22  # of an arrow within a row, below the boxes
_OFFSET = 14  # of an arrow between rows, from the boxes' centres

_MOST_IN_A_ROW = 7
_DEEPEST_CASCADE = 4  # This also ends the search where controllers read each other.
# From the top down. Sensors, actuators and any other layer stand with the instruments.
_LAYERS = ("optimiser", "estimator", "controller", "instrument", "plant", "source")


class _BoxRow(NamedTuple):
    """The components that stand side by side."""

    layer: str
    names: list[str]


class _BoxPlace(NamedTuple):
    """Where a component's box is."""

    centre: float
    top: int


def hierarchy(components: Mapping[str, ComponentEntry]) -> Diagram:
    """Lay out a run's components, with an arrow to each one from those that it reads."""
    rows = _rows(components)
    longest = max((len(row.names) for row in rows), default=1)
    pitch = min((_GREATEST_WIDTH - _MARGIN) / longest, _GREATEST_PITCH)
    height = _ROW_HEIGHT * (len(rows) - 1) + _BOX_HEIGHT + _SAG
    diagram = Diagram("The control hierarchy", _MARGIN + pitch * longest, height, [], [], [])
    places = {}
    for index, (layer, names) in enumerate(rows):
        top = 2 + _ROW_HEIGHT * index
        if index == 0 or rows[index - 1].layer != layer:
            diagram.texts.append(
                Text(0, top + _BOX_HEIGHT / 2 + 4, f"{layer.capitalize()}s", "start", "quiet")
            )
        indent = (longest - len(names)) / 2
        for column, name in enumerate(names):
            place = _BoxPlace(_MARGIN + pitch * (column + 0.5 + indent), top)
            places[name] = place
            hint = f"{name} reads {', '.join(components[name].reads) or 'nothing'}"
            left = place.centre - pitch / 2 + _BOX_GAP / 2
            diagram.boxes.append(Box(left, top, pitch - _BOX_GAP, _BOX_HEIGHT, layer, hint))
            diagram.texts.extend(_box_texts(name, components[name], place, pitch - _BOX_GAP))
    for name, place in places.items():
        for source in components[name].reads:
            if source != name:
                diagram.arrows.append(_arrow(places[source], place))
    return diagram


def _rows(components: Mapping[str, ComponentEntry]) -> list[_BoxRow]:
    """Sort components into rows. A controller stands above those that read it, and actuators over sensors."""
    levels = _cascade_levels(components)
    groups: dict[tuple[int, int], list[str]] = defaultdict(list)
    for name, component in components.items():
        layer = component.layer if component.layer in _LAYERS else "instrument"
        level = 1 if component.layer == "actuator" else levels.get(name, 0)
        groups[_LAYERS.index(layer), -level].append(name)
    rows = []
    for _, names in sorted(groups.items()):
        for first in range(0, len(names), _MOST_IN_A_ROW):
            rows.append(_BoxRow(components[names[0]].layer, names[first : first + _MOST_IN_A_ROW]))
    return rows


def _cascade_levels(components: Mapping[str, ComponentEntry]) -> dict[str, int]:
    """Return the level of each controller: 0 if no other reads it, or else one above its highest reader."""
    controllers = [name for name, component in components.items() if component.layer == "controller"]
    levels = dict.fromkeys(controllers, 0)
    for _ in range(min(len(controllers), _DEEPEST_CASCADE)):
        raised = {}
        for name in controllers:
            readers = [other for other in controllers if other != name and name in components[other].reads]
            raised[name] = max((levels[reader] + 1 for reader in readers), default=0)
        levels = raised
    return levels


def _box_texts(name: str, component: ComponentEntry, place: _BoxPlace, width: float) -> list[Text]:
    """Return the lines in a component's box: its name, its kind, and its period if it has one."""
    lines = [(name, "bold"), (component.kind, "quiet")]
    first_y = place.top + 14
    if component.period:
        lines.append((f"every {describe_duration(component.period)}", ""))
    else:
        first_y += 7  # That centres the two lines.
    return [
        Text(place.centre, first_y + 13.5 * index, _clipped(text, width), look=look)
        for index, (text, look) in enumerate(lines)
    ]


def _clipped(text: str, width: float) -> str:
    """Shorten a text to fit into so many pixels."""
    most_letters = int(width / LETTER_WIDTH)
    return text if len(text) <= most_letters else f"{text[: most_letters - 1]}…"


def _arrow(source: _BoxPlace, reader: _BoxPlace) -> Arrow:
    """Return the curve from one box to another. Those that go down and up keep to different sides."""
    if source.top == reader.top:
        bottom = reader.top + _BOX_HEIGHT
        return Arrow(_curve(source.centre, bottom, bottom + _SAG, reader.centre, bottom), "down")
    if source.top < reader.top:
        look = "down"
        offset = _OFFSET
        start = source.top + _BOX_HEIGHT
        end = reader.top
    else:
        look = "up"
        offset = -_OFFSET
        start = source.top
        end = reader.top + _BOX_HEIGHT
    return Arrow(_curve(source.centre + offset, start, (start + end) / 2, reader.centre + offset, end), look)


def _curve(start_x: float, start_y: float, bend_y: float, end_x: float, end_y: float) -> str:
    """Return the SVG path of a curve whose two ends point straight at the height `bend_y`."""
    return f"M{start_x},{start_y}C{start_x},{bend_y} {end_x},{bend_y} {end_x},{end_y}"
