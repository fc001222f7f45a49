"""The Stirling polynomial of a high degree, against the triangle and against many digits."""

import mpmath as mp
import numpy as np
import pytest

from copmc.numerics import stirling
from copmc.numerics.mixing_sum import log_mixing_sum
from copmc.numerics.polynomial import log_polynomial

EPSILONS = [1e-8, 1e-3, 0.4, 1 - 3e-4, 1.0]


def log_odds(s):
    return -s - np.log(-np.expm1(-s))


def errors(found, expected, epsilon):
    """Relative, or absolute below 1. The families' derivatives are in log ε where ε is small."""
    scale = np.array([1, 1, epsilon, 1, epsilon, epsilon**2])[:, None]
    return np.abs(found - expected) * scale / np.maximum(np.abs(expected) * scale, 1)


def summed(d, log_y, epsilon):
    """In 40 digits, over whole k, with strides of at most a third of the peak's width."""
    with mp.workdps(40):
        log_y, epsilon = mp.mpf(log_y), mp.mpf(epsilon)
        s, x = mp.log1p(mp.exp(-log_y)), 1 / (1 + mp.exp(-log_y))
        stride = max(int(mp.sqrt(d) / s / 3), 1)
        k = [k for j in range(-70, 80) if (k := int(d / s) + j * stride) > 0]
        log_p = [mp.loggamma(n - 1 + epsilon) - mp.loggamma(n + 1) for n in k]
        weights = [mp.exp(p + d * mp.log(n) - n * s) for p, n in zip(log_p, k, strict=True)]
        total, rise = mp.fsum(weights), mp.log1p(mp.exp(log_y))
        kept = [(w / total, n) for w, n in zip(weights, k, strict=True) if w > 1e-32 * total]
        w, k = (np.array(column, object) for column in zip(*kept, strict=True))
        psi = np.array([mp.digamma(n - 1 + epsilon) for n in k]) - mp.digamma(epsilon)
        trigamma = np.array([mp.psi(1, n - 1 + epsilon) for n in k]) - mp.psi(1, epsilon)
        off_k, off_psi, alpha = (k - w @ k) * (1 - x), psi - w @ psi, 1 - epsilon
        found = [
            mp.log(stride * total) - mp.loggamma(epsilon) + alpha * rise,
            w @ k * (1 - x) + alpha * x,
            w @ psi - rise,
            w @ off_k**2 + (alpha - w @ k) * x * (1 - x),
            w @ (off_k * off_psi) - x,
            w @ (trigamma + off_psi**2),
        ]
        return np.array(found, float)


@pytest.mark.parametrize("d", [stirling.LARGEST_DEGREE + 1, 350, 1500])
@pytest.mark.parametrize("epsilon", EPSILONS)
def test_sum_equals_triangle(d, epsilon):
    s = np.append(np.geomspace(1e-3, 3 * d, 150), np.sqrt(d) / 1.7 * np.array([0.999, 1.001]))
    log_y = np.append(log_odds(s), [-1e12, 12.0, 39.0, 41.0, 3000.0, 1e9])
    arguments = np.full(len(log_y), float(d)), log_y, np.array([epsilon])
    expected = log_polynomial(stirling._coefficients, *arguments, 2)
    error = errors(log_mixing_sum(*arguments), expected, epsilon)
    assert error[0].max() < 1e-11
    assert error[1:].max() < 1e-8


@pytest.mark.parametrize("d", [100_000, 3_000_000])
@pytest.mark.parametrize("epsilon", [1e-8, 0.4, 1.0])
def test_sum_in_many_digits(d, epsilon):
    """From where W is 1, through a tie between 1 and 2, to either side of the change of route."""
    tie = d * np.log(2) + np.log(epsilon / 2)
    log_y = log_odds(np.array([2.0 * d, tie, d / 7.49, *np.sqrt(d) / [0.5, 1.69, 1.71], 0.01]))
    expected = np.transpose([summed(d, x, epsilon) for x in log_y])
    found = log_mixing_sum(np.array([float(d)]), log_y, np.array([epsilon]))
    error = errors(found, expected, epsilon)
    assert error[0].max() < 1e-11
    assert error[1:].max() < 1e-8
