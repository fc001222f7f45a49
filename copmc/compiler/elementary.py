"""exp and log in plain arithmetic, which LLVM runs on several elements at once.

They are most of a likelihood's time, and Numba would call the C library for one element after
another. Each is within two units of the last place. Nothing here may be reassociated.
"""

import math
from typing import Any

import numba
import numpy as np
from numba.extending import intrinsic

inline = numba.njit(error_model="numpy", fastmath={"contract"}, forceinline=True)

# log 2 in two parts, of which the first has an exact product with any exponent.
_LN2_HIGH = round(math.log(2) * 2**32) / 2**32
_LN2_LOW = -4.2009150726810847e-11
_WHOLE = 1.5 * 2**52  # Adding this leaves a whole number in a float's lowest bits.
_WHOLE_BITS, _ROOT_HALF_BITS = (int(np.float64(x).view(np.int64)) for x in (_WHOLE, 0.5**0.5))
_E = tuple(1 / math.factorial(n) for n in range(14))
_L = tuple(2 / (2 * n + 3) for n in range(10))


@intrinsic
def _reread(context: Any, value: Any) -> Any:
    """A float's bits as an integer, or the reverse."""
    other = numba.int64 if value == numba.float64 else numba.float64

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], context.get_value_type(other))

    return other(value), generate


@inline
def _power_of_two(k: float) -> float:
    return _reread(_reread(k + (_WHOLE + 1023)) << 52)


@inline
def _reduced(x: float) -> tuple[float, float, float]:
    """p and two powers of two, such that eˣ is their product with 1 + p."""
    x = -746.0 if x < -746.0 else x
    x = 710.0 if x > 710.0 else x
    k = x * (1 / math.log(2)) + _WHOLE - _WHOLE
    r = x - k * _LN2_HIGH - k * _LN2_LOW
    # Taylor's series, in groups that do not wait for each other.
    r2 = r * r
    r4 = r2 * r2
    low = _E[2] + _E[3] * r + r2 * (_E[4] + _E[5] * r)
    middle = _E[6] + _E[7] * r + r2 * (_E[8] + _E[9] * r)
    high = _E[10] + _E[11] * r + r2 * (_E[12] + _E[13] * r)
    half = k * 0.5 + _WHOLE - _WHOLE
    return r + r2 * (low + r4 * (middle + r4 * high)), _power_of_two(half), _power_of_two(k - half)


@inline
def exp(x: float) -> float:
    p, a, b = _reduced(x)
    return (a + a * p) * b


@inline
def expm1(x: float) -> float:
    p, a, b = _reduced(x)
    whole, less = (a + a * p) * b, a * b * p + (a * b - 1)
    return whole if x > 40 else less


@inline
def log(x: float) -> float:
    """With x = 2ᵏ(1 + f), by the series of 2 artanh s in s = f/(2 + f)."""
    tiny = x < 2.0**-1022
    bits = _reread(x * (2.0**54 if tiny else 1.0))
    exponent = (bits - _ROOT_HALF_BITS) >> 52
    f = _reread(bits - (exponent << 52)) - 1
    k = _reread(exponent + _WHOLE_BITS) - (_WHOLE + 54 if tiny else _WHOLE)
    s = f / (2 + f)
    z = s * s
    z2 = z * z
    z4 = z2 * z2
    low = _L[0] + _L[1] * z + z2 * (_L[2] + _L[3] * z)
    high = _L[4] + _L[5] * z + z2 * (_L[6] + _L[7] * z) + z4 * (_L[8] + _L[9] * z)
    value = k * _LN2_HIGH + (f - (s * (f - z * (low + z4 * high)) - k * _LN2_LOW))
    value = value if x < np.inf else x
    other = -np.inf if x == 0 else np.nan
    return value if x > 0 else other


@inline
def log1p(x: float) -> float:
    rounded = 1 + x
    lost = (x - (rounded - 1)) / rounded
    return log(rounded) + (lost if abs(lost) < 1 else 0.0)


@inline
def softplus(x: float) -> float:
    return (x if x > 0 else 0.0) + log1p(exp(-abs(x)))


@inline
def sigmoid(x: float) -> float:
    small = exp(-abs(x))
    return (1.0 if x > 0 else small) / (1 + small)
