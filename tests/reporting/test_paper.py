"""The table for a paper, and the checks on the report's page."""

import csv
import io
import shutil
import subprocess
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import copmc
from copmc.inference.proportional import Effect
from copmc.reporting.plots import constancy
from copmc.results.posterior import PosteriorFit
from tests import examples

LABEL = r"=<b>5% & $a_1$|[x]\n"


@pytest.fixture(scope="module")
def fit():
    return examples.fit()


def test_cells(fit):
    other = examples.fit(frailty="gamma", covariates="kind + z")
    table = copmc.table({"Copula": fit, "Frailty": other}, level=0.9)
    ratio = np.exp(fit.summary(level=0.9).loc["beta[z]", ["estimate", "lower", "upper"]])
    assert table.loc["z", "Copula"] == "{:.2f} ({:.2f}, {:.2f})".format(*ratio)
    assert list(table.index[:4]) == ["z", "x", "kind[T.b]", "Kendall's τ"]
    assert table.loc["x", "Frailty"] == ""
    assert list(table.loc["Ratios"]) == ["hazard, marginal", "hazard, within clusters"]
    assert list(table.loc["AIC"]) == [f"{fit.aic:.1f}", f"{other.aic:.1f}"]
    assert table.loc["Kendall's τ", "Copula"].startswith(f"{fit.kendall_tau:.2f} (")
    assert table.loc["Clusters", "Copula"] == "60"


def test_a_ratio_near_1_keeps_its_digits():
    wide = examples.fit(examples.herds().assign(x=lambda d: 1e4 * d["x"]))
    assert copmc.table(wide).loc["x"].item().startswith("0.9999")


def test_labels_stay_text(fit, tmp_path):
    table = copmc.table({LABEL: fit}).rename(index={"z": LABEL}).drop("AIC")
    page = ElementTree.fromstring(table.to_html())
    assert [cell.text for cell in page.iter("th")][1:3] == [LABEL, LABEL]
    assert (
        table.to_latex().count(
            r"=\textless{}b\textgreater{}5\% \& \$a\_1\$\textbar{}{[}x{]}\textbackslash{}n"
        )
        == 2
    )
    assert table.to_markdown().count(r"=\<b\>5% \& \$a\_1\$\|\[x\]\\n") == 2
    head, first, *_ = csv.reader(io.StringIO(table.to_csv()))
    assert head[1] == first[0] == "'" + LABEL
    table.to_latex(tmp_path / "table.tex")
    assert (tmp_path / "table.tex").read_text(encoding="utf-8") == table.to_latex()


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="LaTeX is not installed")
def test_the_latex_compiles(fit, tmp_path):
    signs = "".join(map(chr, range(33, 127))) + " θ Δ μ µ ≤ ≥ − ∞ ≠ ≈ ± × ² é ß –"
    copmc.table({signs: fit}).rename(index={"z": "[z]", "x": "*x"}).to_latex(tmp_path / "table.tex")
    source = (
        r"\documentclass{article}\usepackage{booktabs}\begin{document}\input{table}\end{document}"
    )
    command = ["pdflatex", "-interaction=nonstopmode", "-draftmode", source]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, errors="replace")
    if "booktabs.sty' not found" in done.stdout:
        pytest.skip("booktabs is not installed")
    assert done.returncode == 0, done.stdout


def test_warns_and_refuses(fit):
    with pytest.warns(copmc.FitWarning, match="not comparable"):
        copmc.table([fit, examples.fit(examples.herds(seed=2))])
    for bad in ([], {"a": 1}, "fit"):
        with pytest.raises(copmc.DataError, match="takes results"):
            copmc.table(bad)


def test_a_posterior_like_the_fit_gives_its_answers(fit):
    estimate = fit._estimate
    draws = np.random.default_rng(0).multivariate_normal(estimate.z, estimate.covariance, 1000)
    posterior = PosteriorFit(fit._description, draws, (), fit._prepared)
    for scale in ("difference", "ratio"):
        ours, theirs = (f.contrast({"z": 1}, {"z": 0}, 5, scale=scale) for f in (posterior, fit))
        assert_allclose(ours, theirs, 0, 0.1 * (theirs["upper"] - theirs["lower"]).item())
    assert_allclose(posterior.score(times=5), fit.score(times=5), 0, 0.003)
    assert_allclose(posterior.test_proportional_hazards(), fit.test_proportional_hazards(), 1e-5)
    assert_allclose(posterior.residuals(), fit.residuals(), 0, 0.05)
    assert list(copmc.table([posterior, fit]).loc["95% intervals"]) == ["credible", "Wald, model"]


def test_plots_show_the_tables(fit):
    ax = fit.plot_contrast({"z": 1}, {"z": 0}, [6, 2], ax=Figure().subplots())
    assert_allclose(ax.lines[1].get_ydata(), fit.contrast({"z": 1}, {"z": 0}, [2, 6])["estimate"])
    panels = fit.plot_proportional_hazards(ax=Figure().subplots()).figure.axes
    assert [panel.get_title("left") for panel in panels] == ["z", "x"]
    assert_allclose(panels[1].lines[1].get_ydata(), np.exp(fit.params["beta[x]"]))


def test_a_rare_level_does_not_stretch_the_plot():
    band = np.array([[0.0, 0.5, 9.0], [-1.0, -0.5, -20.0], [1.0, 1.5, 38.0]])
    effects = {
        "rare": Effect(np.arange(3.0), band, False),
        "z": Effect(np.arange(3.0), band / 10, False),
    }
    schema, ax = examples.fit()._description.schema, Figure().subplots()
    rare, usual = constancy.plot(
        effects, pd.Series(0.0, list(effects)), schema, 0.95, ax
    ).figure.axes
    assert 100 < rare.get_ylim()[1] < 200
    assert rare.get_title("left") == "rare (runs off the scale)"
    assert usual.get_ylim()[1] > np.exp(3.8)
    assert usual.get_title("left") == "z"


def test_captions_give_the_numbers(fit):
    from copmc.results import assessment

    tests = assessment.proportional_hazards(fit, 0.95, Figure().subplots())
    assert f"all terms, {fit.test_proportional_hazards()['p_value'].iloc[-1]:#.2g}" in tests
    assert "most influential cluster" in tests
    assert f"{fit.concordance():.3f}" in assessment.calibration(fit, 0.95, Figure().subplots())
