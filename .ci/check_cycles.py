"""Fail if any modules import each other, even late or only for type checking."""

from graphlib import CycleError, TopologicalSorter

import grimp

graph = grimp.build_graph("copmc", cache_dir=None)
imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
try:
    TopologicalSorter(imports).prepare()
except CycleError as error:
    raise SystemExit("These modules import each other: " + " <- ".join(error.args[1])) from None
