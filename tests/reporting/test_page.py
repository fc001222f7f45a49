"""The HTML report: what it holds, what it leaves out, and that it stands alone."""

import re
import shutil
from base64 import b64decode
from dataclasses import replace
from html import unescape
from html.parser import HTMLParser
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest

import copmc
from copmc.results import gallery
from tests.space import Case

EYES = copmc.datasets.retinopathy()
COLUMNS = {"time": "time", "event": "status", "cluster": "id"}
PLOTS = {"Survival", "Covariates", "Profile likelihood", "Clusters", "Check of the copula"}
PLOTS |= {"Proportional hazards", "Calibration"}


class Page(HTMLParser):
    def __init__(self, fit, folder, **options):
        super().__init__()
        self.tags, self.text, self.plots = set(), [], {}
        fit.write_report(folder / "fit.html", **options)
        self.source = (folder / "fit.html").read_text(encoding="utf-8")
        self.feed(self.source)
        left_out = self.source.partition("Plots left out")[2]
        self.absent = dict(re.findall(r"<li><strong>(.*?)\.</strong> (.*?)</li>", left_out))
        parts = re.split("<h2>(.*?)</h2>", self.source)[1:]
        self.sections = {
            title: unescape(re.sub("<[^>]*>", "", part))
            for title, part in zip(parts[::2], parts[1::2], strict=True)
        }
        failed = re.findall(
            r'"warning"><strong>([^<]*)\.</strong> (?!See the)(.*?)</p>', self.source
        )
        self.failed = {name: unescape(text) for name, text in failed}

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


@pytest.fixture
def _no_plots(monkeypatch):
    monkeypatch.setattr(gallery, "exhibits", lambda *_: [])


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
    assert (
        f"With arm = {level} against !none, the hazard is 54% lower" in page.sections["The answer"]
    )
    assert "as in data drawn from the fit (p = " in page.sections["Checks"]
    assert page.sections["The answer"].count("90% profile interval") == 2
    assert {f"arm = {level}", time, "90% pointwise band"} <= set(page.plots["Survival"])
    assert "Hazard ratio, 90% profile interval" in page.plots["Covariates"]
    for value in (fit.params["theta"], intervals.loc["theta", "lower"]):
        assert f"{value:.4f}" in page.text
    assert Page(fit, tmp_path, intervals=intervals).source == page.source
    assert dict(matplotlib.rcParams.copy()) == style


@pytest.mark.usefixtures("_no_plots")
def test_the_answer_comes_first_with_the_fits_own_numbers(tmp_path):
    page = Page(copmc.Model(EYES, **COLUMNS, covariates="trt").fit(), tmp_path)
    assert list(page.sections) == ["The answer", "Checks", "Methods", "Estimates"]
    for sentence in (
        "With trt = 1 against 0, the hazard is 54% lower: hazard ratio 0.46 (95% confidence "
        "interval 0.34 to 0.61).",
        "Kendall's τ is 0.31 (95% confidence interval 0.18 to 0.47).",
        "The checks below found nothing",
    ):
        assert sentence in page.sections["The answer"]
    assert not page.failed
    assert "394 subjects, with 155 events, in 197 clusters" in page.sections["Methods"]


@pytest.mark.usefixtures("_no_plots")
def test_only_a_term_that_stands_alone_is_put_in_words(tmp_path):
    formula = "trt * risk + age + C(eye, contr.treatment('right')) + laser"
    data = EYES.assign(laser=np.where(EYES["id"] % 2, "a", "b"))
    answer = Page(copmc.Model(data, **COLUMNS, covariates=formula).fit(), tmp_path).sections[
        "The answer"
    ]
    assert "With trt" not in answer
    assert re.search("The coefficients of trt, risk, trt:risk are in the table", answer)
    assert "With eye = left against right" in answer
    assert re.search(r"more of age, the data leave open .* ratio 1\.00\d \(", answer)


@pytest.mark.usefixtures("_no_plots")
def test_the_words_name_columns_as_the_user_does(tmp_path):
    data = EYES.rename(columns={"trt": "laser.on"})
    fit = copmc.Model(data, **COLUMNS, covariates="C(laser.on) + log2(age)").fit()
    sections = Page(fit, tmp_path).sections
    assert "covariates laser.on (as categories) and log2(age)" in sections["Methods"]
    ratio = np.exp(fit.params["beta[log2(age)]"])
    assert re.search(f"For each doubling of age, .* ratio {ratio:.2f} ", sections["The answer"])
    assert "\nlaser.on[T.1] " in fit.report()
    assert copmc.table(fit).index[0] == "laser.on[T.1]"
    assert "quick checks" not in sections["Estimates"]


@pytest.mark.usefixtures("_no_plots")
def test_an_interval_for_tau_that_says_nothing(tmp_path):
    fit = copmc.Model(EYES, **COLUMNS).fit()
    z, covariance = fit._estimate.z.copy(), fit._estimate.covariance.copy()
    z[-1], covariance[-1, -1] = np.log(0.004), 900
    fit._estimate = replace(fit._estimate, z=z, covariance=covariance)
    assert re.search(r"tau +0\.001996 +<0\.0001 +1\.000\n", fit.report())
    page = Page(fit, tmp_path)
    assert "τ is 0.0020, too near 0 for a Wald interval" in page.sections["The answer"]
    assert "profile" in page.failed["Interval for the dependence"]
    with pytest.warns(copmc.FitWarning, match='τ of "A" is too near 0'):
        copmc.table({"A": fit})


@pytest.mark.usefixtures("_no_plots")
def test_a_narrower_robust_interval_is_no_comfort(tmp_path):
    roles = COLUMNS | {"cluster": "center", "covariates": "treat + age"}
    model = copmc.Model(copmc.datasets.cgd(), **roles)
    fit, robust = model.fit(), model.fit(method="two-stage", variance="robust")
    own, other = (each.confint().eval("upper - lower") for each in (fit, robust))
    assert (other < own).filter(like="beta").tolist() == [True, False]
    assert "For treat[T.rIFN-g], the robust interval is narrower" in fit.report()
    treat, age = Page(fit, tmp_path).sections["The answer"].strip().splitlines()[:2]
    assert "no reason to prefer it" in treat
    assert "narrower" not in age


@pytest.mark.usefixtures("_no_plots")
def test_robust_limits_stay_beside_those_that_trust_the_model(tmp_path):
    roles = COLUMNS | {"cluster": "center", "covariates": "treat"}
    fit = copmc.Model(copmc.datasets.cgd(), **roles, margin="cox").fit(variance="robust")
    ratios = fit.summary().filter(like="ratio").iloc[0]
    words = "robust two-stage estimate is {:.2f} ({:.2f} to {:.2f})".format(*ratios)
    drawn = fit.confint(method="bootstrap", resamples=39, random_seed=1, progressbar=False)
    page = Page(fit, tmp_path, intervals=drawn)
    assert words in page.sections["The answer"]
    assert "few or very unequal" in page.sections["Checks"]
    assert "take the model to be right" in fit.report(intervals=drawn)
    for intervals in (None, drawn.loc[["theta"]]):
        assert "robust two-stage" not in Page(fit, tmp_path, intervals=intervals).source


@pytest.mark.parametrize(
    ("covariates", "note"),
    [
        ("laser + age", '"argon" for laser'),
        ("C(laser, contr.treatment('xenon')) * C(trt)", '"xenon" for laser, "0" for trt'),
        ("C(laser, contr.sum) + trt", None),
    ],
)
def test_the_report_names_reference_levels(covariates, note):
    data = EYES.astype({"laser": str})
    report = copmc.Model(data, **COLUMNS, covariates=covariates).fit().report()
    assert re.findall(r"The reference level is (.*)\.", report) == [note] * bool(note)


@pytest.mark.usefixtures("_no_plots")
def test_a_failed_check_stands_once_with_its_remedy_and_the_safer_ratio(tmp_path):
    data = Case(family="gumbel", clusters=30).data
    # The effect reverses, and no constant hazard fits.
    data = data.assign(time=np.where(data["z"], data["time"] ** 4 / 600, data["time"]))
    fit = copmc.Model(data, **Case(margin="exponential").arguments).fit()
    page = Page(fit, tmp_path)
    assert 'margin="spline"' in page.failed["Margin"]
    assert 'variance="robust"' in page.failed["Number of clusters"]
    assert re.search("that of z, .* effect_cuts=", page.failed["Proportional hazards"])
    for advice in fit.checks().query("not passed")["advice"]:
        assert "".join(page.sections.values()).count(advice) == 1
    safer = copmc.Model(data, **Case(margin="exponential").arguments).fit(
        method="two-stage", variance="robust"
    )
    ratios = safer.summary().loc["beta[z]"].filter(like="ratio")
    assert "estimate is {:.2f} ({:.2f} to {:.2f})".format(*ratios) in page.sections["The answer"]
    assert "to settle before you publish" in page.sections["The answer"]


@pytest.mark.usefixtures("_no_plots")
@pytest.mark.filterwarnings("ignore::copmc.FitWarning")
@pytest.mark.parametrize(
    ("case", "choice", "phrases"),
    [
        (Case(margin="cox"), {"variance": "robust"}, ["two stages", "Efron", "t reference"]),
        (Case("frailty", "gamma", "cox"), {}, ["equal frailty", "shared gamma", "jumps"]),
        (Case("frailty", "gamma", options=("recurrent",)), {}, ["rate of events", "by theta"]),
        (Case("nested"), {}, ["same cluster, different inner", "inner inside cluster"]),
        (Case(options=("visits", "entry")), {}, ["interval-censored", "delayed entry"]),
        (Case(options=("effect cuts", "strata")), {}, ["at times after 5", "stratified by kind"]),
        (Case(options=("cure", "dependence")), {}, ["never have the event is 0.2", "for kind"]),
        (Case(options=("cure formula",)), {}, ["a cure vary with x, which", "logistic in x"]),
        (Case(options=("sampling weights",)), {}, ["pseudo-likelihood", "cluster sandwich"]),
        (Case(margin="lognormal"), {}, ["% shorter: time ratio", "accelerated"]),
        (Case(family="independence", margin="cox"), {}, ["independent", "partial likelihood"]),
        (Case(), {"priors": "default"}, ["[state the priors]"]),
    ],
)
def test_the_words_follow_the_model(tmp_path, case, choice, phrases):
    sections = Page(case.model().fit(**choice, progressbar=False), tmp_path).sections
    for phrase in phrases:
        assert phrase in sections["The answer"] + sections["Methods"]


@pytest.mark.filterwarnings("ignore::copmc.FitWarning")
def test_a_posterior(tmp_path):
    model = Case(clusters=12).model()
    tree = model.sample(20, tune=40, chains=1, random_seed=1, progressbar=False)
    page = Page(model.posterior_fit(tree), tmp_path)
    assert "95% credible interval" in page.sections["The answer"]
    assert "Markov chain Monte Carlo" in page.sections["Methods"]
    assert {"Warning", "Number of clusters"} <= set(page.failed)
    assert "little power" in page.sections["Checks"]
    assert set(page.plots) == PLOTS - {"Profile likelihood"}


@pytest.mark.parametrize(
    ("options", "absent"),
    [
        ({"copula": "independence", "margin": "cox"}, {"Profile likelihood", "Clusters"}),
        ({"copula": "gumbel", "margin": "loglogistic"}, {"Proportional hazards"}),
    ],
)
def test_plots_that_do_not_apply_are_listed(tmp_path, options, absent):
    model = copmc.Model(EYES, **options, covariates="trt", **COLUMNS)
    page = Page(model.fit(variance="model"), tmp_path)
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
    assert page.failed["Warning"] == fit.warnings[0]
    assert "Kendall's τ is 0, on its boundary" in page.sections["The answer"]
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


@pytest.fixture
def tab():
    playwright = pytest.importorskip("playwright.sync_api")
    if (chromium := shutil.which("chromium")) is None:
        pytest.skip("chromium is not installed")
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=chromium)
        yield browser.new_page(viewport={"width": 360, "height": 740})
        browser.close()


def test_in_a_browser_on_a_phone_and_in_print(tab, tmp_path):
    name = "laser_treatment_given_to_this_eye_at_baseline"
    data = EYES[EYES["id"] < 400].rename(columns={"trt": name})
    fit = copmc.Model(data, **COLUMNS, covariates=[name, "age"]).fit()
    fit.write_report(path := tmp_path / "fit.html")
    requests, complaints = [], []
    tab.on("request", lambda request: requests.append(request.url))
    tab.on("console", lambda message: complaints.append(message.text))
    tab.goto(path.as_uri())

    def overflowing(selector):
        wide = "all => all.filter(e => e.scrollWidth > e.clientWidth + 1).map(e => e.innerText)"
        return tab.eval_on_selector_all(selector, wide)

    assert [url for url in requests if not url.startswith("data:")] == [path.as_uri()]
    assert not complaints
    assert not overflowing("html")  # A wide table scrolls by itself.
    first = tab.locator(".answer li").first.bounding_box()
    assert first["y"] + first["height"] < 740
    widths = tab.eval_on_selector_all("img", "all => all.map(e => e.naturalWidth && e.width)")
    assert len(widths) == len(PLOTS)
    assert min(widths) > 300

    tab.emulate_media(media="print")
    tab.set_viewport_size({"width": 680, "height": 960})  # A4 less its margins.
    assert not overflowing("html, .table")
    assert 2 <= len(re.findall(rb"/Type /Page\b", tab.pdf(format="A4"))) <= 5
