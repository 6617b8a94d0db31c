"""Flattening through rumoca. No other module imports it, since its formats still change."""

import bisect
import re
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import rumoca

from sluiceway.errors import InputError, suggest
from sluiceway.model.rumoca import scanning
from sluiceway.model.rumoca.translate import Translator
from sluiceway.model.sources import ModelSource, short_name
from sluiceway.model.syntax import FlatModel, Place

MAX_NESTING = 100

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


class _File:
    """A source file as rumoca saw it."""

    def __init__(self, original: Path, text: str) -> None:
        self.original = original
        self.text = text
        self.line_ends = [match.start() for match in re.finditer(b"\n", text.encode())]

    def place(self, byte: int) -> Place:
        return Place(str(self.original), bisect.bisect_left(self.line_ends, byte) + 1)

    def byte(self, offset: int) -> int:
        return len(self.text[:offset].encode())


def flatten(source: ModelSource) -> FlatModel:
    """Flatten a model, or raise an InputError with the file and line of the fault."""
    try:
        flat, files = _run_rumoca(source, str)
    except InputError as error:
        if "semantic owner `function" not in str(error):
            raise
        flat, files = _run_rumoca(source, scanning.disguise_jumps)
    home = _definition(source.model, list(files.values())) or Place(str(source.path), 1)

    def locate(span: dict[str, int] | None) -> Place:
        return files[span["source"]].place(span["start"]) if span and span["source"] in files else home

    model = Translator(flat, locate).model(source.model, home)
    _refuse_what_is_dropped(flat, files, home)
    return model


def _run_rumoca(
    source: ModelSource, rewrite: Callable[[str], str]
) -> tuple[dict[str, Any], dict[int, _File]]:
    """Flatten a copy of the sources: rumoca reads only UTF-8, and the rewrite must not touch users' files."""
    with tempfile.TemporaryDirectory(prefix="sluiceway-") as scratch:
        staged: dict[Path, _File] = {}
        roots = []
        for number, (root, texts) in enumerate(source.packages.items()):
            home = Path(scratch).resolve() / str(number)
            roots.append(str(home / root.name))
            for path, text in texts.items():
                if scanning.nesting_depth(text) > MAX_NESTING:
                    raise InputError(
                        f"{path}: brackets nest more than {MAX_NESTING} deep. Split the expression."
                    )
                copy = home / path.relative_to(root.parent)
                copy.parent.mkdir(parents=True, exist_ok=True)
                staged[copy] = _File(path, rewrite(text))
                copy.write_bytes(staged[copy].text.encode())
        main = Path(roots[0], "package.mo") if source.root.is_dir() else Path(roots.pop(0))
        text, model = staged[main].text, source.model
        if source.modifiers:
            model, wrapper = source.with_modifiers()
            if source.root.is_dir():
                main, text = Path(scratch, f"{model}.mo"), ""
            text += f"\n{wrapper}\n"
        try:
            flat = rumoca.Session(roots).loads(text, model=model, filename=str(main)).to_dict("flat")
        except rumoca.RumocaError as error:
            raise _explain(str(error), source, staged) from error
        except BaseException as error:
            if type(error).__name__ != "PanicException":  # It cannot be imported, and is no Exception.
                raise
            raise _explain(f"the front end fails on this model: {error}", source, staged) from error
    return flat, {_source_id(path): file for path, file in staged.items()}


def _source_id(path: Path) -> int:
    """Return the number that stands for a file in rumoca's spans: the FNV-1a hash of its name."""
    value = 0xCBF29CE484222325
    for byte in path.as_posix().encode():
        value = (value ^ byte) * 0x100000001B3 % 2**64
    return value


def _explain(message: str, source: ModelSource, staged: dict[Path, _File]) -> InputError:
    """Give one of rumoca's messages the place and the remedy that most of them lack."""
    for file in staged.values():
        for found in rumoca.validate_source(file.text, filename="file"):
            syntax = re.search(r"× (.*?)\n.*?\[file:(\d+):", found.message, re.DOTALL)  # noqa: RUF001
            if found.level == "error" and syntax:
                place = Place(str(file.original), int(syntax[2]))
                return place.error(f"syntax error: {syntax[1]}. Look there and just before, often for a ';'.")
    files = list(staged.values())
    home = _definition(source.model, files)
    if home is None:
        own = source.packages[source.root].values()
        names = [name for text in own for name in re.findall(r"^\s*(?:model|block)\s+(\w+)", text, re.M)]
        hint = suggest(short_name(source.model), names)
        return InputError(f'{source.path}: there is no model "{source.model}". {hint}')
    cause = re.sub(r"^.*?(failed in \w+|could not be compiled): ", "", message.splitlines()[0])
    place = home
    if stated := re.search(r" \[([^\[]+):(\d+):\d+\](?:$|; )", cause):
        cause = cause[: stated.start()]
        if Path(stated[1]) in staged:
            place = Place(str(staged[Path(stated[1])].original), int(stated[2]))
    elif quoted := re.findall(r"['`]([A-Za-z_][\w.]*)['`]", cause):
        place = _first_use(quoted[0], home, files) or home
    remedy = next((text for sign, text in _REMEDIES.items() if sign in cause), "")
    return place.error(f"{cause.rstrip('.')}. {remedy}".strip())


def _occurrences(words: list[str], files: list[_File]) -> Iterator[Place]:
    for file in files:
        found = scanning.tokens(file.text) if words[-1] in file.text else []
        for index, token in enumerate(found):
            if token.text == words[0] and [each.text for each in found[index : index + len(words)]] == words:
                yield file.place(file.byte(token.start))


def _definition(model: str, files: list[_File]) -> Place | None:
    name = short_name(model)
    return next((p for kind in ("model", "block", "class") for p in _occurrences([kind, name], files)), None)


def _first_use(name: str, home: Place, files: list[_File]) -> Place | None:
    places = list(_occurrences([token.text for token in scanning.tokens(name)], files))
    return min(places, key=lambda p: (p.file != home.file, p.line < home.line), default=None)


def _refuse_what_is_dropped(flat: dict[str, Any], files: dict[int, _File], home: Place) -> None:
    """Refuse what rumoca leaves out: some redeclarations, bare calls, and an assert under a varying if."""

    def starts(spans: list[dict[str, int] | None], source_id: int) -> list[int]:
        return [span["start"] for span in spans if span and span["source"] == source_id]

    asserts = [item.get("span") for item in flat["assert_equations"] + flat["initial_assert_equations"]]
    decided = [item.get("span") for item in flat.get("parameter_branch_selections", [])]
    used = [item.get("span") for item in flat["equations"]]
    used += [item["source_span"] for item in flat["variables"].values()]
    for source_id, file in files.items():
        alive = starts(used, source_id)
        is_used = bool(alive) or str(file.original) == home.file
        for start, cause in scanning.lost_redeclarations(file.text) if is_used else ():
            raise file.place(file.byte(start)).error(cause)
        kept = {file.place(byte).line for byte in starts(asserts, source_id)}
        settled = {file.place(byte).line for byte in starts(decided, source_id)}
        for call in scanning.call_equations(file.text) if alive else ():
            first, last = map(file.byte, call.class_range)
            place = file.place(file.byte(call.start))
            conditions = {file.place(file.byte(start)).line for start in call.enclosing_ifs}
            if not any(first <= byte <= last for byte in alive):
                continue
            if call.function != "assert":
                raise place.error(
                    f"{call.function}(...) as an equation is not supported. "
                    "To stop a run, use assert; to call a function, assign its result."
                )
            if not conditions <= settled and not kept & {place.line, *conditions}:
                raise place.error(
                    "an assert inside an if-equation whose condition can change is not supported. "
                    "Move it out, as assert(not condition or check, message)."
                )
