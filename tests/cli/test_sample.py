import pytest

import copmc


def test_the_summary_and_all_files_hold_the_same_draws(run, folder):
    import arviz as az
    import xarray as xr

    outcome = run(
        "sample kidney.csv COLUMNS --covariates sex --draws 60 --tune 100 --chains 2 --cores 1 "
        "--random-seed 1 --output draws.nc --save fit.json --report fit.html"
    )
    assert outcome.status == 0
    with xr.open_datatree("draws.nc", engine="h5netcdf") as tree:
        theta = tree["posterior"]["theta"].load()
        r_hat, effective = (float(measure(tree)["theta"]) for measure in (az.rhat, az.ess))
    assert theta.shape == (2, 60)
    estimates, checks = (row.split() for row in outcome.out.splitlines() if row.startswith("theta"))
    assert float(estimates[1]) == pytest.approx(float(theta.mean()), rel=1e-3)
    assert checks[1:3] == [f"{r_hat:.3f}", f"{effective:.0f}"]
    saved = copmc.load("fit.json").summary()
    assert saved.loc["theta", "estimate"] == pytest.approx(float(theta.mean()))
    page = (folder / "fit.html").read_text(encoding="utf-8")
    for text in (outcome.out + outcome.err, page):
        assert text.count("There are fewer than") == 1
    assert page.count("<img") == 6


@pytest.mark.parametrize(
    ("flags", "reason"),
    [
        ("--margin cox", "--margin spline"),
        ("--draws 0", "at least 4"),
        ("--output a --save a", "same file"),
        ("--output kidney.csv", "input"),
    ],
)
def test_refusals(run, flags, reason):
    assert run(f"sample kidney.csv COLUMNS {flags}").refused(reason)
