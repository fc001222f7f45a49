"""The formulas that an estimator maximises, and what the tape makes of them."""

from functools import partial

import numpy as np

from copmc.numerics.objective import _on_tape


def formulas(case, method):
    """Each with a point off its maximum, and weights that differ."""
    origin = case.model().fit(method=method, variance="sandwich", progressbar=False)._origin
    (block,), structure = origin.estimator.blocks, origin.estimator.structure
    rng = np.random.default_rng(0)
    z = origin.solution.z.clip(-4, 4) + rng.normal(0, 0.05, structure.size)
    weight = rng.uniform(0.5, 2, len(block.data.weight))
    if method == "one-stage":
        return [(block.full, z, weight)]
    second = partial(block.given_margins, log_H=block.readings(z))
    return [
        (block.independent, z[structure.marginal], weight),
        (second, z[structure.association], weight),
    ]


def assert_agrees_with_the_tape(found, formula, z, weight, order, within=1e-11):
    for ours, tape in zip(found, _on_tape(formula, z, weight, order), strict=True):
        assert np.isfinite(tape).all()
        np.testing.assert_allclose(ours, tape, rtol=0, atol=within * np.abs(tape).max())
