"""The notebooks run from top to bottom, and are stored fit to read."""

import re
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

from tests.shared import SHARED, needs_shared

FOLDER = Path(__file__).resolve().parents[1] / "notebooks"
NOTEBOOKS = sorted(FOLDER.glob("*.ipynb"))
ABSOLUTE_PATH = re.compile(r"(?<![\w./:<~-])/(?:[\w.-]+/)+[\w.-]+|\b[A-Z]:\\\w|file://")
PROGRESS = re.compile(r"\r|\[[#.]{20}\]")


def code_cells(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def outputs(notebook):
    return [output for cell in code_cells(notebook) for output in cell.outputs]


def has_plot(notebook):
    return any("image/png" in output.get("data", {}) for output in outputs(notebook))


def runnable(path):
    """Only the first notebook needs the insemination data."""
    return pytest.param(path, marks=[needs_shared] if path.name.startswith("1-") else [])


def test_the_notebooks_are_there():
    assert [path.name[:2] for path in NOTEBOOKS] == ["1-", "2-", "3-", "4-", "5-"]


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_stored_notebook_is_a_clean_run(path):
    notebook = nbformat.read(path, as_version=4)
    counts = [cell.execution_count for cell in code_cells(notebook)]
    assert counts == list(range(1, len(counts) + 1))
    assert has_plot(notebook)
    texts = [cell.source for cell in notebook.cells]
    for output in outputs(notebook):
        assert output.output_type != "error"
        texts.append(output.get("text", ""))
        texts += [text for kind, text in output.get("data", {}).items() if kind.startswith("text/")]
    for text in texts:
        assert not ABSOLUTE_PATH.search(text)
        assert not PROGRESS.search(text)
        assert set(re.findall(r"^(\w+Warning):", text, re.MULTILINE)) <= {"FitWarning"}


@pytest.mark.parametrize("path", [runnable(path) for path in NOTEBOOKS], ids=lambda path: path.stem)
def test_notebook_runs(path, monkeypatch):
    monkeypatch.setenv("COPMC_QUICK", "1")  # Fewer draws and resamples.
    monkeypatch.setenv("COPMC_DATA", str(SHARED.resolve() / "data"))
    monkeypatch.delenv("MPLBACKEND", raising=False)  # So that the kernel draws inline.
    notebook = nbformat.read(path, as_version=4)
    for cell in code_cells(notebook):
        cell.outputs = []
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": FOLDER}}).execute()
    assert has_plot(notebook)
