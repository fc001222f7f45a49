"""Eq. (3) with a Cox baseline's jumps as parameters, and its Hessian as an operator.

The unknowns u are the log rates of the terms in `Ties`. Under Breslow's rule a term is an event
time, whose jump stands in for the hazard of each event there. Under Efron's, D tied events have D
jumps, and each of them is exposed to the share 1 − m/D of the m-th. Without dependence, either
gives that rule's partial likelihood.

Under Efron's rule, a copula's density reads an event's H less `Ties.overshoot`. That removes most
of a bias towards strong early dependence. The margin's density still takes the whole jump, and so
does a frailty, as in other software.

Cumulative sums take the rates to each subject's H, and a tape takes H through eq. (3). So a product
with the Hessian costs linear time, and the Hessian is never formed.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from copmc.arrays import Floats
from copmc.autodiff import Tape
from copmc.autodiff.tape import Node, replay
from copmc.estimation.partial_likelihood import predictor
from copmc.estimation.semiparametric import CoxMargins
from copmc.estimation.ties import Ties
from copmc.likelihood.kind import Readings
from copmc.likelihood.terms import Likelihood
from copmc.margins.cox import LOG_ZERO
from copmc.numerics import conjugate


class _Block:
    """Eq. (3) for a run of clusters, as a function of their subjects' H.

    Here and below, lists run over the readings: at exit, and at any delayed entry.
    """

    def __init__(self, block: Likelihood, eta: Floats, H: Sequence[Floats], weight: Floats) -> None:
        tape = Tape(2)
        self.association = tape.watch(eta)
        self._inverse = [np.where(part > 0, 1 / part, 0.0) for part in H]
        self._readings = [tape.watch(np.maximum(np.log(part), LOG_ZERO)) for part in H]
        output = block.given_margins(self.association, Readings(*self._readings))
        self.terms = output.value
        self._steps = tape.backward(output, weight[: len(self.terms)])
        pairs = zip(self._readings, self._inverse, strict=True)
        self.slopes = [_flat(node, node.adjoint) * inverse for node, inverse in pairs]

    def along(self, changes: Sequence[Floats], eta: Floats | None) -> tuple[list[Floats], Any]:
        """What these changes in H and in the copula's parameters do to `slopes` and `terms`."""
        tangents = [c * inverse for c, inverse in zip(changes, self._inverse, strict=True)]
        inputs = {node: t[None] for node, t in zip(self._readings, tangents, strict=True)}
        scores = replay(self._steps, {self.association: eta, **inputs})
        found = []
        for k, node in enumerate(self._readings):
            found.append(_flat(node, node.curvature) * self._inverse[k])
            found[k] -= self.slopes[k] * tangents[k]
            node.tangent = node.curvature = None
        return found, scores


def _flat(node: Node, derivative: Floats | None) -> Floats:
    return np.zeros(len(node.value)) if derivative is None else derivative.reshape(-1)


class Jumps:
    """The log-likelihood at the working vector z and the log rates u."""

    def __init__(
        self, estimator: CoxMargins, ties: Ties, weight: Floats, z: Floats, u: Floats
    ) -> None:
        self.estimator, self.ties, self.u = estimator, ties, u
        structure, events = estimator.structure, estimator.risk.events
        self._beta, self._association = structure.beta, structure.association
        self._failing, self._weight = estimator.failing, ties.weight.take(events)
        linear = predictor(z[self._beta], estimator.design)
        self.rate, self._relative = np.exp(u), np.exp(linear)
        self._jumps = ties.count * self.rate
        corrected = structure.margin.options["ties"] == "efron" and not structure.kind.conditional
        self._share = None  # What the copula omits of each event's H, over its slot's mean rate.
        if corrected and structure.kind.parameters:
            self._share = ties.overshoot * self._relative.take(events)
        self._rows, self._unread = self._exposures(self.rate)

        self._blocks: list[_Block] = []
        done = 0
        for block, *H in zip(estimator.blocks, *map(estimator.by_block, self._rows), strict=True):
            self._blocks.append(_Block(block, z[self._association], H, weight[done:]))
            done += len(block.data.clusters)
        self._row_slope = self._by_row([block.slopes for block in self._blocks])

        self.terms = np.concatenate([block.terms for block in self._blocks])
        self.terms += self._events(u + ties.log_count, linear.take(events) - self._unread)
        self.value = float(self.terms @ weight)
        self.magnitude = float((np.abs(self.terms) + 1) @ weight)
        self.gradient = self._transpose(self._row_slope, self._weight)
        self.gradient += ties.count
        by_beta = self._in_beta(self._row_slope, self._rows)
        by_beta += self._failing @ (self._weight * (1 - self._unread))
        own = sum(_flat(block.association, block.association.adjoint) for block in self._blocks)
        self.gradient_z = np.append(by_beta, own)

    def release(self) -> None:
        """Free the tapes, which are as large as those of the next point."""
        self._blocks.clear()

    def _exposures(self, rate: Floats) -> tuple[list[Floats], Floats | float]:
        """The rows' H for each reading, and the part of each event's that the copula omits."""
        at_risk, estimator = self.ties.charge(rate), self.estimator
        at_risk *= self._relative
        unread: Floats | float = 0.0
        if self._share is not None:
            unread = self._share * self.ties.average(rate)
            np.subtract.at(at_risk, estimator.risk.events, unread)
        if estimator.earlier is None:
            return [at_risk], unread
        before = self._relative * estimator.earlier.while_at_risk(self.ties.by_slot(rate))
        return [at_risk + before, before], unread

    def _by_row(self, blocks: Sequence[list[Floats]]) -> list[Floats]:
        return [self.estimator.by_row(np.concatenate(parts)) for parts in zip(*blocks, strict=True)]

    def _transpose(self, slopes: list[Floats], falls: Floats | float = 0.0) -> Floats:
        """From slopes in the rows' H, and `falls` with the unread parts, to slopes in u."""
        ties, estimator, events = self.ties, self.estimator, self.estimator.risk.events
        totals = ties.sums(self._relative * slopes[0])
        if self._share is not None:
            own = slopes[0].take(events)
            own += falls
            own *= self._share
            totals -= ties.failing(own)
        if estimator.earlier is not None:
            totals += estimator.earlier.at_risk(self._relative * sum(slopes))[ties.slot]
        totals *= self._jumps
        return totals

    def _in_beta(self, slopes: list[Floats], rows: list[Floats]) -> Floats:
        design = self.estimator.design
        parts = (design @ (slope * row) for slope, row in zip(slopes, rows, strict=True))
        return sum(parts, np.zeros(len(design)))

    def _events(self, per_term: Floats, per_event: Floats) -> Floats:
        """Each cluster's log hazards, or their changes. Tied events share their terms' mean."""
        return self.estimator.events_by_cluster(self.ties.average(per_term) + per_event)

    def _along(self, rows: list[Floats], eta: Floats | None) -> tuple[list[Floats], Any]:
        """What changes in the rows' H and the copula do to the rows' slopes and blocks' terms."""
        parts = zip(self._blocks, *map(self.estimator.by_block, rows), strict=True)
        changes, scores = zip(*(block.along(own, eta) for block, *own in parts), strict=True)
        return self._by_row(changes), scores

    def _crossed(self, changes: list[Floats], linear: Floats, at_events: Floats) -> Floats:
        """`_transpose` where the linear predictor moves too."""
        slopes = [c + slope * linear for c, slope in zip(changes, self._row_slope, strict=True)]
        return self._transpose(slopes, self._weight * at_events)

    def information(self, du: Floats) -> Floats:
        """Minus the Hessian in u, times a direction.

        It leaves out the gradient in u from its diagonal, which vanishes at the maximum and
        elsewhere could make it indefinite.
        """
        found = self._transpose(self._along(self._exposures(self.rate * du)[0], None)[0])
        return np.subtract(self.ties.count * du, found, out=found)

    def cross(self, dz: Floats) -> Floats:
        """The change of the gradient in u along a direction in z."""
        linear = predictor(dz[self._beta], self.estimator.design)
        changes = self._along([row * linear for row in self._rows], dz[None, self._association])[0]
        return self._crossed(changes, linear, linear.take(self.estimator.risk.events))

    def product(self, du: Floats, dz: Floats) -> tuple[Floats, Floats, Floats]:
        """The Hessian times a direction, in u and in z, and each cluster's slope along it."""
        linear = predictor(dz[self._beta], self.estimator.design)
        rows, unread = self._exposures(self.rate * du)
        for change, row in zip(rows, self._rows, strict=True):
            change += row * linear
        changes, scores = self._along(rows, dz[None, self._association])
        own = sum(_flat(block.association, block.association.curvature) for block in self._blocks)
        by_beta = self._in_beta(changes, self._rows) + self._in_beta(self._row_slope, rows)
        at_events = linear.take(self.estimator.risk.events)
        unread = unread + self._unread * at_events
        by_beta -= self._failing @ (self._weight * unread)
        return (
            self._crossed(changes, linear, at_events) - self.ties.count * du,
            np.append(by_beta, own),
            np.hstack(scores)[0] + self._events(du, at_events - unread),
        )

    def solve(
        self, right: Floats, tolerance: float, start: Floats | None = None
    ) -> tuple[Floats, bool]:
        """Minus the inverse Hessian in u times a vector, and whether that Hessian is negative."""
        return conjugate.solve(self.information, right, self.ties.count, tolerance, start)
