"""One-stage estimation with Cox margins.

The baseline is maximised out at each value of the working vector. What remains is a likelihood
like any other, whose Hessian allows for the baseline being estimated. So Newton's method, profiles
and the sandwich need nothing of their own.
"""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from copmc.arrays import Floats
from copmc.autodiff import elementwise
from copmc.errors import ConvergenceError
from copmc.estimation.estimator import Solution, Stage, differenced
from copmc.estimation.joint import Joint
from copmc.estimation.jumps import Jumps
from copmc.estimation.partial_likelihood import PartialLikelihood
from copmc.estimation.semiparametric import ONE_IN, CoxMargins
from copmc.estimation.ties import Ties
from copmc.numerics.objective import Derivatives

_HAIR = 1e-7  # In standard errors of the log rates.
_SAMPLE_CLUSTERS = 100


class Anchor(NamedTuple):
    """A solved point, from which the next search for the jumps starts."""

    z: Floats
    u: Floats
    response: Floats  # du/dz, with a row for each working value.


class OneStageCox(CoxMargins, Joint):
    _state: tuple[Floats, Ties, list[Anchor]] | None = None

    def crude(self) -> Floats:
        return np.array([parameter.start for parameter in self.structure.working])

    def start(self, weight: Floats, near: Floats | None = None) -> tuple[Floats, Solution | None]:
        """Two stages estimate no frailty model, so with many clusters a sample comes nearer."""
        start, staged = super().start(weight, near)
        many = self.structure.kind.conditional and len(weight) >= _SAMPLE_CLUSTERS * ONE_IN
        if near is None and many and (sample := self.sample()):
            with suppress(ConvergenceError):
                start = super().start(weight, sample.solve(weight[::ONE_IN], start, 0.1).z)[0]
        return start, staged

    def independent_value(self, staged: Solution) -> float:
        count = staged.first.model.ties.count
        return staged.first.derivatives.value + count @ (np.log(count) - 1)

    def _under(self, weight: Floats) -> tuple[Ties, list[Anchor]]:
        if self._state is None or self._state[0] is not weight:
            self._state = weight, self.ties(weight), []
        return self._state[1:]

    def _start(self, z: Floats, weight: Floats) -> tuple[Floats, Floats | None]:
        """The log rates that the nearest solved point predicts, or else Breslow's."""
        ties, anchors = self._under(weight)
        if not anchors:
            rate = PartialLikelihood(ties, self.design, z[self.structure.beta]).inverse
            return np.log(rate) + self._selection(z, ties, rate), None
        near = min(anchors, key=lambda anchor: np.abs(anchor.z - z).sum())
        change = (z - near.z) @ near.response
        return near.u + change / max(np.abs(change).max() / 3, 1.0), near.response

    def _selection(self, z: Floats, ties: Ties, rate: Floats) -> Floats | float:
        """The log of a frailty model's baseline over the population's, which loses its frail."""
        kind, risk = self.structure.kind, self.risk
        if not kind.conditional or self.data.since is not None:
            return 0.0
        jumps = ties.by_slot(rate)
        log_H = np.log((risk.running(jumps) - jumps / 2)[ties.slot])
        eta = self.structure.eta(z[self.structure.association], self.data.dependence_design)
        eta = [np.mean(value) for value in eta]
        log_s = elementwise(kind.copula.log_inverse, log_H, *eta)
        return np.clip(elementwise(kind.copula.log_slope, log_H, log_s, *eta), -5.0, 5.0)

    def jumps(self, z: Floats, weight: Floats) -> tuple[Jumps, Floats, Floats | None] | None:
        """The likelihood near the best jumps, the step that remains, and a guess of du/dz."""
        ties, (u, response) = self._under(weight)[0], self._start(z, weight)
        here = Jumps(self, ties, weight, z, u)
        for _ in range(100):
            if not np.isfinite(here.value + here.gradient.sum()):
                return None
            # An exact step would be wasted far from the maximum, and also a hair from it.
            size = float(here.gradient @ (here.gradient / ties.count))
            tolerance = 0.03 if size > 1 else max(0.003, _HAIR / (size + 1e-300) ** 0.5)
            step, concave = here.solve(here.gradient, tolerance)
            # The last step is taken on the quadratic, whose error is then below rounding.
            if concave and (here.gradient @ step) ** 1.5 < 3e-12 * here.magnitude:
                return here, step, response
            step /= max(np.abs(step).max() / 2, 1.0)
            u, floor = here.u, here.value - 1e-11 * here.magnitude
            for _ in range(20):
                here.release()
                if (here := Jumps(self, ties, weight, z, u + step)).value >= floor:
                    break
                step /= 3
            else:
                return None
        return None

    def full(self, z: Floats, weight: Floats | None = None) -> Derivatives:
        weight, size = self.data.weight if weight is None else weight, len(z)
        failed = Derivatives(np.nan, np.zeros(size), np.zeros((size, size)), 1.0)
        with np.errstate(all="ignore"):
            if (found := self.jumps(z, weight)) is None:
                return failed
            at, step, guess = found
            value = at.value + float(at.gradient @ step) / 2
            response, hessian = np.empty((size, len(step))), np.empty((size, size))
            scores, errors = np.empty((size, len(weight))), np.empty_like(response)
            for k, direction in enumerate(np.eye(size)):
                right = at.cross(direction)
                response[k], concave = at.solve(right, 3e-4, None if guess is None else guess[k])
                if not concave:
                    return failed
                errors[k], hessian[k], scores[k] = at.product(response[k], direction)
        # These two terms leave only the square of the solver's error.
        hessian += errors @ response.T
        gradient = at.gradient_z + response @ at.gradient + errors @ step
        anchors = self._under(weight)[1]
        anchors[:] = [
            *anchors[-(1 if len(step) > 100_000 else 7) :],
            Anchor(z, at.u + step, response),
        ]
        return Derivatives(value, gradient, (hessian + hessian.T) / 2, at.magnitude, scores)

    def fitted(self, z: Floats) -> tuple[Jumps, Floats]:
        """The likelihood at the best jumps for z, and du/dz there."""
        weight = self.data.weight
        if not np.isfinite(self.full(z).value):
            raise ConvergenceError(
                "The baseline has no maximum at these values. Try weaker dependence, or "
                'margin="spline".'
            )
        ties, anchors = self._under(weight)
        with np.errstate(all="ignore"):
            return Jumps(self, ties, weight, z, anchors[-1].u), anchors[-1].response

    def terms(self, z: Floats) -> Floats:
        return self.fitted(z)[0].terms

    def baseline_jumps(self, solution: Solution) -> Floats:
        at = self.fitted(solution.z)[0]
        return at.ties.by_slot(at.rate)

    def stages(self, solution: Solution) -> list[Stage]:
        """With a last row for the baseline's level, of which each cluster also has its share."""
        z, weight, (at, response) = solution.z, self.data.weight, self.fitted(solution.z)
        along = [*zip(response, np.eye(len(z)), strict=True), (np.ones(len(at.u)), 0 * z)]

        def scores(move: Floats) -> Floats:
            du, dz = (move @ np.array(part) for part in zip(*along, strict=True))
            with np.errstate(all="ignore"):
                there = Jumps(self, at.ties, weight, z + dz, at.u + du) if move.any() else at
                return np.array([there.product(*direction)[2] for direction in along])

        inverse, origin = np.pad(self.model_covariance(solution), (0, 1)), np.zeros(len(along))
        inverse[-1, -1] = 1 / at.information(along[-1][0]).sum()
        own = scores(origin)
        information = differenced(scores, origin, own, inverse)
        return [Stage(slice(0, len(z)), own, inverse, information, np.eye(len(own))[-1])]

    def influence(self, solution: Solution, scores: list[Floats] | None = None) -> Floats:
        own = solution.first.scores if scores is None else scores[0][:-1]
        return self.model_covariance(solution) @ own

    def log_likelihood(self, solution: Solution) -> float:
        return solution.first.value
