"""One PyTensor formula, as a graph, on arrays, with exact derivatives, or recorded for a compiler.

A fit cannot wait for a native compiler. So elementwise PyTensor functions are translated once
into NumPy programs that also return their derivatives, and a tape joins those programs to the
few linear operations that the likelihood needs.
"""

from copmc.autodiff.kernel import Kernel
from copmc.autodiff.operations import (
    Value,
    dot,
    elementwise,
    held,
    logsumexp_by,
    max_by,
    merge,
    positive,
    sum_by,
    take,
    value_of,
)
from copmc.autodiff.tape import Tape

__all__ = [
    "Kernel",
    "Tape",
    "Value",
    "dot",
    "elementwise",
    "held",
    "logsumexp_by",
    "max_by",
    "merge",
    "positive",
    "sum_by",
    "take",
    "value_of",
]
