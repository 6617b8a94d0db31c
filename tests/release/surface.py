"""Lists the public surface: the names, flags, keys, ports and library classes that users rely on.

Each line is an entry: its name, and then its facts after bars. `python tests/release/surface.py` prints
today's entries. A release appends the lines that are new to surface.txt.
"""

import argparse
import inspect
import re
import typing

import fmpy
from pydantic import BaseModel, TypeAdapter, ValidationError

import sluiceway
from sluiceway import gym
from sluiceway.cli.flags import make_parser
from sluiceway.codegen.fmu import description_file
from sluiceway.deployment import slave
from sluiceway.model.sources import ModelSource
from sluiceway.resources import LIBRARY
from sluiceway.scenario.kinds import KINDS, settings_class
from sluiceway.scenario.schema import ConnectionKeys, Top

REQUIRED = "required"
# Values of each type that a scenario file can hold. Those that a key takes are facts of that key.
SAMPLES = [0, 2, -1, 0.5, True, "15 min", "2 m3/h", "m3/d", ["a"], [1, 2], {"a": 1}]
# A comment, a text in quotes, a name or number, or any other sign.
MODELICA_TOKEN = re.compile(r'//[^\n]*|/\*.*?\*/|"(?:\\.|[^"\\])*"|[\w.]+|\S', re.DOTALL)
ENDS_OF_PUBLIC_DECLARATIONS = ("protected", "equation", "algorithm", "initial", "end")


class Entry(typing.NamedTuple):
    """One thing that users can name, and what they may rely on about it."""

    name: str
    facts: typing.Sequence[str] = ()


def default_fact(is_required, default):
    return REQUIRED if is_required else f"default {default!r}"


def parameter_facts(parameter, position):
    """Return the ways in which a caller can give a function's parameter, and its default."""
    if parameter.kind == parameter.VAR_POSITIONAL:
        return ["variadic"]
    facts = ["by name"]
    if parameter.kind != parameter.KEYWORD_ONLY:
        facts.append(f"position {position}")
    if parameter.kind != parameter.VAR_KEYWORD:
        facts.append(default_fact(parameter.default is parameter.empty, parameter.default))
    return facts


def function_entries(name, function):
    """Yield an entry for a function or constructor, and one for each of its parameters."""
    yield Entry(f"api {name}")
    parameters = inspect.signature(function).parameters.values()
    without_self = [parameter for parameter in parameters if parameter.name != "self"]
    for position, parameter in enumerate(without_self):
        yield Entry(f"api {name}/{parameter.name}", parameter_facts(parameter, position))


def public_members(cls):
    """Return a class's public members by name, with those that it inherits from classes of Sluiceway."""
    members = {}
    for base in reversed(cls.__mro__):
        if base.__module__.partition(".")[0] == "sluiceway":
            members |= vars(base)
    return {name: member for name, member in members.items() if not name.startswith("_")}


def class_entries(name, cls):
    """Yield the entries of a class and of its public members."""
    if issubclass(cls, Exception):
        bases = [base for base in cls.__mro__ if base not in (cls, BaseException, object)]
        facts = [f"is {base.__name__}" for base in bases]
        yield Entry(f"api {name}", [f"exit status {cls.exit_status}", *facts])
    else:
        yield from function_entries(name, cls)
    for member_name, member in public_members(cls).items():
        if inspect.isfunction(member):
            yield from function_entries(f"{name}.{member_name}", member)
        else:
            yield Entry(f"api {name}.{member_name}")


def api_entries():
    """Yield the entries of the Python API."""
    public = {name: getattr(sluiceway, name) for name in sluiceway.__all__}
    public["gym.Environment"] = gym.Environment
    for name, value in public.items():
        if inspect.isclass(value):
            yield from class_entries(name, value)
        elif callable(value):
            yield from function_entries(name, value)
        else:
            yield Entry(f"api {name}")
    # Exported controller FMUs import this class. test_exports.py runs one, and so guards its methods.
    if hasattr(slave, "Behaviour"):
        yield Entry("api deployment.slave.Behaviour")


def flag_entries(command, parser):
    """Yield an entry for each flag and each positional argument of a command."""
    positionals = [action for action in parser._actions if not action.option_strings]
    for action in parser._actions:
        if action.default == argparse.SUPPRESS:
            continue
        facts = [type(action).__name__.strip("_"), default_fact(action.required, action.default)]
        facts += [f"takes {choice}" for choice in action.choices or ()]
        flags = action.option_strings or [f"argument {positionals.index(action)}"]
        for flag in flags:
            yield Entry(f"command {command}/{flag}", facts)


def command_entries():
    """Yield the entries of the command line."""
    actions = make_parser()._actions
    (commands,) = (action for action in actions if isinstance(action, argparse._SubParsersAction))
    for command, parser in commands.choices.items():
        yield Entry(f"command {command}")
        yield from flag_entries(command, parser)


def nested_types(annotation):
    """Yield a type, and all types inside it."""
    yield annotation
    for argument in typing.get_args(annotation):
        yield from nested_types(argument)


def accepted_values(field):
    """Yield the samples that a settings field takes, and then its named choices."""
    candidates = list(SAMPLES)
    for inner in nested_types(field.annotation):
        if typing.get_origin(inner) is typing.Literal:
            candidates += typing.get_args(inner)
    adapter = TypeAdapter(field.rebuild_annotation())
    for value in candidates:
        try:
            adapter.validate_python(value)
        except ValidationError:
            continue
        yield value


def key_entries(table, schema):
    """Yield an entry for each key of a scenario's table, and of the tables inside it."""
    for attribute, field in schema.model_fields.items():
        key = f"{table}/{field.alias or attribute}"
        for inner in nested_types(field.annotation):
            if inspect.isclass(inner) and issubclass(inner, BaseModel):
                yield from key_entries(key, inner)
        facts = [f"takes {value!r}" for value in accepted_values(field)]
        yield Entry(f"key {key}", [default_fact(field.is_required(), field.default), *facts])


def scenario_entries():
    """Yield the entries of a scenario file's keys, and the names of the bundled scenarios."""
    schemas = {"scenario": Top, "connection": ConnectionKeys}
    schemas |= {kind: settings_class(kind) for kind in KINDS}
    for table, schema in schemas.items():
        yield Entry(f"key {table}")
        yield from key_entries(table, schema)
    for name in sluiceway.scenarios():
        yield Entry(f"scenario {name}")


def fmu_entries():
    """Yield an entry for each input, output and parameter of the bundled plants' FMUs."""
    for path in sorted(LIBRARY.glob("Plants/[A-Z]*.mo")):
        file = description_file(ModelSource(LIBRARY, f"Sluiceway.Plants.{path.stem}"))
        for variable in fmpy.read_model_description(file.parent, validate=False).modelVariables:
            if variable.causality not in ("input", "output", "parameter"):
                continue
            facts = [variable.causality, variable.type]
            if variable.unit:
                facts.append(f"in {variable.unit}")
            if variable.start is not None:
                facts.append(f"start {float(variable.start):.12g}")
            yield Entry(f"fmu {path.stem}/{variable.name}", facts)


def statements(text):
    """Yield the words of each Modelica statement, without descriptions and without what brackets hold."""
    depth = 0
    words = []
    for word in MODELICA_TOKEN.findall(text):
        if word in ("(", "[", "{"):
            depth += 1
        elif word in (")", "]", "}"):
            depth -= 1
        elif depth > 0 or word.startswith(('"', "//", "/*")):
            continue
        elif word == ";":
            yield words
            words = []
        else:
            words.append(word)


def declaration_entries(class_name, words):
    """Yield an entry for each name that a Modelica declaration has, with its prefixes and type as facts."""
    head = []
    for word in words:
        if word in ("=", ",", "annotation"):
            break
        head.append(word)
    *prefixes, first_name = head
    further_names = [words[i + 1] for i, word in enumerate(words) if word == ","]
    facts = [prefix for prefix in prefixes if prefix != "final"]
    for name in (first_name, *further_names):
        yield Entry(f"modelica {class_name}/{name}", facts)


def library_entries():
    """Yield an entry for each class of the Modelica library, and for each of its public declarations."""
    for path in sorted(LIBRARY.rglob("*.mo")):
        parts = path.relative_to(LIBRARY.parent).with_suffix("").parts
        class_name = ".".join(parts).removesuffix(".package")
        # No semicolon follows a class's header, so the header shares a statement with what comes next.
        _within, opening, *rest = statements(path.read_text(encoding="utf-8"))
        name_position = opening.index(class_name.rpartition(".")[2])
        restriction = opening[name_position - 1]
        yield Entry(f"modelica {class_name}", [restriction])
        for words in (opening[name_position + 1 :], *rest):
            if words[0] in ENDS_OF_PUBLIC_DECLARATIONS:
                break
            if words[0] not in ("import", "annotation", "extends"):
                yield from declaration_entries(class_name, words)


ALL_LISTERS = (api_entries, command_entries, scenario_entries, fmu_entries, library_entries)


def surface(listers=ALL_LISTERS):
    """Return the facts of each entry that the functions `listers` yield, by the entry's name."""
    facts_by_name = {}
    for lister in listers:
        for entry in lister():
            facts_by_name[entry.name] = list(dict.fromkeys(entry.facts))
    return facts_by_name


if __name__ == "__main__":
    for name, facts in surface().items():
        print(" | ".join([name, *facts]))
