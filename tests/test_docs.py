"""The manual's examples run, print what it shows, and its reference pages are complete."""

import json
import re
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import copmc
from tests.shared import SHARED

ROOT = Path(__file__).resolve().parents[1]
DOCS = ROOT / "docs"
# A Python block, and the text block that directly follows it as its output.
EXAMPLE = re.compile(r"^```python\n(.*?)^```\n(?:\n```text\n(.*?)^```$)?", re.DOTALL | re.MULTILINE)


def read(page):
    return page.read_text(encoding="utf-8")


def lines(text):
    return [line.rstrip() for line in text.strip().splitlines()]


PAGES = [
    page for page in [ROOT / "README.md", *sorted(DOCS.glob("*.md"))] if "```python" in read(page)
]


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    with warnings.catch_warnings():
        # Whether the examples' short chains earn these differs between processors.
        warnings.filterwarnings("ignore", "R-hat is above|There are fewer than", copmc.FitWarning)
        yield
    plt.close("all")


@pytest.mark.usefixtures("scratch")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run_and_print_what_the_page_shows(page, capsys, monkeypatch):
    if "= copmc.datasets.insemination()" in read(page):
        if not SHARED.is_dir():
            pytest.skip("the insemination data are in the reference folder, which is absent")
        monkeypatch.setenv("COPMC_DATA", str(SHARED.resolve() / "data"))
    text, namespace = read(page), {"__name__": "__main__"}
    examples = list(EXAMPLE.finditer(text))
    assert len(examples) == text.count("```python"), "an indented or unclosed block would not run"
    for example in examples:
        # Blank lines make a traceback give the page's own line numbers.
        source = "\n" * text.count("\n", 0, example.start(1)) + example[1]
        exec(compile(source, str(page), "exec"), namespace)
        printed = capsys.readouterr().out
        if example[2] is not None:
            assert lines(printed) == lines(example[2])


def test_api_page_has_exactly_the_public_names():
    documented, module = set(), None
    for kind, name in re.findall(
        r"^\.\. auto(\w+):: ([\w.]+)", read(DOCS / "api.md"), re.MULTILINE
    ):
        module = name if kind == "module" else module
        documented.add(name if name.startswith("copmc.") else f"{module}.{name}")
    public = {f"copmc.{name}" for name in copmc.__all__}
    for name in copmc.__all__:
        members = getattr(getattr(copmc, name), "__all__", ())
        public |= {f"copmc.{name}.{member}" for member in members}
    assert documented == public


def test_formats_page_names_every_saved_field(tmp_path):
    roles = {"time": "time", "event": "status", "cluster": "id", "covariates": "age"}
    fit = copmc.Model(copmc.datasets.kidney(), **roles, margin="cox").fit(variance="sandwich")
    fit.save(tmp_path / "fit.json")
    saved = json.loads(read(tmp_path / "fit.json"))
    model, data = saved["model"], saved["data"]
    parts = [saved, saved["estimate"], saved["steps"], model, data, data["covariates"]]
    parts += [model["copula"], model["margin"], model["counts"], *model["baselines"]]
    assert set().union(*parts) <= set(re.findall(r"`(\w+)`", read(DOCS / "formats.md")))
