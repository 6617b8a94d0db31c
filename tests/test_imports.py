"""No two modules import each other, not even inside a function. pyproject.toml orders the packages."""

import graphlib

import grimp


def test_the_modules_import_in_one_order():
    graph = grimp.build_graph("sluiceway", cache_dir=None)
    # The package itself only names the public interface, for type checkers.
    imports = {name: graph.find_modules_directly_imported_by(name) for name in graph.modules - {"sluiceway"}}
    order = list(graphlib.TopologicalSorter(imports).static_order())
    assert order.index("sluiceway.prediction.dynamics") < order.index("sluiceway.prediction.fmu_dynamics")
