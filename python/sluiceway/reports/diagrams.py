"""A diagram of boxes, texts and arrows, which templates/blocks.html draws as SVG.

Places and sizes are in pixels from the top left. A `look` is a class in the style sheet of page.html.
"""

from typing import NamedTuple

LETTER_WIDTH = 7.2  # on average


class Box(NamedTuple):
    """A rectangle, placed by its top left corner."""

    x: float
    y: float
    width: float
    height: float
    look: str
    hint: str = ""  # what the mouse shows over the box


class Text(NamedTuple):
    """One line of text, which stands on `y`."""

    x: float
    y: float
    text: str
    anchor: str = "middle"  # which point of the text is at `x`: its "start", "middle" or "end"
    look: str = ""


class Arrow(NamedTuple):
    """A line with a tip at its end.

    An arrow that leads up the page has the look "up", and is dashed. It is a recycle in a flowsheet, or a
    signal to a higher layer in a control hierarchy. Any other arrow has the look "down", and is solid.
    """

    path: str  # in the notation of SVG
    look: str  # "down" or "up"


class Diagram(NamedTuple):
    """A whole drawing."""

    label: str  # what a screen reader calls it
    width: float
    height: float
    boxes: list[Box]
    texts: list[Text]
    arrows: list[Arrow]
