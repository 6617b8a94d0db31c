"""Texts that hold values which are not known yet, such as the message of an assert.

Such a text is a `Message`. It is made into a string only where that is needed: by the run, when an assert
fails, or here, when it is compared or passed on, which makes its parameters structural.
"""

from collections.abc import Callable

from sluiceway.model import values as v
from sluiceway.model.values import Message, TextChoice, Unsupported, Value, ValueInText

_MOST_ALTERNATIVES = 8  # of one assert's message


def string_of(
    value: Value, digits: Value = 6, least_length: Value = 0, is_left: Value = True, pattern: Value = ""
) -> Value:
    """Evaluate String() of a scalar (Modelica §3.7.1). Its options must be known."""
    if pattern:
        layout = f"%{pattern}"
    else:
        conversion = "s" if isinstance(value, str | Message) else f".{int(digits)}g"
        layout = f"%{'-' if is_left else ''}{int(least_length) or ''}{conversion}"
    if isinstance(value, Message):
        return value
    if v.is_symbolic(value):
        return Message([ValueInText(value, layout)])
    return _formatted(value, layout)


def _formatted(value: float | str, layout: str) -> str:
    try:
        return layout % value
    except (TypeError, ValueError) as error:
        raise Unsupported(f'"{layout[1:]}" is no format for this value.') from error


def known_text(text: Value, known: Callable[[Value], Value]) -> str:
    """Return a text as a string. `known` gives the number behind each of its values and conditions."""
    strings = []
    for piece in v.message_pieces(text):
        if isinstance(piece, ValueInText):
            strings.append(_formatted(known(piece.value), piece.layout))
        elif isinstance(piece, TextChoice):
            strings.append(known_text(piece.yes if known(piece.condition) else piece.no, known))
        else:
            strings.append(piece)
    return "".join(strings)


def alternatives(text: Value) -> list[tuple[Value, Message]]:
    """Return the forms that a text can take, each with its condition and without any choice.

    Beyond a few forms, a further choice is shown as "...".
    """
    forms: list[tuple[Value, Message]] = [(True, Message())]
    for piece in v.message_pieces(text):
        endings: list[tuple[Value, Message]] = [(True, Message([piece]))]
        if isinstance(piece, TextChoice):
            endings = [(v.both(piece.condition, inner), form) for inner, form in alternatives(piece.yes)]
            endings += [
                (v.both(v.negation(piece.condition), inner), form) for inner, form in alternatives(piece.no)
            ]
            if len(forms) * len(endings) > _MOST_ALTERNATIVES:
                endings = [(True, Message(["..."]))]
        forms = [
            (v.both(condition, further), Message([*form, *ending]))
            for condition, form in forms
            for further, ending in endings
        ]
    return forms
