"""The inverse of any generator, with two derivatives, from `log_derivative` alone."""

from functools import lru_cache
from typing import Any, Protocol

import numpy as np
import pytensor.tensor as pt

from copmc.arrays import Floats
from copmc.autodiff import Kernel, elementwise
from copmc.autodiff.logspace import log1m_exp_exp

# Left to itself PyTensor makes these float32, and a formula's log Γ(d + ½) with them.
ZERO, ONE, TWO = (pt.constant(d, dtype="float64") for d in (0.0, 1.0, 2.0))

# Below this log H, an absolute error of 1e-16 in log φ costs more than the midpoint rule does.
_EARLY = -12.0


class Generator(Protocol):
    def log_derivative(self, d: Any, log_s: Any, *eta: Any) -> Any: ...

    def __hash__(self) -> int: ...


def log_inverse(generator: Generator, log_H: Any, *eta: Any) -> Any:
    """log s, where log φ(s) = −H."""
    root, is_rounded = _kernels(generator, len(eta))
    rounded = is_rounded(log_H, *eta) > 0
    target = pt.switch(rounded, _EARLY, log_H)
    log_s = root(target, *eta)
    # At the root, two Newton steps change no digit but carry its first two derivatives.
    for _ in range(2):
        log_phi = generator.log_derivative(ZERO, log_s, *eta)
        log_first = generator.log_derivative(ONE, log_s, *eta)
        run = -log_phi * pt.exp(log_phi - log_first - log_s)
        log_s = log_s + (target - pt.log(-log_phi)) * run
    return pt.switch(rounded, _from_slope(generator, rounded, log_H, log_s, *eta), log_s)


def _from_slope(generator: Generator, used: Any, log_H: Any, start: Any, *eta: Any) -> Any:
    """The root for a tiny H, from φ′, which keeps its digits where φ rounds to 1.

    Near 0, 1 − φ(s) grows as s^a, where a = 1 if E W is finite. The midpoint rule in s^a gives
    1 − φ(s) = ∫ |φ′| = 2u |φ′(u)|/a at u = 2^(−1/a) s, with a relative error of order H².
    """

    def log_size(d: Any, log_u: Any) -> Any:
        # Where the result is not used, s = 1 keeps a NaN out of the gradient.
        return generator.log_derivative(d, pt.switch(used, log_u, ZERO), *eta)

    far = 4 * pt.minimum(start, _EARLY)
    power = pt.switch(used, -pt.expm1(far + log_size(TWO, far) - log_size(ONE, far)), ONE)
    target = log1m_exp_exp(pt.minimum(log_H, _EARLY)) + pt.log(power / 2)
    log_u = start
    for _ in range(3):
        log_u = log_u + (target - log_u - log_size(ONE, log_u)) / power
    return log_u + np.log(2) / power


@lru_cache(maxsize=64)
def _kernels(generator: Generator, parameters: int) -> tuple[Kernel, Kernel]:
    def root(*arguments: Any) -> list[Floats]:
        log_H, *eta, _ = arguments
        target = -np.exp(log_H)
        # Bisection in asinh(log s) reaches from 1e-9 to 1e9 in few steps.
        low, high = np.full(len(log_H), -21.0), np.full(len(log_H), 21.0)
        for _ in range(48):
            middle = (low + high) / 2
            below = elementwise(generator.log_derivative, 0.0, np.sinh(middle), *eta) > target
            low, high = np.where(below, middle, low), np.where(below, high, middle)
        return [np.sinh(low)]

    def is_rounded(*arguments: Any) -> list[Floats]:
        """1 where H is tiny and log φ strays from its own slope, or does not tend to 0."""
        early = arguments[0] < _EARLY
        if early.any():
            log_H, *eta = (value[early] for value in np.broadcast_arrays(*arguments[:-1]))
            (log_s,) = root(log_H, *eta, 0)
            step = 1e-11 * (1 + np.abs(log_s))
            before, after, origin = (
                elementwise(generator.log_derivative, 0.0, x, *eta)
                for x in (log_s - step, log_s + step, 4 * np.minimum(log_s, _EARLY))
            )
            slope = np.exp(elementwise(generator.log_derivative, 1.0, log_s, *eta) + log_s)
            smooth = np.abs((before - after) / (2 * step * slope) - 1) < 1e-3
            # Far enough down, H underflows whatever the formula.
            early[early] = ~(smooth & (np.abs(origin) < 1e-11 * np.exp(log_H)) & (log_H > -600))
        return [early * 1.0]

    constants = 1 + parameters
    return Kernel(root, constants, variables=0), Kernel(is_rounded, constants, variables=0)
