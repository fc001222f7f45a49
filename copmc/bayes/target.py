"""The posterior density on an unbounded scale, and the change of axes that makes it round."""

from functools import partial
from typing import Any

import numpy as np

from copmc.arrays import Floats
from copmc.bayes.priors import Priors
from copmc.data import SurvivalData
from copmc.errors import ConvergenceError
from copmc.estimation.parametric import OneStage
from copmc.numerics.newton import maximise
from copmc.numerics.objective import Derivatives
from copmc.parameters import Parameter


class Target:
    """Its argument w is the priors' y, stretched to the whole line where a prior has an end.

    Unlike the MAP that `fit` reports, this density has every Jacobian. So its mode is never on a
    boundary, even where the likelihood's is.
    """

    def __init__(self, priors: Priors, data: SurvivalData) -> None:
        self.priors, self.likelihood = priors, OneStage(priors.structure, data, priors)
        # For each bounded y: its place, and the link whose value, times a sign, it is.
        self._stretched: list[tuple[int, Parameter, int]] = []
        for places, prior in priors.chosen:
            for k, low, high in zip(places, prior.lower, prior.upper, strict=True):
                if np.isfinite(low):
                    self._stretched.append((k, Parameter("y", low=low, high=high), 1))
                elif np.isfinite(high):
                    self._stretched.append((k, Parameter("y", low=-high), -1))

    def _y(self, w: Floats) -> Floats:
        y = w.copy() if self._stretched else w
        for k, link, sign in self._stretched:
            y[..., k] = sign * link.constrain(w[..., k])
        return y

    def working(self, w: Floats) -> Floats:
        return self.priors.scale.to_working(self._y(w))

    def argument(self, z: Floats) -> Floats:
        """The w for a working vector, moved where need be to where the priors have density."""
        w = self.priors.scale.from_working(self.priors.supported(z))
        for k, link, sign in self._stretched:
            w[k] = link.unconstrain(sign * w[k])
        return w

    def __call__(self, w: Floats, tighter: Floats | None = None) -> Derivatives:
        """`tighter` is a further precision for each value, around 0."""
        found = self.likelihood.full(z := self.priors.scale.to_working(y := self._y(w)))
        return Derivatives(*self._with_priors(w, y, z, *found[:3], tighter), found.magnitude)

    def slopes(self, w: Floats, tighter: Floats | None = None) -> tuple[float, Floats, Floats]:
        """The value and the gradient alone, and each cluster's log-likelihood."""
        z, weight = self.priors.scale.to_working(y := self._y(w)), self.likelihood.data.weight
        terms, gradient = self.likelihood.whole.slopes(z, weight)
        value, gradient, _ = self._with_priors(w, y, z, terms.dot(weight), gradient, None, tighter)
        return value, gradient, terms

    def _with_priors(
        self,
        w: Floats,
        y: Floats,
        z: Floats,
        value: float,
        gradient: Floats,
        hessian: Any,
        tighter: Floats | None,
    ) -> tuple[float, Floats, Any]:
        """From the likelihood's derivatives in z. The Hessian may be None."""
        priors, curved = self.priors, hessian is not None
        own = priors.log_density(y, 1 + curved)
        gradient, hessian = priors.scale.pull_back(z, gradient, hessian)
        value, gradient = value + own[0], gradient + own[1]
        hessian = hessian + own[2] if curved else None
        for places, prior in priors.chosen:
            jacobian, slope, bend = prior.parameter.log_slope(y[places])
            value += jacobian.sum()
            gradient[places] += slope
            if curved:
                hessian[places, places] += bend
        for k, link, sign in self._stretched:
            (jacobian, slope, bend), stretch = link.log_slope(w[k]), sign * link.slope(w[k])
            if curved:
                hessian[k] *= stretch
                hessian[:, k] *= stretch
                hessian[k, k] += gradient[k] * stretch * slope + bend
            value, gradient[k] = value + float(jacobian), gradient[k] * stretch + slope
        if tighter is not None:
            value, gradient = value - float(tighter @ w**2) / 2, gradient - tighter * w
            hessian = hessian - np.diag(tighter) if curved else None
        return float(value), gradient, hessian

    def mode(self, start: Floats, tighter: Floats | None = None) -> tuple[Floats, Floats]:
        """The mode that a search from here finds, and a square root of its inverse Hessian."""
        density, unbounded = partial(self, tighter=tighter), np.full(len(start), np.inf)
        names = self.priors.structure.names
        with np.errstate(all="ignore"):
            mode, at = maximise(density, start, (-unbounded, unbounded), names, None, 1e-3)
        scale = np.sqrt(-at.hessian.diagonal())
        values, vectors = np.linalg.eigh(-at.hessian / scale / scale[:, None])
        return mode, (vectors / np.sqrt(values)) @ vectors.T / scale[:, None]

    def precondition(self, start: Floats, tighter: Floats | None = None) -> tuple[Floats, Floats]:
        """The same or, where the search fails, the start with rough scales."""
        try:
            return self.mode(start, tighter)
        except ConvergenceError:
            # As at the kink of a Laplace prior. Tuning then finds the scales by itself.
            bends = self(start, tighter=tighter).hessian.diagonal()
            return start, np.diag(1 / np.sqrt(np.abs(bends) + 1))
