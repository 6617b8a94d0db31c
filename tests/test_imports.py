"""No two modules import each other, and no two classes share a name. pyproject.toml orders the packages."""

import ast
import collections
import graphlib

import grimp

from sluiceway.resources import PACKAGE


def test_the_modules_import_in_one_order():
    graph = grimp.build_graph("sluiceway", cache_dir=None)
    # The package itself only names the public interface, for type checkers.
    imports = {name: graph.find_modules_directly_imported_by(name) for name in graph.modules - {"sluiceway"}}
    order = list(graphlib.TopologicalSorter(imports).static_order())
    assert order.index("sluiceway.prediction.dynamics") < order.index("sluiceway.prediction.fmu_dynamics")


def test_a_class_name_has_one_meaning():
    files_by_name = collections.defaultdict(list)
    for path in PACKAGE.rglob("*.py"):
        for node in ast.parse(path.read_text(encoding="utf-8")).body:
            if isinstance(node, ast.ClassDef):
                files_by_name[node.name].append(path.relative_to(PACKAGE).as_posix())
    assert len(files_by_name) > 100
    assert {name: files for name, files in files_by_name.items() if len(files) > 1} == {}
