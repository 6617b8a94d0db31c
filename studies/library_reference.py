"""Writes docs/library.md from the library's source. A test checks that the page is current."""

from pathlib import Path

from sluiceway.model.describing import Classes, DescribedMember, Description

PAGE = Path(__file__).parents[1] / "docs" / "library.md"
HEAD = """# Library reference

`make study-library_reference` writes this page from the library's source. `sluiceway describe NAME`
prints the same for any class. [works.md](works.md) says how the parts go together.
"""
# The page has the classes of PACKAGES, and then FURTHER_CLASSES.
# The units of the other two biologies have the same ports and parameters as those of ASM2d.
PACKAGES = ("Works.ASM2d", "Components")
FURTHER_CLASSES = (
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


def table_row(member: DescribedMember) -> str:
    """Return the line of a class's table that describes one member."""
    default = f"`{member.default}`" if member.default else ""
    return f"| `{member.name}` | {member.role} | {member.unit} | {default} | {member.description} |"


def section(description: Description) -> str:
    """Return the heading, text and table of one class. Only generic classes show their constants."""
    heading = description.name.removeprefix("Sluiceway.")
    lines = [
        "",
        f"## {heading}",
        "",
        f"{description.text.rstrip('.')}.",
        "",
        "| Name | Is | Unit or class | Default | Description |",
        "|---|---|---|---|---|",
    ]
    shows_constants = "Generic" in description.name
    for member in description.members:
        if member.role != "constant" or shows_constants:
            lines.append(table_row(member))
    return "\n".join(lines) + "\n"


def class_names(classes: Classes) -> list[str]:
    """Return the full names of the classes that the page may show, in its order."""
    names = []
    for package in PACKAGES:
        _package_itself, *contents = classes.all(f"Sluiceway.{package}")
        names += contents
    return names + [f"Sluiceway.{name}" for name in FURTHER_CLASSES]


def page() -> str:
    """Return the text of docs/library.md. Functions and ASM2d's `Biology` are left out."""
    classes = Classes(None)
    sections = []
    for name in class_names(classes):
        description = classes.describe(name)
        if description.kind != "function" and not description.name.endswith("ASM2d.Biology"):
            sections.append(section(description))
    return HEAD + "".join(sections)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
