"""A model's likelihood as one PyTensor operation, so that there is little to compile."""

from typing import Any

import numpy as np

from copmc.arrays import Floats
from copmc.bayes.backend import Call
from copmc.bayes.scales import Scale
from copmc.data import SurvivalData
from copmc.estimation.parametric import OneStage
from copmc.likelihood.structure import Structure
from copmc.numerics.objective import Objective

_END = 36.0  # Within rounding of the end of a parameter's range.


class Terms:
    """Each cluster's weighted log-likelihood, from the values of `Scale.reported`."""

    def __init__(self, structure: Structure, data: SurvivalData) -> None:
        self._scale, self._weight = Scale.reported(structure), data.weight
        # It gives no count of rows, so it stays in NumPy. Round-off would change PyMC's draws.
        self._objective = Objective([part.full for part in OneStage(structure, data, None).blocks])
        self._gradients: dict[bytes, Floats] = {}
        size, clusters = structure.size, len(data.weight)
        self._second = Call(self._likelihood_curvature, [size, clusters])
        self._first = Call(self._likelihood_gradient, [size], self._second_pullback)
        self.operation = Call(self._likelihood, [clusters], self._first_pullback)

    def working(self, values: Floats) -> Floats:
        return self._scale.to_working(_finite(values))

    def _slopes(self, values: Floats, weight: Floats) -> tuple[Floats, Floats]:
        terms, gradient = self._objective.slopes(z := self.working(values), weight)
        return terms, self._scale.pull_back(z, gradient, None)[0]

    def _likelihood(self, values: Floats) -> list[Floats]:
        """A sampler asks next for the gradient of the sum, so that is kept from the same pass."""
        if np.isnan(values).any():  # A parameter was set outside its range.
            return [np.full(len(self._weight), -np.inf)]
        terms, gradient = self._slopes(values, self._weight)
        if len(self._gradients) > 64:
            self._gradients.clear()
        self._gradients[values.tobytes()] = gradient
        return [terms * self._weight]

    def _likelihood_gradient(self, values: Floats, cotangent: Floats) -> list[Floats]:
        if np.isnan(values).any():
            return [values * np.nan]
        known = self._gradients.pop(values.tobytes(), None)
        if known is not None and (cotangent == cotangent[0]).all():
            return [cotangent[0] * known]
        return [self._slopes(values, cotangent * self._weight)[1]]

    def _likelihood_curvature(self, values: Floats, cotangent: Floats, along: Floats) -> list[Any]:
        found = self._objective(z := self.working(values), cotangent * self._weight)
        assert found.scores is not None
        hessian = self._scale.pull_back(z, found.gradient, found.hessian)[1]
        scores = self._scale.pull_back(z, found.scores.T, None)[0]
        return [along @ hessian, scores @ along * self._weight]

    def _first_pullback(self, values: Any, cotangent: Any) -> list[Any]:
        return [self._first(values, cotangent)]

    def _second_pullback(self, values: Any, cotangent: Any, along: Any) -> list[Any]:
        return self._second(values, cotangent, along)


def _finite(values: Floats) -> Floats:
    """So that θ may be fixed at an end of its range, such as independence."""
    return np.where(np.isinf(values), _END * np.sign(values), values)
