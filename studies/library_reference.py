"""Writes docs/library.md from the library's source. A test checks that the page is current."""

from pathlib import Path

from sluiceway.model.describing import Classes, Description

PAGE = Path(__file__).parents[1] / "docs" / "library.md"
HEAD = """# Library reference

`make study-library_reference` writes this page from the library's source. `sluiceway describe NAME`
prints the same for any class. [works.md](works.md) says how the parts go together.
"""
# The units of the other two biologies have the same ports and parameters as those of ASM2d.
PACKAGES = ("Works.ASM2d", "Components")
FURTHER = (
    "Works.ASM1.Water",
    "Works.ASM1.Parameters",
    "Works.ASM1.Digester",
    "Works.Digestion.Reactor",
    "Works.Digestion.Sludge",
    "Works.Digestion.Parameters",
    "Works.Digestion.FromASM1",
    "Works.Digestion.ToASM1",
    "Works.ASM3.Water",
    "Works.ASM3.Parameters",
    "Works.Generic.Biology",
    "Works.Generic.Processes",
)


def section(found: Description) -> str:
    members = [each for each in found.members if each.role != "constant" or "Generic" in found.name]
    rows = [
        f"| `{each.name}` | {each.role} | {each.unit} | "
        f"{f'`{each.default}`' * bool(each.default)} | {each.description} |"
        for each in members
    ]
    table = ["| Name | Is | Unit or class | Default | Description |", "|---|---|---|---|---|", *rows]
    return "\n".join(
        [f"\n## {found.name.removeprefix('Sluiceway.')}\n\n{found.text.rstrip('.')}.\n", *table, ""]
    )


def page() -> str:
    classes = Classes(None)
    names = [name for each in PACKAGES for name in classes.all(f"Sluiceway.{each}")[1:]]
    found = map(classes.describe, [*names, *(f"Sluiceway.{each}" for each in FURTHER)])
    return HEAD + "".join(
        section(each) for each in found if each.kind != "function" and not each.name.endswith("ASM2d.Biology")
    )


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
