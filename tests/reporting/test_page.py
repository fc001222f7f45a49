"""The HTML report: what it holds, what it leaves out, and that it stands alone."""

import re
from base64 import b64decode
from html.parser import HTMLParser
from itertools import cycle
from xml.etree import ElementTree

import matplotlib
import pytest

import copmc
from copmc.results import gallery

EYES = copmc.datasets.retinopathy()
COLUMNS = {"time": "time", "event": "status", "cluster": "id"}
PLOTS = {"Survival", "Covariates", "Profile likelihood", "Clusters", "Check of the copula"}


class Page(HTMLParser):
    def __init__(self, fit, folder, **options):
        super().__init__()
        self.tags, self.text, self.plots = set(), [], {}
        fit.write_report(folder / "fit.html", **options)
        self.source = (folder / "fit.html").read_text(encoding="utf-8")
        self.feed(self.source)
        self.absent = dict(re.findall(r"<li><strong>(.*?)\.</strong> (.*?)</li>", self.source))

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        if tag == "img":
            kind, _, content = dict(attrs)["src"].partition(",")
            assert kind == "data:image/svg+xml;base64"
            texts = ElementTree.fromstring(b64decode(content)).findall(".//{*}text")
            self.plots[dict(attrs)["alt"].removeprefix("Plot: ")] = [text.text for text in texts]

    def handle_data(self, data):
        self.text.append(data)


@pytest.fixture(autouse=True)
def _few_resamples(monkeypatch):
    monkeypatch.setattr(gallery, "_RESAMPLES", 19)


def test_a_full_page_stands_alone_and_keeps_labels_as_text(tmp_path):
    level, time = "<script>$治$", "<i>t&amp;"
    data = EYES.assign(arm=EYES["trt"].map({0: "!none", 1: level})).rename(columns={"time": time})
    fit = copmc.Model(data, **COLUMNS | {"time": time}, covariates="arm").fit()
    intervals, style = fit.confint(0.9, "profile"), dict(matplotlib.rcParams.copy())
    page = Page(fit, tmp_path, intervals=intervals)
    assert set(page.plots) == PLOTS
    assert not page.tags & {"script", "i", "link", "iframe", "a", "object"}
    assert not re.search(r"https?:|url\(|@import", page.source)
    assert f"beta[arm[T.{level}]]" in page.text
    assert {f"arm = {level}", time, "90% pointwise band"} <= set(page.plots["Survival"])
    assert "Hazard ratio, 90% profile interval" in page.plots["Covariates"]
    for value in (fit.params["theta"], intervals.loc["theta", "lower"]):
        assert f"{value:.4f}" in page.text
    assert Page(fit, tmp_path, intervals=intervals).source == page.source
    assert dict(matplotlib.rcParams.copy()) == style


@pytest.mark.filterwarnings("ignore::copmc.FitWarning")
@pytest.mark.parametrize(
    ("copula", "margin"), list(zip(copmc.copulas.FAMILIES, cycle(copmc.margins.FAMILIES)))
)
def test_every_copula_and_margin(tmp_path, copula, margin):
    model = copmc.Model(EYES, copula=copula, margin=margin, covariates="trt", **COLUMNS)
    page = Page(model.fit(variance="model"), tmp_path)
    absent = {"Profile likelihood"} if margin == "cox" else set()
    absent |= {"Clusters"} if copula == "independence" else set()
    assert set(page.plots) == PLOTS - absent
    assert set(page.absent) == absent | {"Conditional survival"}


def test_a_loaded_fit_says_why_plots_are_absent(tmp_path):
    copmc.Model(EYES, covariates="trt", **COLUMNS).fit().save(tmp_path / "fit.json")
    page = Page(copmc.load(tmp_path / "fit.json"), tmp_path)
    assert set(page.plots) == {"Covariates"}
    assert all("holds no data" in page.absent[title] for title in PLOTS - {"Covariates"})


def test_a_boundary_without_covariates(tmp_path):
    opposed = EYES.sort_values("time").assign(id=[*range(197), *reversed(range(197))])
    with pytest.warns(copmc.FitWarning, match="boundary"):
        fit = copmc.Model(opposed, **COLUMNS).fit()
    page = Page(fit, tmp_path)
    assert f" {fit.warnings[0]}" in page.text
    assert "no covariates" in page.absent["Covariates"]
    assert "no dependence" in page.absent["Clusters"]
    assert {"Survival", "Profile likelihood"} <= set(page.plots)


def test_large_data_skip_the_refits(tmp_path):
    params = {"lambda": 0.1, "rho": 1.3, "theta": 1.0}
    data = copmc.simulate(sizes=10, clusters=11_000, params=params, random_seed=1)
    page = Page(
        copmc.Model(data, **COLUMNS | {"event": "event", "cluster": "cluster"}).fit(), tmp_path
    )
    assert "plot_residuals()" in page.absent["Check of the copula"]
    assert "plot_profile()" in page.absent["Profile likelihood"]
    assert len(page.source) < 1_000_000


def test_it_never_replaces_the_data(tmp_path):
    EYES.to_csv(path := tmp_path / "eyes.csv", index=False)
    before = path.read_bytes()
    with pytest.raises(copmc.DataError, match="input"):
        copmc.Model(path, **COLUMNS).fit().write_report(path)
    assert path.read_bytes() == before
