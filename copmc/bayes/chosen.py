"""A prior that a user chose: a PyMC distribution on the scale on which a parameter is reported."""

from dataclasses import replace
from functools import cache, cached_property, lru_cache, partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.distributions.distribution import support_point
from pymc.distributions.shape_utils import change_dist_size
from pymc.logprob.utils import ParameterValueError
from pymc.pytensorf import constant_fold, rvs_in_graph
from pytensor.graph.traversal import ancestors
from pytensor.graph.utils import MethodNotDefined
from pytensor.raise_op import CheckAndRaise

from copmc.arrays import Floats
from copmc.autodiff.program import Program, program
from copmc.bayes.observed import AT_ONCE, random_variable, uncompiled
from copmc.errors import DataError
from copmc.parameters import Parameter

# What PyMC and PyTensor raise where a distribution lacks a formula, or cannot take a new shape.
_LACKING = (NotImplementedError, MethodNotDefined, AttributeError, TypeError, ValueError)
_STEP = 1e-5  # Of a difference that stands in for a derivative which PyMC lacks.


def chosen_prior(name: str, parameter: Parameter, size: int, distribution: Any) -> "ChosenPrior":
    if not isinstance(distribution, pt.TensorVariable) or not hasattr(
        getattr(distribution.owner, "op", None), "ndim_supp"
    ):
        raise DataError(
            f'The prior for "{name}" must be a PyMC distribution made with .dist(), such as '
            "pm.Normal.dist(0, 1)."
        )
    return _cached(replace(parameter, name=name), size, distribution)


@lru_cache(maxsize=64)
def _cached(parameter: Parameter, size: int, distribution: Any) -> "ChosenPrior":
    """So that a study over many data sets compiles each prior once."""
    return ChosenPrior(parameter, size, distribution)


class ChosenPrior:
    """The density of one or more parameters, as a function of their unconstrained values u."""

    @uncompiled()
    def __init__(self, parameter: Parameter, size: int, distribution: Any) -> None:
        self.parameter, self.size, self.given, name = parameter, size, distribution, parameter.name
        self.joint = distribution.owner.op.ndim_supp > 0
        shape = tuple(map(int, constant_fold(tuple(distribution.shape))))
        if shape not in ((), (size,)) or not distribution.dtype.startswith("float"):
            raise DataError(
                f'The prior for "{name}" must be continuous, and be one distribution or have one '
                f"value for each parameter of that name ({size})."
            )
        for part in ancestors([distribution]):
            if isinstance(getattr(part.owner, "op", None), pm.DiracDelta | pm.Censored):
                raise DataError(
                    f'The prior for "{name}" puts mass on a single value, which a sampler or a '
                    "search cannot reach. Use a continuous one, such as pm.Truncated."
                )
        try:
            if rvs_in_graph(self._graph[1]):
                raise DataError(
                    f'The prior for "{name}" has a random variable among its arguments. Give it '
                    "numbers, or write a hierarchical model with copmc.cluster_log_likelihood."
                )
            self.inside, self.lower, self.upper = self._support()
            self.log_density(self.inside, 2)
        except DataError:
            raise
        except (ParameterValueError, RuntimeError, *_LACKING) as error:
            raise DataError(
                f'The prior for "{name}" has no valid density with a derivative: {error}. '
                "Use another distribution."
            ) from error

    def __reduce__(self) -> tuple[Any, ...]:
        return ChosenPrior, (self.parameter, self.size, self.given)

    @cached_property
    def _graph(self) -> tuple[Any, Any]:
        u = pt.tensor(shape=(self.size,), dtype="float64")
        return u, pm.logp(self.given, self.parameter.constrain(u), warn_rvs=False)

    @cached_property
    def _terms(self) -> Any:
        u, terms = self._graph
        return pytensor.function([u], terms, mode=AT_ONCE)

    def log_density(self, u: Floats, order: int) -> list[Any]:
        """The log density and its gradient, and for order 2 its Hessian."""
        if self._program is None:
            return self._functions[order](u)
        value, slope, bend = (
            np.zeros(self.size) + (part if part is not None else 0.0) for part in self._program(u)
        )
        return [value.sum(), slope, np.diag(bend)]

    def log_terms(self, u: Floats) -> Floats:
        """For rows of draws, a term for each parameter. Those of a joint law share it evenly."""
        if self._program is not None:
            return np.zeros(u.shape) + self._program(u)[0]
        terms = np.array([self._terms(row) for row in u]).reshape(len(u), -1)
        return np.broadcast_to(terms / (self.size if self.joint else 1), u.shape)

    @cached_property
    def _program(self) -> Program | None:
        """The fast route, which is open to one distribution with an elementwise density."""
        try:
            return None if self.given.ndim else program(self._elementwise, 1, (0,), 2)
        except _LACKING:
            return None

    def _elementwise(self, u: Any) -> Any:
        @cache
        def folded(node: Any) -> Any:
            if node is u:
                return u
            if u not in ancestors([node]):
                return pt.constant(node.eval(mode=AT_ONCE))
            if isinstance(node.owner.op, CheckAndRaise):
                return folded(node.owner.inputs[0])
            inputs = list(map(folded, node.owner.inputs))
            return node.owner.clone_with_new_inputs(inputs).outputs[node.index]

        return folded(pm.logp(self.given, self.parameter.constrain(u)))

    @cached_property
    def _functions(self) -> dict[int, Any]:
        u, terms = self._graph
        outputs = [terms.sum(), gradient := _gradient(terms.sum(), u)]
        mode = AT_ONCE.clone(optimizer="fast_compile")
        first = pytensor.function([u], outputs, mode=mode)
        try:
            if self.joint:
                outputs.append(pt.stack([_gradient(gradient[k], u) for k in range(self.size)]))
            else:
                outputs.append(pt.diag(_gradient(gradient.sum(), u)))
        except _LACKING:
            return {1: first, 2: partial(_with_differences, first)}
        return {1: first, 2: pytensor.function([u], outputs, mode=mode)}

    def _support(self) -> tuple[Floats, Floats, Floats]:
        """A point with density, and the ends of the support, found by trial for any law."""
        reach = 1e12 if np.isinf(self.parameter.low) else 30.0

        def has_density(u: Floats) -> Any:
            with np.errstate(all="ignore"):
                return np.isfinite(self._terms(u)) & (np.abs(u) <= reach)

        typical = np.broadcast_to(support_point(self.given).eval(mode=AT_ONCE), self.size)
        low, high = self.parameter.support
        inside = np.where((typical > low) & (typical < high), typical, np.nan)
        inside = np.array(self.parameter.unconstrain(inside))
        for trial in sorted(np.sinh(np.linspace(-4, 4, 161)), key=abs):
            if (found := has_density(inside)).all():
                break
            inside = np.where(found, inside, trial)
        else:
            raise DataError(
                f'The prior for "{self.parameter.name}" has no density in that parameter\'s '
                f"range, {low:g} to {high:g}."
            )
        if self.joint and not all(has_density(inside + 2 * e).all() for e in np.eye(self.size)):
            raise DataError(
                f'The prior for "{self.parameter.name}" ties its values to each other, as a fixed '
                "sum does. Use one with a density in every direction, such as pm.MvNormal."
            )
        ends = []
        for sign in (-1, 1):
            near, far = inside, np.full(self.size, sign * reach)
            unbounded = has_density(far) | self.joint
            for _ in range(0 if unbounded.all() else 60):
                middle = np.sinh((np.arcsinh(near) + np.arcsinh(far)) / 2)
                found = has_density(middle)
                near, far = np.where(found, middle, near), np.where(found, far, middle)
            ends.append(np.where(unbounded, sign * np.inf, near))
        return inside, ends[0], ends[1]

    @uncompiled()
    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        """Draws of u, from the part of the distribution that lies in the parameter's range."""
        low, high = self.parameter.support
        kept = np.full((count, self.size), np.nan)
        many = self._resized((count,) if self.given.ndim else (count, self.size))
        for _ in range(200):
            try:
                values = pm.draw(many, random_seed=rng, mode=AT_ONCE)
            except NotImplementedError:
                break
            valid = (values > low) & (values < high)
            valid = valid.all(axis=1, keepdims=True) if self.joint else valid
            kept = np.where(np.isnan(kept) & valid, values, kept)
            if not np.isnan(kept).any():
                return self.parameter.unconstrain(kept)
        raise DataError(
            f'The prior for "{self.parameter.name}" gives no draws between {low:g} and {high:g}. '
            "Use a proper prior on that range."
        )

    def _resized(self, size: tuple[int, ...]) -> Any:
        """Independent copies, along new leading axes."""
        return change_dist_size(self.given, size, expand=True)

    @uncompiled()
    def register(self, model: pm.Model, name: str, scalar: bool, dims: str | None) -> Any:
        """The random variable in a model, cut to the parameter's range where it reaches beyond."""
        shape = () if scalar and not self.given.ndim else (self.size,)
        axes = None if scalar or dims is None else (dims,)
        try:
            variable = self._within_range(self._resized(() if self.given.ndim else shape))
            pm.logp(variable, variable.type())
            return model.register_rv(variable, name, dims=axes)
        except _LACKING:
            pass  # As for a mixture, which PyMC cannot truncate. The density is then ours to cut.
        ends = _Ends(self.parameter, self.lower.reshape(shape), self.upper.reshape(shape))
        variable = random_variable(
            self.given.owner.op._print_name[0],
            lambda rng: self.parameter.constrain(self.draw(rng, 1)[0]),
            lambda value: pm.logp(self.given, value).sum(),
            [],
            shape,
            self.parameter.constrain(self.inside).reshape(shape),
        )
        return model.register_rv(variable, name, dims=axes, default_transform=ends)

    def _within_range(self, variable: Any) -> Any:
        low, high = self.parameter.support

        def reaches(value: float) -> bool:
            beyond = pm.logp(self.given, np.full(self.size, value)).eval(mode=AT_ONCE)
            return bool(np.isfinite(value) and np.isfinite(beyond).any())

        with np.errstate(all="ignore"):
            if not (reaches(low - 1e-6) or reaches(high + 1e-6)):
                return variable
        return pm.Truncated.dist(variable, lower=low, upper=high if np.isfinite(high) else None)


class _Ends(pm.distributions.transforms.Interval):
    """From a prior's support to the whole line, for a variable with a single log density."""

    def __init__(self, parameter: Parameter, lower: Floats, upper: Floats) -> None:
        ends = np.sort([parameter.constrain(lower), parameter.constrain(upper)], axis=0)
        low, high = (None if np.isinf(end).all() else end for end in ends)
        super().__init__(bounds_fn=lambda *_: (low, high))

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        return super().log_jac_det(value, *inputs).sum()


def _with_differences(first: Any, u: Floats) -> list[Any]:
    """The value and gradient, and a Hessian from the gradients nearby."""
    steps = _STEP * np.diag(np.maximum(np.abs(u), 0.01))
    rows = np.array([(first(u + h)[1] - first(u - h)[1]) / (2 * h.sum()) for h in steps])
    return [*first(u), np.nan_to_num((rows + rows.T) / 2, posinf=0.0, neginf=0.0)]


def _gradient(value: Any, u: Any) -> Any:
    return pytensor.grad(value, u, disconnected_inputs="ignore")
