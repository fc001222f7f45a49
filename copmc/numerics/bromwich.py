"""The inverse Laplace transform H(v) of Π_j (1 − exp(−WΔ_j)) / W^K, by Bromwich's integral.

Along a vertical line near its saddle point the integrand is a characteristic function, so little
cancels and the trapezoid rule converges geometrically. One line serves several neighbouring v.
"""

from typing import Any, NamedTuple

import numpy as np

from copmc.arrays import Floats, Groups, Integers
from copmc.autodiff import Value
from copmc.autodiff.tape import Node, Step

# In units of the integrand's width. With K ≥ 40 and v within 2.7 standard deviations of the
# line's own, both the cut at the last node and the rule's aliasing stay below 1e-11.
_STEP, _NODES = 0.49, 24
_BATCH = 8_000  # Factors at a time, which then stay in the processor's cache.


class Widths:
    """Each group's distinct Δ. Where subjects share their visits, few of the factors differ."""

    def __init__(self, log_width: Floats, groups: Groups) -> None:
        self._order = np.lexsort((log_width, groups.codes))
        rising = log_width[self._order]
        new = np.append(True, rising[1:] != rising[:-1])
        new[groups.first] = True
        self.log, self.groups = rising[new], Groups(groups.sum(new.astype(np.intp)))
        self._equal = Groups.from_codes(rank := np.cumsum(new) - 1)
        self.count = self._equal.sizes.astype(float)
        self.place = np.empty_like(rank)  # Of each subject's Δ.
        self.place[self._order] = rank

    def pooled(self, rows: Floats) -> Floats:
        """Totals over the subjects of each Δ, whose derivatives may differ."""
        return self._equal.sum(rows.take(self._order, axis=-1))


class Lines(NamedTuple):
    """Vertical lines W = exp(x)(1 + it), each with its own factors."""

    x: Floats
    power: Floats  # K
    spread: Floats  # The integrand falls as exp(−spread · t²/2) at first.
    factors: Groups
    members: Integers  # For each factor, which of the distinct Δ it has.


def log_inverse(log_width: Value, widths: Widths, lines: Lines, reach: Floats) -> Value:
    """log H(v), where `reach` has a row of v exp(x) for each line. The result is flat.

    It lacks the log of the transform at exp(x), whose derivatives it nevertheless carries.
    """
    step = _STEP / np.sqrt(lines.spread)
    t = np.arange(_NODES)[:, None] * step
    log_u = widths.log[lines.members] + lines.factors.spread(lines.x)
    u = np.exp(np.clip(log_u, -40.0, 6.0))  # Beyond these a factor is W Δ, or 1.
    slopes = np.empty((_NODES, len(u)), complex) if type(log_width) is Node else None
    count = widths.count[lines.members]
    transform = (1 + 1j * t) ** (lines.factors.sum(count) - lines.power)
    for run, part, factors in lines.factors.runs(_BATCH):
        own = None if slopes is None else slopes[:, part]
        transform[:, run] *= _product(u[part], count[part], step[run], factors, own)
    transform[0] /= 2

    shares, turn = np.empty((*reach.shape, _NODES), complex), np.exp(1j * step[:, None] * reach)
    shares[..., 0], shares[..., 1:] = 1, turn[..., None]
    shares = np.cumprod(shares, axis=-1) * transform.T[:, None]
    total = shares.real.sum(axis=-1)
    value = (np.log(total * step[:, None] / np.pi) + reach + lines.x[:, None]).ravel()
    if slopes is None:
        return value
    shares /= total[..., None]
    return log_width.tape.record(value, _step(log_width, widths, lines, shares, slopes, u, t))


def _product(u: Floats, count: Floats, step: Floats, factors: Groups, slopes: Any) -> Any:
    """Each line's product of (1 − e^−z)/z over z = u(1 + it), relative to that at t = 0.

    From node to node e^−z turns by one angle, so the nodes need no exponentials. If there are
    `slopes`, they are filled with the derivatives of log(1 − e^−z) in log u.
    """
    own = factors.spread(step)
    move = (2 * np.sin(u * own / 2) ** 2 + 1j * np.sin(u * own)) / u
    turn, rest, factor = 1 - u * move, u / np.expm1(u) + 0j, np.ones(len(u), complex)
    products = np.empty((_NODES, len(factors)), complex)
    tied = np.flatnonzero(count > 1)
    power = count[tied] + 0j
    for k, inverse in enumerate(1 / (1 + 1j * np.arange(_NODES)[:, None] * step)):
        ratio = factor * factors.spread(inverse)
        if slopes is not None:
            np.divide(rest, ratio, out=slopes[k])
        ratio[tied] **= power
        products[k] = np.multiply.reduceat(ratio, factors.first)
        factor += rest * move
        rest *= turn
    return products


def _step(
    source: Node, widths: Widths, lines: Lines, shares: Any, slopes: Any, u: Floats, t: Floats
) -> Step:
    """The derivatives of a log of a sum are moments under its shares, which here are complex."""
    from scipy.sparse import csr_array

    count, size = len(shares), len(widths.log)
    ends = np.cumsum(np.tile(lines.factors.sizes, _NODES))
    entries = slopes.ravel(), np.tile(lines.members, _NODES), np.append(0, ends)
    matrix = csr_array(entries, shape=(_NODES * count, size))
    kept: dict[str, Any] = {}

    def gathered(rows: Floats) -> Any:
        """From a row over the v for each direction, to (node, line, direction)."""
        return (shares.mT @ rows.T.reshape(count, -1, len(rows))).transpose(1, 0, 2)

    def push() -> Floats | None:
        if (tangent := source.directions()) is None:
            return None
        kept["change"] = (matrix @ widths.pooled(tangent).T).reshape(_NODES, count, -1)
        return (shares @ kept["change"].transpose(1, 0, 2)).real.reshape(-1, len(tangent)).T

    def pull(node: Node) -> None:
        kept["weight"] = weight = gathered(node.adjoint[None])
        source.receive((weight.ravel() @ matrix).real[widths.place])
        if source.tape.order == 2:
            total, spread = np.zeros(len(u)), lines.factors.spread
            for k, slope in enumerate(slopes):
                second = slope * (1 - u * spread(1 + 1j * t[k]) - slope)
                total += (spread(weight[k, :, 0]) * second).real
            kept["second"] = np.bincount(lines.members, total, size)[widths.place]

    def bend(node: Node) -> None:
        if (rows := node.bend_of_log()) is None:
            return
        change = gathered(rows)
        if source.tangent is not None:
            change = change + kept["weight"] * kept["change"]
            source.bend(source.tangent * kept["second"])
        source.bend((matrix.T @ change.reshape(-1, len(rows))).real.T[:, widths.place])

    return Step(push, pull, bend)
