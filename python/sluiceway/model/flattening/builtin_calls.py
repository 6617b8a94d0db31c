"""The built-in functions of scalars, and the operators that look like functions (Modelica §3.7)."""

from collections.abc import Callable, Sequence

from sluiceway.errors import suggest
from sluiceway.model import syntax as s
from sluiceway.model.flattening import array_functions
from sluiceway.model.flattening.lookup import as_reference
from sluiceway.model.flattening.site import Site
from sluiceway.model.flattening.types import (
    BOOLEAN,
    INTEGER,
    REAL,
    STRING,
    FlatType,
    Sizes,
    Typed,
    Variability,
    applied,
    check_assignable,
    common_sizes,
    common_type,
    constant,
)

# The functions of numbers that give a Real, each with the names of its arguments.
_OF_REALS = {
    **dict.fromkeys(("sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh"), ("x",)),
    **dict.fromkeys(("exp", "log", "log10", "sqrt"), ("x",)),
    "atan2": ("y", "x"),
    "homotopy": ("actual", "simplified"),
    "semiLinear": ("x", "positiveSlope", "negativeSlope"),
}
_ROUNDINGS = ("floor", "ceil", "integer", "div", "mod", "rem")
_OF_CONNECTIONS = ("inStream", "actualStream", "cardinality")
_NOT_IN_FUNCTIONS = (
    "der",
    "initial",
    "terminal",
    "sample",
    "pre",
    "edge",
    "change",
    "delay",
    *_OF_CONNECTIONS,
)
_CLOCKED = ("Clock", "previous", "hold", "subSample", "superSample", "shiftSample", "backSample", "interval")
_STRING_OPTIONS: dict[str, bool | int | str] = {
    "significantDigits": 6,
    "minimumLength": 0,
    "leftJustified": True,
    "format": "",
}


def typed_builtin(site: Site, call: s.Call) -> Typed:
    """Flatten the call of a name that no class has."""
    name = call.function.removeprefix(".")
    if site.function and name in _NOT_IN_FUNCTIONS:
        raise site.place.illegal(f"{name}() cannot be used in a function.")
    if name in array_functions.NAMES:
        return array_functions.typed_call(site, name, _in_order(site, call, ()))
    if name in _OF_REALS:
        return _of_numbers(site, name, _typed(site, call, _OF_REALS[name]), REAL)
    if name in _OF_CONNECTIONS:
        (reference,) = _in_order(site, call, ("v",))
        return site.model.connection_operator(site, name, reference)
    if name in _SPECIAL_FORMS:
        return _SPECIAL_FORMS[name](site, name, call)
    if name in _CLOCKED:
        raise site.place.error(f"{name}() is not supported. Write clocked parts with when sample().")
    if name.startswith("Connections.") or name == "rooted":
        raise site.place.not_covered("overconstrained connections")
    if name in ("connect", "assert", "reinit", "terminate"):
        raise site.place.illegal(f"{name}() cannot stand here, or has the wrong arguments.")
    known = [*_OF_REALS, *_SPECIAL_FORMS, *array_functions.NAMES, *site.scope.definition.body.elements]
    raise site.place.error(f"there is no function {name}. {suggest(name, known)}".strip())


def _in_order(site: Site, call: s.Call, names: Sequence[str], optional: int = 0) -> list[s.Expression]:
    """Return the arguments in the order of their names, of which the last `optional` may be left out.

    Without names, the function takes any number of arguments, and none by name.
    """
    arguments = list(call.arguments)
    named = dict(call.named)
    for name in names[len(arguments) :]:
        if name not in named:
            break
        arguments.append(named.pop(name))
    if named or (names and not len(names) - optional <= len(arguments) <= len(names)):
        raise site.place.illegal(
            f"these are not the arguments of {call.function}({', '.join(names) or '...'})."
        )
    return arguments


def _typed(site: Site, call: s.Call, names: Sequence[str], optional: int = 0) -> list[Typed]:
    return [site.typed(argument) for argument in _in_order(site, call, names, optional)]


def _of_numbers(site: Site, name: str, arguments: Sequence[Typed], result: FlatType) -> Typed:
    """Apply a function of numbers. Arrays of one size may stand for any of them."""
    sizes: Sizes = ()
    for argument in arguments:
        if not argument.type.is_numeric:
            raise site.place.illegal(f"{name}() takes numbers, and not {argument.type}.")
        if argument.type.rank:
            common = common_sizes(sizes or argument.type.sizes, argument.type.sizes)
            if common is None:
                raise site.place.misfit(f"the arguments of {name}() differ in size.")
            sizes = common
    return applied(name, arguments, result.sized(*sizes))


def _at_most(value: Typed, variability: Variability) -> Typed:
    return value._replace(variability=min(value.variability, variability))


def _abs_or_sign(site: Site, name: str, call: s.Call) -> Typed:
    (value,) = _typed(site, call, ("v",))
    return _of_numbers(site, name, [value], INTEGER if name == "sign" else value.type)


def _rounding(site: Site, name: str, call: s.Call) -> Typed:
    """Flatten a function that makes events. All but mod() and rem() change only at those."""
    has_divisor = name in ("div", "mod", "rem")
    arguments = _typed(site, call, ("x", "y") if has_divisor else ("x",))
    are_integers = all(argument.type.base == "Integer" for argument in arguments)
    result = _of_numbers(
        site, name, arguments, INTEGER if name == "integer" or (has_divisor and are_integers) else REAL
    )
    if name in ("mod", "rem") or site.function or not site.makes_events:
        return result
    return _at_most(result, Variability.DISCRETE)


def _derivative(site: Site, name: str, call: s.Call) -> Typed:
    (value,) = _typed(site, call, ("expr",))
    if value.type.base == "Integer" and as_reference(call.arguments[0]):
        raise site.place.illegal("der() takes a Real, and not an Integer.")
    return _of_numbers(site, name, [value], REAL)


def _previous(site: Site, name: str, call: s.Call) -> Typed:
    """Flatten pre(), edge() or change()."""
    (written,) = _in_order(site, call, ("v",))
    if as_reference(written) is None:
        raise site.place.illegal("pre(), edge() and change() take a variable, not an expression.")
    value = site.typed(written)
    if name == "edge" and value.type.base != "Boolean":
        raise site.place.illegal(f"edge() takes a Boolean, and not {value.type}.")
    result = value.type if name == "pre" else BOOLEAN.sized(*value.type.sizes)
    return _at_most(applied(name, [value], result), Variability.DISCRETE)


def _moment(site: Site, name: str, call: s.Call) -> Typed:
    """Flatten initial() or terminal()."""
    if call.arguments or call.named:
        raise site.place.illegal(f"{name}() takes no arguments.")
    return Typed(s.Builtin(name, []), BOOLEAN, Variability.DISCRETE)


def _sample(site: Site, name: str, call: s.Call) -> Typed:
    arguments = _typed(site, call, ("start", "interval"), optional=1)
    if len(arguments) == 1:
        raise site.place.error(
            "clocks are not supported. Write clocked parts with when sample(start, interval)."
        )
    for argument in arguments:
        check_assignable("an argument of sample()", REAL, argument.type, site.place)
        if argument.variability > Variability.PARAMETER:
            raise site.place.illegal("sample() needs a start and an interval that are parameters.")
    return applied(name, arguments, BOOLEAN)._replace(variability=Variability.DISCRETE)


def _delay(site: Site, name: str, call: s.Call) -> Typed:
    arguments = _typed(site, call, ("expr", "delayTime", "delayMax"), optional=1)
    if arguments[-1].variability > Variability.PARAMETER:
        raise site.place.illegal(
            "a delay whose time varies needs a fixed maximum, as delay(x, time, maximum)."
        )
    return _of_numbers(site, name, arguments, REAL)._replace(variability=Variability.CONTINUOUS)


def _without_events(site: Site, name: str, call: s.Call) -> Typed:
    """Flatten noEvent() or smooth(). Only the first takes the relations within it as continuous."""
    *order, written = _in_order(site, call, ("p", "expr") if name == "smooth" else ("expr",))
    value = (site.where(makes_events=False) if name == "noEvent" else site).typed(written)
    for expression in order:
        check_assignable("the order of smooth()", INTEGER, site.typed(expression).type, site.place)
        if not value.type.is_numeric and value.type.base != "record":
            raise site.place.illegal(f"smooth() takes Reals, and not {value.type}.")
    return applied(name, [value], value.type)


def _ordinal(site: Site, name: str, call: s.Call) -> Typed:
    """Flatten Integer(e), the number of an enumeration's literal."""
    (value,) = _typed(site, call, ("e",))
    if value.type.base != "enumeration":
        raise site.place.illegal(
            f"Integer() takes an enumeration, and not {value.type}. To round, use integer()."
        )
    return value._replace(type=INTEGER.sized(*value.type.sizes))


def _string(site: Site, name: str, call: s.Call) -> Typed:
    """Flatten String(). The lowering gets the value, then each option in the order of `_STRING_OPTIONS`."""
    if not call.arguments or not call.named.keys() <= _STRING_OPTIONS.keys():
        raise site.place.illegal(f"String() takes a value, and by name {', '.join(_STRING_OPTIONS)}.")
    value, *by_position = [site.typed(argument) for argument in call.arguments]
    if value.type.base in ("record", "String"):
        raise site.place.not_covered(f"String() of the type {value.type}")
    names = list(_STRING_OPTIONS)[0 if value.type.base == "Real" else 1 :]
    options = {option: constant(default) for option, default in _STRING_OPTIONS.items()}
    if value.type.base == "Integer":
        options["significantDigits"] = constant(17)  # all that a number has
    given = dict(zip(names, by_position, strict=False)) | {
        key: site.typed(item) for key, item in call.named.items()
    }
    for option, argument in given.items():
        common_type(options[option].type, argument.type, f"{option} and its value", site.place)
    if literals := value.type.literals:
        first = 1 if value.type.base == "Boolean" else 0
        index = s.Builtin(".+", [value.expression, s.Constant(first)])
        value = value._replace(
            expression=s.Index(s.Builtin("{}", [s.Constant(item) for item in literals]), [index])
        )
    return applied(name, [value, *(options | given).values()], STRING.sized(*value.type.sizes))


def _instance_name(site: Site, name: str, call: s.Call) -> Typed:
    """Flatten getInstanceName(), which begins with the model's own name."""
    instance = site.instance.around(site.scope) or site.instance
    return constant(".".join(filter(None, [site.model.top.scope.definition.name, instance.name])))


_SPECIAL_FORMS: dict[str, Callable[[Site, str, s.Call], Typed]] = {
    **dict.fromkeys(("abs", "sign"), _abs_or_sign),
    **dict.fromkeys(_ROUNDINGS, _rounding),
    **dict.fromkeys(("pre", "edge", "change"), _previous),
    **dict.fromkeys(("initial", "terminal"), _moment),
    **dict.fromkeys(("noEvent", "smooth"), _without_events),
    "der": _derivative,
    "sample": _sample,
    "delay": _delay,
    "Integer": _ordinal,
    "String": _string,
    "getInstanceName": _instance_name,
}
