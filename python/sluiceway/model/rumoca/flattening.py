"""Flattening through rumoca, whose result is taken only once it is audited."""

import json
import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Collection, Mapping
from contextlib import suppress
from pathlib import Path

from sluiceway.errors import InputError, RunError
from sluiceway.model.outline.outline import Outline, names_in
from sluiceway.model.parsing.tokens import File
from sluiceway.model.rumoca.audit import Audit
from sluiceway.model.rumoca.staging import Copy, Span, source_ids
from sluiceway.model.rumoca.translate import Json, Translator
from sluiceway.model.sources import ModelSource
from sluiceway.model.syntax import FlatModel, Place

_TIME_LIMIT = 1800
_FEW_FILES = 500  # rumoca reads a library of this size whole within seconds
_REMEDIES = {
    "delay() time argument": "Write the time as a Real, such as 3.0.",
    "unbalanced model": "Each unknown needs one equation; check for a missing equation or connection.",
    "der(...) must have": "Give the expression a variable of its own, and differentiate that.",
    "'Modelica.": "Put the folder that holds the Modelica Standard Library on MODELICAPATH.",
    "unevaluable array dimensions": "Use a number, or a constant or parameter of this class.",
    "comprehension": "Write {... for i in ...} as a for-equation, or with fill and cat.",
    "unresolved import": "Remove the import if nothing uses it, or write the names in full.",
    "for-equation range": "Loop over an Integer range, such as 1:n.",
    "initial algorithm": "Write it as an initial equation.",
    "algorithm": "Move the statements into a function, and call that in an equation.",
}


def flatten(source: ModelSource, outline: Outline, is_last_resort: bool) -> FlatModel:
    """Flatten a model, or raise an InputError with the file and line of the fault.

    Where names are missing, it tries again with whole libraries; with large ones only as the last resort.
    """
    assert outline.used  # By now the library has parsed every file that the model needs.
    parsed = outline.library.parsed
    files = {
        path: parsed.get(path) or File(path, text)
        for texts in source.packages.values()
        for path, text in texts.items()
    }
    _parse_what_packages_name(outline)
    needed: Collection[Path] = list(parsed)
    flat, copies = _run(source, files, needed, disguises_jumps=False)
    packages = [texts for texts in source.packages.values() if is_last_resort or len(texts) <= _FEW_FILES]
    whole = {*parsed, *(path for texts in packages for path in texts)}
    if "unresolved" in flat.get("error", "") and (wider := _with_neighbours(parsed, whole, flat["error"])):
        needed = wider
        flat, copies = _run(source, files, needed, disguises_jumps=False)
    if "semantic owner `function" in flat.get("error", ""):
        flat, copies = _run(source, files, needed, disguises_jumps=True)
    if "error" in flat:
        raise _explain(flat["error"], outline, copies)
    by_id = {each: copy for path, copy in copies.items() for each in source_ids(path)}

    def span_of(span: Json) -> Span | None:
        copy = by_id.get(span["source"]) if span else None
        return Span(copy.file, copy.position(span["start"]), copy.position(span["end"])) if copy else None

    def locate(span: Json) -> Place:
        found = span_of(span)
        return found.file.place(found.start) if found else outline.place

    translator = Translator(flat, locate)
    audit = Audit(flat, outline, translator, span_of)
    audit.run()
    return translator.model(source.model, outline, outline.shaping | audit.copied)


def _parse_what_packages_name(outline: Outline) -> None:
    """rumoca resolves all constants and imports of a package that it enters, also those that nothing uses."""
    done = 0
    while done < len(outline.library.packages):
        package, done = outline.library.packages[done], done + 1
        with suppress(InputError):
            body = package.definition.body
            for name in (*body.imports.values(), *body.wildcards):
                outline.library.top.find(name)
            for element in package.components():
                for name in (
                    names_in(element.binding.modifier.value) if element.contents and element.binding else ()
                ):
                    package.trail(name)


def _with_neighbours(parsed: Collection[Path], files: Collection[Path], message: str) -> Collection[Path]:
    """rumoca also resolves some names that the model does not use. A misspelt name needs no more files."""
    names = set(re.findall(r"\w+", message))
    is_stored = any(
        (path.parent.name.split(" ")[0] if path.stem == "package" else path.stem) in names
        for path in files
        if path not in parsed
    )
    return files if is_stored else ()


def _run(
    source: ModelSource, files: Mapping[Path, File], needed: Collection[Path], disguises_jumps: bool
) -> tuple[Json, dict[Path, Copy]]:
    with tempfile.TemporaryDirectory(prefix="sluiceway-") as scratch:
        copies, roots = {}, []
        for number, (root, texts) in enumerate(source.packages.items()):
            home = Path(scratch).resolve() / str(number)
            for path in (each for each in texts if each in needed):
                target = home / path.relative_to(root.parent)
                target.parent.mkdir(parents=True, exist_ok=True)
                copies[target] = Copy(files[path], disguises_jumps)
                target.write_bytes(copies[target].content)
            roots += [home / root.name] if home.exists() else []
        main, model = roots[0] / "package.mo" if source.root.is_dir() else roots.pop(0), source.model
        if source.modifiers:
            model, wrapper = source.with_modifiers()
            main = Path(scratch, f"{model}.mo") if source.root.is_dir() else main
            with main.open("a", encoding="utf-8") as file:
                file.write(f"\n{wrapper}\n")
        command = [sys.executable, "-P", str(Path(__file__).with_name("worker.py")), str(main), model]
        environment = os.environ | {"MODELICAPATH": ""}
        try:
            done = subprocess.run(
                [*command, *map(str, roots)],
                env=environment,
                capture_output=True,
                timeout=_TIME_LIMIT,
                check=False,
            )
        except (OSError, subprocess.TimeoutExpired) as error:
            raise RunError(f"rumoca cannot be run to its end: {error}") from error
    if done.returncode != 0:
        last = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        return {"error": f"rumoca fails on this model: {last}"}, copies
    return json.loads(done.stdout), copies


def _explain(message: str, outline: Outline, copies: Mapping[Path, Copy]) -> InputError:
    """Give one of rumoca's messages the place and the remedy that most of them lack."""
    cause = re.sub(r"^.*?(failed in \w+|could not be compiled): ", "", message.splitlines()[0])
    place = outline.place
    if stated := re.search(r" \[([^\[]+):(\d+):\d+\](?:$|; )", cause):
        cause = cause[: stated.start()]
        if (path := Path(stated[1].removeprefix("\\\\?\\"))) in copies:
            place = Place(str(copies[path].file.path), int(stated[2]))
    elif quoted := re.findall(r"['`]([A-Za-z_][\w.]*)['`]", cause):
        place = _first_use(quoted[0], outline) or place
    remedy = next((text for sign, text in _REMEDIES.items() if sign in cause), "")
    return place.error(f"{cause.rstrip('.')}. {remedy}".strip())


def _first_use(name: str, outline: Outline) -> Place | None:
    """Look in the classes that are used, and first in those where the name means nothing."""
    pattern = re.compile(rf'"(?:[^"\\]|\\.)*"|//.*|(?<![\w.])({re.escape(name)})\b')
    for scope in sorted(outline.used, key=lambda each: each.find(name) is not None):
        written = scope.definition
        for match in pattern.finditer(written.file.text, written.position, written.end):
            if match[1]:
                return written.file.place(match.start())
    return None
