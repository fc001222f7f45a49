"""Cox's partial likelihood, its baseline hazard, and each row's influence on them."""

from functools import cached_property

import numpy as np

from copmc.arrays import Floats, Groups
from copmc.errors import DataError
from copmc.estimation.risk_sets import RiskSets
from copmc.numerics.objective import Derivatives


class Ties:
    """The terms of the partial likelihood. Weights are counts, so a weight of 2 makes a tie.

    Efron's rule gives D tied events D terms, and takes the fraction m/D of their risk out of the
    m-th denominator. Breslow's rule gives them one term, counted D times.

    With sampling weights, `copies` are the counts alone, and tied events share their mean weight.
    """

    def __init__(self, risk: RiskSets, weight: Floats, efron: bool, copies: Floats | None) -> None:
        self.risk, self.weight = risk, weight
        self.deaths = deaths = risk.failing(weight)
        self.slot = np.flatnonzero(deaths)
        self.count, self.fraction = deaths[self.slot], None
        number = deaths if copies is None else risk.failing(copies)
        self._number = number
        if efron and number.max() > 1:
            if number.sum() > 1e8:
                raise DataError(
                    "The weights count more than 100 million events, too many for Efron's rule. "
                    'Use copmc.margins.Cox(ties="breslow"), or smaller weights.'
                )
            terms = Groups(np.ceil(number[self.slot] * (1 - 1e-12)).astype(np.intp))
            self.slot = terms.spread(self.slot)
            tied, self.fraction = number[self.slot], terms.position / number[self.slot]
            self.count = np.minimum(tied - terms.position, 1) * deaths[self.slot] / tied

    @cached_property
    def overshoot(self) -> Floats:
        """For each term, the share by which an event's own jump overstates its place in time.

        With the whole jump, H is unbiased, but log H is too high by half of the jump. Weighing
        that half by the chance to survive leaves the log odds of the event's place unbiased.
        """
        hazard = self.deaths / np.maximum(self.risk.at_risk(self.weight), 1e-300)
        survival = np.exp(hazard - self.risk.running(hazard))
        return (survival / 2 / self._number.clip(1))[self.slot]

    def sums(self, values: Floats) -> Floats:
        """For each term, the total of the rows' values in its risk set."""
        totals = self.risk.at_risk(values)[self.slot]
        if self.fraction is not None:
            totals -= self.fraction * self.risk.failing(values)[self.slot]
        return totals

    def by_slot(self, values: Floats) -> Floats:
        return np.bincount(self.slot, self.count * values, self.risk.size).astype(float, copy=False)

    def spared(self, values: Floats) -> Floats | None:
        """The part of `by_slot` that Efron's rule does not charge to the slot's own events."""
        return None if self.fraction is None else self.by_slot(self.fraction * values)

    def charge(self, values: Floats) -> Floats:
        """For each row, the total of the terms' values by its share in their risk sets."""
        return self.risk.while_at_risk(self.by_slot(values), self.spared(values))


class PartialLikelihood:
    """The Cox model at one β. `design` has a row for each covariate."""

    def __init__(self, ties: Ties, design: Floats, beta: Floats) -> None:
        self.ties, self.risk, self.design = ties, ties.risk, design
        self.linear = np.dot(beta, design)
        self.relative = np.exp(self.linear)
        self.weighted = self.relative * ties.weight
        self.inverse = 1 / ties.sums(self.weighted)

    @cached_property
    def jumps(self) -> Floats:
        """The baseline hazard in each slot."""
        return self.ties.by_slot(self.inverse)

    @cached_property
    def cumulative(self) -> Floats:
        """Each row's cumulative hazard, with the whole jump at its own time."""
        return self.relative * self.risk.while_at_risk(self.jumps)

    @cached_property
    def means(self) -> Floats:
        """Each term's mean covariates."""
        means = np.empty((len(self.design), len(self.inverse)))
        for mean, column in zip(means, self.design, strict=True):
            mean[:] = self.ties.sums(self.weighted * column) * self.inverse
        return means

    @cached_property
    def _exposure(self) -> Floats:
        return self.risk.while_at_risk(self.jumps, self.ties.spared(self.inverse))

    def derivatives(self) -> Derivatives:
        ties, design, events = self.ties, self.design, self.risk.events
        logs, weight = np.log(self.inverse), ties.weight[events]
        counted = self.means * ties.count
        return Derivatives(
            value=self.linear[events] @ weight + ties.count @ logs,
            gradient=design.take(events, axis=1) @ weight - counted.sum(axis=1),
            hessian=counted @ self.means.T - (design * (self.weighted * self._exposure)) @ design.T,
            magnitude=ties.count @ (np.abs(logs) + 1),
        )

    @cached_property
    def scores(self) -> Floats:
        """Each row's score residual: the derivative of the gradient in its weight."""
        ties, risk = self.ties, self.risk
        scores = np.empty_like(self.design)
        for score, column, mean in zip(scores, self.design, self.means, strict=True):
            score[:] = self.relative * (ties.charge(mean * self.inverse) - column * self._exposure)
            average = ties.by_slot(mean)[risk.event_slot] / ties.deaths[risk.event_slot]
            score[risk.events] += column[risk.events] - average
        return scores

    def deviations(self) -> tuple[Floats, Floats]:
        """Each row's expected events, and its covariates less their mean while it was at risk."""
        means = [self.ties.charge(mean * self.inverse) for mean in self.means]
        centres = np.reshape(means, self.design.shape) / np.maximum(self._exposure, 1e-300)
        return self.relative * self._exposure, self.design - centres

    def jump_slopes(self) -> Floats:
        """The derivative of each slot's jump in β."""
        slopes = [-self.ties.by_slot(mean * self.inverse) for mean in self.means]
        return np.reshape(slopes, (len(self.design), self.risk.size))

    def jump_influence(self) -> tuple[Floats, Floats]:
        """How a row's weight moves the jumps at fixed β.

        Each slot in which it is at risk falls by its relative risk times the first array. The
        slot of its own event rises by the second, which has a value for each event.
        """
        risk, squares = self.risk, self.inverse**2
        own = self.jumps[risk.event_slot] / self.ties.deaths[risk.event_slot]
        if (spared := self.ties.spared(squares)) is not None:
            own += self.relative[risk.events] * spared[risk.event_slot]
        return self.ties.by_slot(squares), own
