"""Flattening through omc, to Base Modelica."""

from sluiceway.model.omc.program import CHECK, workspace
from sluiceway.model.omc.reading import Reader
from sluiceway.model.outline.outline import Outline
from sluiceway.model.sources import ModelSource
from sluiceway.model.syntax import FlatModel

# Other tools allow these, and so libraries have them.
_LENIENT = "--allowNonStandardModelica=protectedAccess,reinitInAlgorithms,implicitParameterStartAttribute"
_AS_BASE_MODELICA = "--baseModelica --baseModelicaOptions=scalarize"


def flatten(source: ModelSource, outline: Outline | None) -> FlatModel:
    """Let omc flatten a model, and read the result. The outline, if there is one, gives it the user's lines.

    omc is asked twice. Base Modelica leaves out `final`, `protected` and connectors' directions, and the
    plain listing has them.
    """
    with workspace(source) as omc:
        commands = [
            *_write_flat_model(omc.model, _LENIENT, "listing.txt"),
            *_write_flat_model(omc.model, _AS_BASE_MODELICA, "base.txt"),
        ]
        base_file = omc.run(commands, "base.txt")
        listing_file = base_file.with_name("listing.txt")
        base = omc.restored(base_file.read_text(encoding="utf-8", errors="replace"))
        listing = omc.restored(listing_file.read_text(encoding="utf-8", errors="replace"))
    return Reader(source, base, listing, outline).model()


def _write_flat_model(model: str, options: str, file: str) -> list[str]:
    """Return the commands that add some options, and write the flat model to a file."""
    return [
        f'if not setCommandLineOptions("{options}"){CHECK}',
        f'if not writeFile("{file}", instantiateModel({model})){CHECK}',
        f'if readFile("{file}") == ""{CHECK}',
    ]
