"""python -m copmc.compiler FOLDER compiles every job that waits in that folder of the cache."""

import json
import os
import sys
import tempfile
import traceback
from pathlib import Path

from copmc.native.cache import Folder


def _compile(job: str) -> bytes:
    from copmc.compiler.graph import Graph
    from copmc.compiler.operations import compiled

    graph = Graph(**json.loads(job))
    return compiled(graph.inputs, graph.outputs)


def main(folder: Folder) -> None:
    if hasattr(os, "nice"):
        os.nice(5)  # On a single core, the work that asked keeps three quarters of it.
    with folder.lock(), tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        tempfile.tempdir = scratch  # PyTensor leaves a file for each function that it writes.
        for entry in folder.waiting():
            try:
                entry.finish(_compile(entry.begin()))
            except Exception:
                entry.fail(traceback.format_exc())


if __name__ == "__main__":
    main(Folder(Path(sys.argv[1])))
