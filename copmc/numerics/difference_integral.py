"""A mixed difference of φ^(d) as one integral of a higher derivative, in which nothing cancels.

With m widths Δ_j and any K > m,

    E[Wᵈ e^−sW Π_j (1 − e^−WΔ_j)] = ∫ H(v) |φ^(d+K)(s + v)| dv,

where H ≥ 0 has the Laplace transform Π_j (1 − e^−WΔ_j) / W^K. At K = m it is a B-spline, and each
further order smooths it. The variable of integration is x, the log of the saddle point that
belongs to v. In x the integrand is the law of log W given the outcomes, blurred by a kernel of
known width. So one step suits every mixing law, be it discrete or close to a single point.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pytensor.tensor as pt

from copmc.arrays import Floats, Groups, Integers
from copmc.autodiff import Value, elementwise, logsumexp_by, merge, take, value_of
from copmc.autodiff.logspace import logaddexp
from copmc.numerics import bromwich
from copmc.numerics.quadrature import log_chance

EXTRA_ORDERS = 40  # K − m
_STEP, _PER_LINE = 0.75, 8  # The step is in the kernel's standard deviations.
_DROP = 30.0  # The integrand is followed until its logarithm has fallen by this much.
_SATURATED = 3.8  # Above this log WΔ, a factor is 1 to the last digit.
_MOST_PROBES = 2_000
_FEW_FACTORS = 3_000  # In one call, they take about as long as the call itself.

type Derivative = Callable[..., Any]  # log |φ^(d)(s)| from d, log s and the parameters.


def log_integral(
    derivative: Derivative,
    d: Floats,
    log_s: Value,
    log_width: Value,
    widths: Groups,
    eta: Sequence[Value],
) -> Value:
    """The log of the expectation for each group of widths. It is NaN if no range was found."""
    integrand = _Integrand(derivative, d, log_s, log_width, widths, eta)
    low, high, log_cut = integrand.range()
    lost = ~(high >= low)
    low, high = np.where(lost, 0.0, low), np.where(lost, 0.0, high)
    step = _STEP / np.sqrt(integrand.saddle(np.arange(len(d)), high).spread)
    counts = np.fmin(np.fmax(np.ceil((high - low) / step / _PER_LINE), 1), 4 * _MOST_PROBES)
    lines = Groups(counts.astype(np.intp))
    line_x = lines.spread(step * _PER_LINE) * (lines.position - lines.spread(counts - 1) / 2)
    line_x += lines.spread(low + high) / 2
    offset = lines.spread(step)[:, None] * (np.arange(_PER_LINE) - (_PER_LINE - 1) / 2)

    nodes = Groups(lines.sizes * _PER_LINE)
    x, power = (line_x[:, None] + offset).ravel(), integrand.power[lines.codes]
    on_line, at_node = integrand.saddle(lines.codes, line_x), integrand.saddle(nodes.codes, x)
    log_H = bromwich.log_inverse(
        log_width,
        integrand.widths,
        bromwich.Lines(line_x, power, on_line.spread, *integrand.factors(lines.codes, line_x)),
        at_node.mean.reshape(offset.shape) * np.exp(-offset),
    )
    log_weight = np.repeat(on_line.log_product - power * line_x, _PER_LINE)
    log_weight += np.log(at_node.spread * nodes.spread(np.where(lost, np.nan, step))) - x

    cut, whole = np.flatnonzero(log_cut > -np.inf), np.flatnonzero(log_cut == -np.inf)
    raised = log_s
    if len(cut):
        raised = merge(
            [log_s[whole], elementwise(logaddexp, log_s[cut], log_cut[cut])], [whole, cut]
        )
    terms = elementwise(
        partial(_term, derivative),
        log_H,
        log_weight,
        nodes.spread(d + integrand.power),
        raised[nodes.codes],
        np.log(at_node.mean) - x,
        *take(eta, nodes.codes),
    )
    total = logsumexp_by(terms, nodes)
    if not len(cut):
        return total
    own = d[cut], log_s[cut], log_cut[cut], *take(eta, cut)
    restored = elementwise(partial(_with_tail, derivative), total[cut], *own)
    return merge([total[whole], restored], [whole, cut])


def _term(
    derivative: Derivative, log_H: Any, log_weight: Any, n: Any, log_s: Any, log_v: Any, *eta: Any
) -> Any:
    return log_H + log_weight + derivative(n, logaddexp(log_s, log_v), *eta)


def _with_tail(derivative: Derivative, body: Any, d: Any, log_s: Any, log_c: Any, *eta: Any) -> Any:
    """Adds back what raising s by c took away, all from where the product of the factors is 1."""
    whole = derivative(d, log_s, *eta)
    top = pt.switch(body > whole - 600, whole, body + 600)
    tail = -pt.expm1(derivative(d, logaddexp(log_s, log_c), *eta) - whole) * pt.exp(whole - top)
    return top + pt.log(pt.exp(body - top) + tail)


class _Saddle(NamedTuple):
    """At W = eˣ: the log of the product, and the mean and variance of vW under H(v) e^−vW."""

    log_product: Floats
    mean: Floats
    spread: Floats


class _Integrand:
    """The integrand's rough values, which need only real arithmetic, and from them its range."""

    def __init__(
        self,
        derivative: Derivative,
        d: Floats,
        log_s: Value,
        log_width: Value,
        widths: Groups,
        eta: Sequence[Value],
    ) -> None:
        self.derivative, self.d, self.sizes = derivative, d, widths.sizes
        self.log_s, self.widths = value_of(log_s), bromwich.Widths(value_of(log_width), widths)
        self.eta = [np.asarray(value_of(value)) for value in eta]
        self.power = widths.sizes.astype(np.float64) + EXTRA_ORDERS
        self.narrowest = -widths.max(-value_of(log_width))

    def factors(self, which: Integers, x: Floats) -> tuple[Groups, Integers]:
        """The widths of these groups. Where all factors are 1, the first stands for them."""
        groups = self.widths.groups
        factors = Groups(np.where(x + self.narrowest[which] > _SATURATED, 1, groups.sizes[which]))
        return factors, factors.spread(groups.first[which]) + factors.position

    def saddle(self, which: Integers, x: Floats) -> _Saddle:
        sums = np.empty((3, len(x)))
        for run, _, _ in Groups(self.widths.groups.sizes[which]).runs(16_000):
            factors, members = self.factors(which[run], x[run])
            parts = log_chance(self.widths.log[members] + factors.spread(x[run]))
            count = self.widths.count[members]
            sums[:, run] = [factors.sum(count * part) for part in parts]
        mean = self.power[which] - sums[1]
        return _Saddle(sums[0], mean, mean + sums[2])

    def _derivative(self, which: Integers, order: Any, log_s: Floats) -> Floats:
        return elementwise(self.derivative, self.d[which] + order, log_s, *take(self.eta, which))

    def _probe(self, which: Integers, x: Floats) -> tuple[_Saddle, Floats]:
        """The saddle-point approximation to the log of the integrand."""
        at, power = self.saddle(which, x), self.power[which]
        log_H = at.log_product - power * x + at.mean + np.log(at.spread / (2 * np.pi)) / 2
        log_total = np.logaddexp(self.log_s[which], np.log(at.mean) - x)
        return at, log_H + self._derivative(which, power, log_total)

    def _start(self) -> Floats:
        """Roughly the log W that the outcomes alone favour, or where they cease to raise it."""
        scale = np.where(self.d > 0, self.log_s, np.maximum(self.log_s, self.narrowest))
        groups = self.widths.groups
        shares = self.widths.count * np.exp(np.minimum(self.widths.log - groups.spread(scale), 0))
        return np.log((self.d + self.sizes) / (1 + groups.sum(shares))) - scale

    def range(self) -> tuple[Floats, Floats, Floats]:
        """The ends in x, and the log of an amount c by which to raise s, or −∞.

        The integrand may have several modes. So a walk goes each way, in strides too short to
        miss one, until a bound shows that the rest of the expectation is negligible.

        If s is near 0, a heavy tail of W can outlast any walk. The factors are all 1 out there,
        so raising s by a tiny c removes the tail, and φ^(d)(s) − φ^(d)(s + c) restores it.
        """
        every, d, log_s, sizes = np.arange(len(self.d)), self.d, self.log_s, self.sizes
        lowest, highest = (self._derivative(every, k, log_s) for k in (0, self.power))
        cut_error = np.log(sizes) + self._derivative(every, 1, np.logaddexp(log_s, self.narrowest))
        at, best = self._probe(every, start := self._start())
        which = np.tile(every, 2)
        x, height, spread = start[which], best[which], at.spread[which]
        up, log_cut, strides = np.arange(len(x)) < len(d), np.full(len(d), -np.inf), []
        for turn in range(_MOST_PROBES):
            # A few long walks would pay for many small calls, so they take several strides a turn.
            count = int(np.clip(min(turn - 1, _FEW_FACTORS / sizes[which].sum()), 1, 12))
            # The kernel narrows as x rises, at most in proportion to exp(−x).
            reach = count * _STEP * _PER_LINE / np.sqrt(spread)
            ahead = (spread - EXTRA_ORDERS) * np.exp(2 * up * reach)
            stride = _STEP * _PER_LINE / np.sqrt(EXTRA_ORDERS + np.minimum(ahead, sizes[which]))
            path = x + np.where(up, stride, -stride) * np.arange(count + 1)[:, None]
            probed = np.tile(which, count)
            at, heights = self._probe(probed, path[1:].ravel())
            before = np.append(height, heights[: -len(x)])
            strides.append((probed, path[:-1].ravel(), before, path[1:].ravel(), heights))
            np.maximum.at(best, probed, heights)
            at = _Saddle(*(values[-len(x) :] for values in at))
            x, height = path[-1], heights[-len(x) :]

            # The product rises with W, by at most m in its log, and the outcomes' part of the
            # integrand is log-concave in x.
            power, exposure = self.power[which], np.exp(log_s[which] + x)
            bound = np.where(up, highest[which] - power * x, lowest[which])
            falling = (d[which] - exposure + power - at.mean < 0) == up
            bound = np.fmin(bound, np.where(falling, d[which] * x - exposure, np.inf))
            floor = best[which] - _DROP
            walking = np.maximum(height, at.log_product + bound) > floor

            log_c = np.log(3 * at.mean) - x
            cut = walking & up & (log_c + cut_error[which] < floor) & (log_c > log_s[which] + 3)
            if cut.any():
                chosen, log_c = which[cut], log_c[cut]
                rest = self._derivative(chosen, 0, np.logaddexp(log_s[chosen], log_c))
                tail = lowest[chosen] + np.log(-np.expm1(rest - lowest[chosen]))
                log_cut[chosen], best[chosen] = log_c, np.fmax(best[chosen], tail)
            on = walking & ~cut
            which, x, height, spread, up = which[on], x[on], height[on], at.spread[on], up[on]
            if not len(which):
                break
        low, high = _above(best - _DROP, *map(np.concatenate, zip(*strides, strict=True)))
        nothing_but_tail = (log_cut > -np.inf) & (low > high)
        low[nothing_but_tail] = high[nothing_but_tail] = start[nothing_but_tail]
        low[which] = np.nan
        return low, high, log_cut


def _above(
    floor: Floats, which: Integers, x: Floats, height: Floats, next_x: Floats, next_height: Floats
) -> tuple[Floats, Floats]:
    """Each group's span in which the straight lines between its probes are above the floor."""
    low, high = np.full(len(floor), np.inf), np.full(len(floor), -np.inf)
    for here, there, rise, other in (
        (x, next_x, height - floor[which], next_height - floor[which]),
        (next_x, x, next_height - floor[which], height - floor[which]),
    ):
        end = here + (there - here) * np.where(other < 0, rise / (rise - other), 1.0)
        for ends in (here, end):
            np.minimum.at(low, which[rise >= 0], ends[rise >= 0])
            np.maximum.at(high, which[rise >= 0], ends[rise >= 0])
    return low, high
