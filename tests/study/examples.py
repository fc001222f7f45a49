"""A study that is small enough to run many times."""

import json

from copmc import study

PARAMS = {"lambda": 0.5, "rho": 1.5, "beta[z]": 0.7, "theta": 0.5}
COIN = {"law": "bernoulli", "p": 0.5}


def design(name="small", **changes):
    options = {"clusters": 20, "sizes": range(2, 7), "params": PARAMS, "covariates": {"z": COIN}}
    return study.Design(name, **(options | changes))


DESIGNS = [design(), design("censored", copula="gumbel", censoring=0.25)]
ESTIMATORS = [
    study.Estimator("one-stage", intervals=("wald", "symmetric")),
    study.Estimator("cox", margin="cox", intervals=("wald", "bootstrap"), resamples=10),
]


def run(folder, designs=DESIGNS, estimators=ESTIMATORS, **changes):
    options = {"replicates": 2, "random_seed": 7, "progressbar": False} | changes
    return study.run(designs, estimators, folder=folder, **options)


def lines(folder):
    file = folder / "results.jsonl"
    return file.read_bytes().split(b"\n")[:-1] if file.exists() else []


def records(folder):
    return [json.loads(line) for line in lines(folder)]
