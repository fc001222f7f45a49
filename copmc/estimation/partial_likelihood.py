"""Cox's partial likelihood, its baseline hazard, and each row's influence on them."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from copmc.arrays import Floats
from copmc.estimation.ties import Ties
from copmc.numerics.objective import Derivatives


def predictor(beta: Floats, design: Floats) -> Floats:
    # BLAS is slow at a product with one row.
    return beta[0] * design[0] if len(beta) == 1 else np.dot(beta, design)


class PartialLikelihood:
    """The Cox model at one β. `design` has a row for each covariate.

    Much is done in place: with a million rows, a new array costs more than the sum that fills it.
    """

    def __init__(self, ties: Ties, design: Floats, beta: Floats) -> None:
        self.ties, self.risk, self.design, self.beta = ties, ties.risk, design, beta
        linear = predictor(beta, design)
        self.relative = np.exp(linear, out=linear)
        self.weighted = self.relative * ties.weight
        totals = ties.sums(self.weighted)
        self.inverse = np.divide(1.0, totals, out=totals)

    @cached_property
    def jumps(self) -> Floats:
        """The baseline hazard in each slot."""
        return self.ties.by_slot(self.inverse)

    @cached_property
    def cumulative(self) -> Floats:
        """Each row's cumulative hazard, with the whole jump at its own time."""
        rows = self.ties.charge(self.inverse, whole=True)
        rows *= self.relative
        return rows

    @cached_property
    def means(self) -> Floats:
        """Each term's mean covariates."""
        means, rows = np.empty((len(self.design), len(self.inverse))), np.empty_like(self.weighted)
        for mean, column in zip(means, self.design, strict=True):
            totals = self.ties.sums(np.multiply(self.weighted, column, out=rows))
            np.multiply(totals, self.inverse, out=mean)
        return means

    def derivatives(self) -> Derivatives:
        ties, design = self.ties, self.design
        between = (self.means * ties.count) @ self.means.T
        expected = ties.charge(self.inverse)
        expected *= self.weighted
        observed, logs = design @ ties.observed, np.log(self.inverse)
        return Derivatives(
            value=float(self.beta @ observed + ties.count @ logs),
            gradient=observed - self.means @ ties.count,
            hessian=between - (design * expected) @ design.T,
            magnitude=float(ties.count @ np.abs(logs, out=logs) + ties.count.sum()),
        )

    def scores(self) -> Iterator[Floats]:
        """By covariate, each row's score residual: the derivative of the gradient in its weight."""
        ties, events = self.ties, self.risk.events
        exposure = ties.charge(self.inverse)
        for column, mean in zip(self.design, self.means, strict=True):
            score = ties.charge(mean * self.inverse)
            score -= column * exposure
            score *= self.relative
            score[events] += column[events] - ties.average(mean)
            yield score

    def deviations(self) -> tuple[Floats, Floats]:
        """Each row's expected events, and its covariates less their mean while it was at risk."""
        exposure = self.ties.charge(self.inverse)
        means = [self.ties.charge(mean * self.inverse) for mean in self.means]
        centres = np.reshape(means, self.design.shape) / np.maximum(exposure, 1e-300)
        return self.relative * exposure, self.design - centres

    def response(self, slopes: Floats) -> tuple[Floats, Floats]:
        """How Σ slopes × `cumulative` moves with each row's weight at fixed β, and with β."""
        ties = self.ties
        # It moves with each jump by the slopes of those at risk in its slot.
        moved = ties.sums(slopes * self.relative, whole=True)
        moved *= self.inverse
        rows = ties.charge(moved * -self.inverse)
        rows *= self.relative
        rows[self.risk.events] += ties.average(moved)
        moved *= ties.count
        return rows, self.design @ (slopes * self.cumulative) - self.means @ moved

    def jump_slopes(self) -> Floats:
        """The derivative of each slot's jump in β."""
        slopes = [-self.ties.by_slot(mean * self.inverse) for mean in self.means]
        return np.reshape(slopes, (len(self.design), self.risk.size))

    def jump_influence(self) -> tuple[Floats, Floats]:
        """How a row's weight moves the jumps at fixed β.

        Each slot in which it is at risk falls by its relative risk times the first array. The
        slot of its own event rises by the second, which has a value for each event.
        """
        ties, squares = self.ties, self.inverse**2
        spared = ties.spare(np.zeros(len(self.relative)), -squares) * self.relative
        return ties.by_slot(squares), ties.average(self.inverse) + spared[self.risk.events]
