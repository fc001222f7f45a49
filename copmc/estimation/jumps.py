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

import numpy as np

from copmc.arrays import Floats
from copmc.autodiff import Tape
from copmc.autodiff.tape import Node, replay
from copmc.estimation.semiparametric import CoxMargins
from copmc.estimation.ties import Ties
from copmc.likelihood.kind import Readings
from copmc.margins.cox import LOG_ZERO
from copmc.numerics import conjugate


class Jumps:
    """The log-likelihood at the working vector z and the log rates u."""

    def __init__(
        self, estimator: CoxMargins, ties: Ties, weight: Floats, z: Floats, u: Floats
    ) -> None:
        self.estimator, self.ties, self.u = estimator, ties, u
        structure, events = estimator.structure, estimator.risk.events
        self._beta, self._association = structure.beta, structure.association
        self._failing, self._weight = estimator.design.take(events, axis=1), ties.weight[events]
        linear = np.dot(z[self._beta], estimator.design)
        self.rate, self._relative = np.exp(u), np.exp(linear)
        corrected = structure.margin.options["ties"] == "efron" and not structure.kind.conditional
        self._share = ties.overshoot if corrected and structure.kind.parameters else None
        # Here and below, lists run over the readings: at exit, and at any delayed entry.
        self._rows, self._unread = self._exposures(self.rate)
        H = [estimator.by_subject(rows) for rows in self._rows]
        self._inverse = [np.where(part > 0, 1 / part, 0.0) for part in H]
        log_H = [np.split(np.maximum(np.log(part), LOG_ZERO), estimator.splits) for part in H]

        self._tapes, terms, done = [], [], 0
        for block, *values in zip(estimator.blocks, *log_H, strict=True):
            tape = Tape(2)
            association, readings = tape.watch(z[self._association]), list(map(tape.watch, values))
            output = block.given_margins(association, Readings(*readings))
            steps = tape.backward(output, weight[done : (done := done + len(output.value))])
            self._tapes.append((steps, association, readings))
            terms.append(output.value)
        self._adjoint, own = self._collect("adjoint")
        self._slope = [a * inverse for a, inverse in zip(self._adjoint, self._inverse, strict=True)]
        self._row_slope = list(map(estimator.by_row, self._slope))

        self.terms = np.concatenate(terms) + self._events(
            u + np.log(ties.count), linear[events] - self._unread
        )
        self.value = float(self.terms @ weight)
        self.magnitude = float((np.abs(self.terms) + 1) @ weight)
        self.gradient, by_beta = self._transpose(self._row_slope, self._weight, beta=True)
        self.gradient += ties.count
        by_beta += self._failing @ (self._weight * (1 - self._unread))
        self.gradient_z = np.append(by_beta, own)

    def release(self) -> None:
        """Free the tapes, which are as large as those of the next point."""
        self._tapes.clear()

    def _exposures(self, rate: Floats) -> tuple[list[Floats], Floats | float]:
        """The rows' H for each reading, and the part of each event's that the copula omits."""
        at_risk, estimator = self._relative * self.ties.charge(rate), self.estimator
        unread: Floats | float = 0.0
        if self._share is not None:
            events, slots = estimator.risk.events, estimator.risk.event_slot
            unread = self._relative[events] * self.ties.by_slot(self._share * rate)[slots]
            at_risk[events] -= unread
        if estimator.earlier is None:
            return [at_risk], unread
        before = self._relative * estimator.earlier.while_at_risk(self.ties.by_slot(rate))
        return [at_risk + before, before], unread

    def _transpose(
        self, slopes: list[Floats], falls: Floats | float = 0.0, beta: bool = False
    ) -> tuple[Floats, Floats]:
        """From slopes in the rows' H, and `falls` with the unread parts, to slopes in u and β."""
        ties, estimator, risk = self.ties, self.estimator, self.estimator.risk
        totals = ties.sums(self._relative * slopes[0])
        if self._share is not None:
            events = self._relative[risk.events] * (slopes[0][risk.events] + falls)
            totals -= self._share * ties.failing(events)
        if estimator.earlier is not None:
            totals += estimator.earlier.at_risk(self._relative * sum(slopes))[ties.slot]
        return ties.count * self.rate * totals, self._in_beta(slopes, self._rows if beta else [])

    def _in_beta(self, slopes: list[Floats], rows: list[Floats]) -> Floats:
        design = self.estimator.design
        parts = (design @ (slope * row) for slope, row in zip(slopes, rows, strict=False))
        return sum(parts, np.zeros(len(design)))

    def _events(self, per_term: Floats, per_event: Floats) -> Floats:
        """Each cluster's log hazards, or their changes. Tied events share their terms' mean."""
        ties, risk = self.ties, self.estimator.risk
        rows = np.zeros(len(self._relative))
        deaths = np.maximum(ties.deaths[risk.event_slot], 1e-300)
        rows[risk.events] = ties.by_slot(per_term)[risk.event_slot] / deaths + per_event
        return self.estimator.by_cluster(rows)

    def _collect(self, name: str) -> tuple[list[Floats], Floats]:
        """The tapes' adjoints or curvatures: for each reading, and for the copula's parameters."""

        def of(node: Node) -> Floats:
            values = getattr(node, name)
            return np.zeros(len(node.value)) if values is None else values.reshape(-1)

        readings = zip(*(readings for *_, readings in self._tapes), strict=True)
        own = sum(of(association) for _, association, _ in self._tapes)
        return [np.concatenate(list(map(of, nodes))) for nodes in readings], np.asarray(own)

    def product(
        self, du: Floats, dz: Floats | None = None
    ) -> tuple[Floats, Floats | None, Floats | None]:
        """The Hessian times a direction, in u and in z, and each cluster's slope along it.

        Without `dz` only the first is computed. The Hessian leaves out the gradient in u from its
        diagonal, which vanishes at the maximum and elsewhere could make it indefinite.
        """
        estimator, (rows, unread) = self.estimator, self._exposures(self.rate * du)
        linear = own = None
        if dz is not None:
            linear, own = np.dot(dz[self._beta], estimator.design), dz[None, self._association]
            rows = [change + row * linear for change, row in zip(rows, self._rows, strict=True)]
        tangents = [estimator.by_subject(r) * i for r, i in zip(rows, self._inverse, strict=True)]
        parts = [np.split(tangent[None], estimator.splits, axis=1) for tangent in tangents]
        scores = [
            replay(steps, {association: own, **dict(zip(readings, values, strict=True))})
            for (steps, association, readings), *values in zip(self._tapes, *parts, strict=True)
        ]
        curvatures, by_association = self._collect("curvature")
        columns = zip(curvatures, self._adjoint, tangents, self._inverse, strict=True)
        changes = [estimator.by_row((c - a * t) * inverse) for c, a, t, inverse in columns]
        if linear is None:
            return self._transpose(changes)[0] - self.ties.count * du, None, None
        by_beta = self._in_beta(changes, self._rows) + self._in_beta(self._row_slope, rows)
        at_events = linear[estimator.risk.events]
        unread = unread + self._unread * at_events
        by_beta -= self._failing @ (self._weight * unread)
        changes = [c + slope * linear for c, slope in zip(changes, self._row_slope, strict=True)]
        return (
            self._transpose(changes, self._weight * at_events)[0] - self.ties.count * du,
            np.append(by_beta, by_association),
            np.hstack(scores)[0] + self._events(du, at_events - unread),  # type: ignore[arg-type]
        )

    def solve(
        self, right: Floats, tolerance: float, start: Floats | None = None
    ) -> tuple[Floats, bool]:
        """Minus the inverse Hessian in u times a vector, and whether that Hessian is negative."""
        count = self.ties.count
        return conjugate.solve(lambda du: -self.product(du)[0], right, count, tolerance, start)
