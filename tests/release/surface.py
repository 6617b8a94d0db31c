"""Lists the public surface, an entry a line: its name, then its facts after bars.

`python tests/release/surface.py` prints today's. A release appends what is new to surface.txt.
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
from sluiceway.model.sources import ModelSource
from sluiceway.resources import LIBRARY
from sluiceway.scenario.kinds import KINDS, settings_class
from sluiceway.scenario.schema import ConnectionKeys, Top

REQUIRED = "required"
SAMPLES = [0, 2, -1, 0.5, True, "15 min", "2 m3/h", "m3/d", ["a"], [1, 2], {"a": 1}]
TOKEN = re.compile(r'//[^\n]*|/\*.*?\*/|"(?:\\.|[^"\\])*"|[\w.]+|\S', re.DOTALL)


def arguments(name, function):
    yield f"api {name}", []
    given = [each for each in inspect.signature(function).parameters.values() if each.name != "self"]
    for position, each in enumerate(given):
        facts = {each.VAR_POSITIONAL: ["variadic"], each.KEYWORD_ONLY: ["by name"]}.get(
            each.kind, ["by name", f"position {position}"]
        )
        if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
            facts.append(REQUIRED if each.default is each.empty else f"default {each.default!r}")
        yield f"api {name}/{each.name}", facts


def api():
    names = {name: getattr(sluiceway, name) for name in sluiceway.__all__}
    for name, thing in (names | {"gym.Environment": gym.Environment}).items():
        if inspect.isclass(thing) and issubclass(thing, Exception):
            bases = [f"is {each.__name__}" for each in thing.__mro__[1:-2]]
            yield f"api {name}", [f"exit status {thing.exit_status}", *bases]
        elif callable(thing):
            yield from arguments(name, thing)
        else:
            yield f"api {name}", []
        for member, value in vars(thing).items() if inspect.isclass(thing) else ():
            if not member.startswith("_"):
                is_method = inspect.isfunction(value)
                yield from (
                    arguments(f"{name}.{member}", value) if is_method else [(f"api {name}.{member}", [])]
                )


def commands():
    (chooser,) = (each for each in make_parser()._actions if isinstance(each, argparse._SubParsersAction))
    for name, parser in chooser.choices.items():
        yield f"command {name}", []
        places = [each for each in parser._actions if not each.option_strings]
        for each in parser._actions:
            facts = [
                type(each).__name__.strip("_"),
                REQUIRED if each.required else f"default {each.default!r}",
            ]
            facts += [f"takes {choice}" for choice in each.choices or ()]
            for flag in each.option_strings or [f"argument {places.index(each)}"]:
                if each.default != argparse.SUPPRESS:
                    yield f"command {name}/{flag}", facts


def parts(annotation):
    yield annotation
    for each in typing.get_args(annotation):
        yield from parts(each)


def keys(name, schema):
    yield f"key {name}", []
    for attribute, field in schema.model_fields.items():
        key, inner = f"{name}/{field.alias or attribute}", list(parts(field.annotation))
        facts = [REQUIRED if field.is_required() else f"default {field.default!r}"]
        choices = [c for each in inner if typing.get_origin(each) is typing.Literal for c in each.__args__]
        adapter = TypeAdapter(field.rebuild_annotation())
        for sample in (*SAMPLES, *choices):
            try:
                adapter.validate_python(sample)
                facts.append(f"takes {sample!r}")
            except ValidationError:
                pass
        for table in (each for each in inner if inspect.isclass(each) and issubclass(each, BaseModel)):
            yield from list(keys(key, table))[1:]
        yield f"key {key}", facts


def scenario_keys():
    yield from keys("scenario", Top)
    yield from keys("connection", ConnectionKeys)
    for kind in KINDS:
        yield from keys(kind, settings_class(kind))


def scenarios():
    return ((f"scenario {name}", []) for name in sluiceway.scenarios())


def fmus():
    for path in sorted(LIBRARY.glob("Plants/[A-Z]*.mo")):
        file = description_file(ModelSource(LIBRARY, f"Sluiceway.Plants.{path.stem}"))
        for each in fmpy.read_model_description(file.parent, validate=False).modelVariables:
            if each.causality in ("input", "output", "parameter"):
                facts = [each.causality, each.type, *([f"in {each.unit}"] if each.unit else [])]
                start = [] if each.start is None else [f"start {float(each.start):.12g}"]
                yield f"fmu {path.stem}/{each.name}", facts + start


def statements(text):
    """Yield the words of each statement, without descriptions and without what brackets hold."""
    depth, words = 0, []
    for word in TOKEN.findall(text):
        depth += word in "([{"
        if depth == 0 and word == ";":
            yield words
            words = []
        elif depth == 0 and not word.startswith(('"', "//", "/*")):
            words.append(word)
        depth -= word in ")]}"


def library():
    for path in sorted(LIBRARY.rglob("*.mo")):
        name = ".".join(path.relative_to(LIBRARY.parent).with_suffix("").parts).removesuffix(".package")
        _, first, *rest = statements(path.read_text(encoding="utf-8"))
        header = first.index(name.rsplit(".", 1)[-1])
        yield f"modelica {name}", [first[header - 1]]
        for words in (first[header + 1 :], *rest):
            if words[0] in ("protected", "equation", "algorithm", "initial", "end"):
                break
            if words[0] in ("import", "annotation", "extends"):
                continue
            head = words[
                : next((i for i, w in enumerate(words) if w in ("=", ",", "annotation")), len(words))
            ]
            for member in (head[-1], *(words[i + 1] for i, word in enumerate(words) if word == ",")):
                yield f"modelica {name}/{member}", [word for word in head[:-1] if word != "final"]


def surface():
    return {
        name: list(dict.fromkeys(facts))
        for part in (api, commands, scenario_keys, scenarios, fmus, library)
        for name, facts in part()
    }


if __name__ == "__main__":
    for name, facts in surface().items():
        print(" | ".join([name, *facts]))
