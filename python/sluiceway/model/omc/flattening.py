"""Flattening through omc, to Base Modelica."""

from sluiceway.model.omc.program import CHECK, workspace
from sluiceway.model.omc.reading import Reader
from sluiceway.model.outline.outline import Outline
from sluiceway.model.sources import ModelSource
from sluiceway.model.syntax import FlatModel

# Other tools allow these, and so libraries have them.
_LENIENT = "--allowNonStandardModelica=protectedAccess,reinitInAlgorithms,implicitParameterStartAttribute"


def flatten(source: ModelSource, outline: Outline | None) -> FlatModel:
    """Base Modelica leaves out `final`, `protected` and connectors' directions.

    The plain listing has them.
    """
    with workspace(source) as omc:
        commands = []
        for options, file in (
            (_LENIENT, "listing.txt"),
            ("--baseModelica --baseModelicaOptions=scalarize", "base.txt"),
        ):
            commands += [
                f'if not setCommandLineOptions("{options}"){CHECK}',
                f'if not writeFile("{file}", instantiateModel({omc.model})){CHECK}',
                f'if readFile("{file}") == ""{CHECK}',
            ]
        written = omc.run(commands, "base.txt")
        base, listing = (
            omc.restored(written.with_name(name).read_text(encoding="utf-8", errors="replace"))
            for name in ("base.txt", "listing.txt")
        )
    return Reader(source, base, listing, outline).model()
