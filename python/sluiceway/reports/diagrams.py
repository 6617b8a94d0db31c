"""Where the boxes and lines of a flowsheet and of a control hierarchy go. parts.html draws them."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from sluiceway.reports.words import rounded
from sluiceway.units import describe_duration

_LETTER, _LINE, _GAP, _LANE, _COLUMN = 7.2, 18, 15, 11, 62  # pixels
_WIDTH, _BOX, _ROW, _ACROSS, _MARGIN = 960, 46, 84, 7, 86
_LAYERS = ("optimiser", "estimator", "controller", "instrument", "plant", "source")
Stream = Mapping[str, Any]


class Box(NamedTuple):
    x: float
    y: float
    width: float
    height: float
    look: str
    hint: str = ""


class Text(NamedTuple):
    x: float
    y: float
    text: str
    anchor: str = "middle"
    look: str = ""


class Diagram(NamedTuple):
    width: float
    height: float
    boxes: list[Box]
    texts: list[Text]
    arrows: list[tuple[str, str]]  # each one's SVG path and look


def _flow(stream: Stream) -> float:
    return float(stream["means"].get("Q", {"value": 0})["value"])


def _walked(
    leaving: Mapping[str, list[Stream]], first_of: Callable[[Stream], tuple[float, ...]]
) -> list[str]:
    """Go depth first from the sources, and return the units in the reverse of the order of leaving them."""
    fed = {each["to"] for streams in leaving.values() for each in streams}
    seen: set[str] = set()
    finished: list[str] = []
    for first in sorted(leaving, key=lambda unit: (unit in fed, -sum(map(_flow, leaving[unit])))):
        stack = [first] if first not in seen else []
        while stack:
            seen.add(stack[-1])
            if onward := [each for each in leaving[stack[-1]] if each["to"] not in seen]:
                stack.append(min(onward, key=first_of)["to"])
            else:
                finished.append(stack.pop())
    return finished[::-1]


def _in_order(leaving: Mapping[str, list[Stream]]) -> list[str]:
    """Return the units as the water meets them. What leads back along the main stream is a recycle."""
    places = {unit: n for n, unit in enumerate(_walked(leaving, lambda each: (-_flow(each),)))}
    onward = {
        unit: [each for each in own if places[each["to"]] > places[unit]] for unit, own in leaving.items()
    }
    # What is visited last comes first: a stream that leaves the plant, and then the largest.
    return _walked(onward, lambda each: (not leaving[each["to"]], _flow(each)))


def _lanes(spans: Sequence[tuple[float, float]]) -> list[int]:
    """Give each span the innermost lane that is free, the short ones first."""
    lanes = [-1] * len(spans)
    for number in sorted(range(len(spans)), key=lambda n: abs(spans[n][0] - spans[n][1])):
        low, high = sorted(spans[number])
        taken = {
            lane for lane, other in zip(lanes, spans, strict=True) if min(other) <= high and max(other) >= low
        }
        lanes[number] = min(set(range(len(spans) + 1)) - taken)
    return lanes


def flowsheet(streams: Sequence[Stream]) -> Diagram:
    """One unit a row, from the top down. Beside each stands what leaves it."""
    leaving: dict[str, list[Stream]] = {end: [] for each in streams for end in (each["from"], each["to"])}
    for each in sorted(streams, key=_flow, reverse=True):
        leaving[each["from"]].append(each)
    order = _in_order(leaving)
    tops, height = {}, 2.0 * _LINE + 8
    for unit in order:
        tops[unit] = height
        height += _LINE * max(len(leaving[unit]), 1) + 6 + _GAP
    following = dict(zip(order, order[1:], strict=False))  # noqa: RUF007
    middles = {
        id(each): tops[unit] + 3 + _LINE * (n + 0.5) for unit in order for n, each in enumerate(leaving[unit])
    }
    around = [each for each in streams if following.get(each["from"]) != each["to"]]
    spans = [(middles[id(each)], tops[each["to"]] + 5) for each in around]
    lanes = _lanes(spans)
    left = _LANE * (max(lanes, default=0) + 2) + 6
    width = _LETTER * max(len(unit) for unit in order) + 20
    centre, first = left + width / 2, left + 2 * width + 40
    keys = {key: value["unit"] for each in streams for key, value in each["means"].items()}
    drawn = Diagram(first + _COLUMN * len(keys) - 20, height - _GAP + 4, [], [], [])
    for column, (key, unit) in enumerate(keys.items()):
        x = first + 35 + _COLUMN * column
        drawn.texts.extend([Text(x, 14, key, "end", "bold"), Text(x, 14 + _LINE, unit, "end", "quiet")])
    for unit in order:
        size = _LINE * max(len(leaving[unit]), 1) + 6
        drawn.boxes.append(Box(left, tops[unit], width, size, "source" if unit.startswith(":") else "plant"))
        drawn.texts.append(Text(centre, tops[unit] + size / 2 + 4, unit.removeprefix(":")))
        for each in leaving[unit]:
            y = middles[id(each)] + 4
            drawn.texts.append(
                Text(left + width + 8, y, f"to {each['to'].removeprefix(':')}", "start", "quiet")
            )
            drawn.texts.extend(
                Text(first + 35 + _COLUMN * column, y, _mean(each["means"][key]["value"]), "end")
                for column, key in enumerate(keys)
                if key in each["means"]
            )
            if following.get(unit) == each["to"]:
                drawn.arrows.append((f"M{centre},{tops[unit] + size}V{tops[each['to']]}", "down"))
    for (start, end), lane in zip(spans, lanes, strict=True):
        path = f"M{left},{start}H{left - _LANE * (lane + 2)}V{end}H{left}"
        drawn.arrows.append((path, "up" if end < start else "down"))
    return drawn


def _mean(value: float) -> str:
    return rounded(round(value, 3), 3)


def _rows(components: Mapping[str, Mapping[str, Any]]) -> list[tuple[str, list[str]]]:
    """A controller stands above those that read it."""
    groups: dict[tuple[int, int], list[str]] = defaultdict(list)
    depths = {name: 0 for name, each in components.items() if each["layer"] == "controller"}
    for _ in range(min(len(depths), 4)):
        depths = {
            name: max(
                (depths[n] + 1 for n in depths if name in components[n]["reads"] and n != name), default=0
            )
            for name in depths
        }
    for name, each in components.items():
        layer = each["layer"] if each["layer"] in _LAYERS else "instrument"
        groups[_LAYERS.index(layer), -depths.get(name, each["layer"] == "actuator")].append(name)
    return [
        (components[names[0]]["layer"], names[first : first + _ACROSS])
        for _, names in sorted(groups.items())
        for first in range(0, len(names), _ACROSS)
    ]


def _clipped(text: str, width: float) -> str:
    most = int(width / _LETTER)
    return text if len(text) <= most else f"{text[: most - 1]}…"


def hierarchy(components: Mapping[str, Mapping[str, Any]]) -> Diagram:
    """The layers, from the optimisers down to the plant, with an arrow for each that reads another."""
    rows = _rows(components)
    across = max((len(names) for _, names in rows), default=1)
    pitch = min((_WIDTH - _MARGIN) / across, 170)
    drawn = Diagram(_MARGIN + pitch * across, _ROW * len(rows) - _ROW + _BOX + 22, [], [], [])
    places = {}
    for row, (layer, names) in enumerate(rows):
        top = 2 + _ROW * row
        if not row or rows[row - 1][0] != layer:
            drawn.texts.append(Text(0, top + _BOX / 2 + 4, f"{layer.capitalize()}s", "start", "quiet"))
        for column, name in enumerate(names):
            each, x = components[name], _MARGIN + pitch * (column + 0.5 + (across - len(names)) / 2)
            places[name] = x, top
            hint = f"{name} reads {', '.join(each['reads']) or 'nothing'}"
            period = f"every {describe_duration(each['period'])}" if each["period"] else ""
            drawn.boxes.append(Box(x - pitch / 2 + 5, top, pitch - 10, _BOX, layer, hint))
            lines = [(name, "bold"), (each["kind"], "quiet"), (period, "")][: 2 + bool(period)]
            drawn.texts.extend(
                Text(x, top + 14 + 13.5 * n + 7 * (not period), _clipped(text, pitch - 10), look=look)
                for n, (text, look) in enumerate(lines)
            )
    for name, (x, y) in places.items():
        for from_x, from_y in (places[each] for each in components[name]["reads"] if each != name):
            if from_y == y:
                path = f"M{from_x},{y + _BOX}C{from_x},{y + _BOX + 22} {x},{y + _BOX + 22} {x},{y + _BOX}"
            else:
                shift = 14 if from_y < y else -14
                start, end = from_y + _BOX * (from_y < y), y + _BOX * (from_y > y)
                middle = (start + end) / 2
                path = f"M{from_x + shift},{start}C{from_x + shift},{middle} "
                path += f"{x + shift},{middle} {x + shift},{end}"
            drawn.arrows.append((path, "up" if from_y > y else "down"))
    return drawn
