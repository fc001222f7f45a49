"""The nested likelihood against the copula's own definition, and against its special cases."""

from dataclasses import replace
from itertools import product

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

from copmc.arrays import Groups
from copmc.autodiff import Tape, dot, elementwise
from copmc.autodiff.tape import replay
from copmc.copulas import Clayton, Gumbel
from copmc.data import Level, SurvivalData
from copmc.likelihood.kind import Kind, Readings
from copmc.likelihood.nesting import Nested
from copmc.numerics.recursion import log_pvf_polynomial
from tests.copulas.precise import Jet, on_tape

families = pytest.mark.parametrize("copula", [Clayton(), Gumbel()], ids=repr)


def layout(sizes, event):
    """Data from the groups' sizes at each level. A kind is given the margins apart from them."""
    clusters, *inner = (Groups(np.array(level)) for level in sizes)
    rows, count = np.arange(len(event)), len(clusters)
    subjects = rows + 1.0, np.array(event, dtype=bool), 0 * rows, None, rows, rows[:, None], None
    levels = tuple(Level(groups, np.arange(len(groups))) for groups in inner)
    return SurvivalData(clusters, *subjects, np.ones(count), np.arange(count), None, levels=levels)


def terms(copula, eta, log_H, data, entry=None):
    kind = Nested(copula, tuple("abc"[: len(eta)])) if len(eta) > 1 else Kind(copula)
    eta = [np.float64(value) if isinstance(value, float) else value for value in eta]
    return kind.terms(eta, 0.0, Readings(log_H, entry), data)


SMALL = [[7], [4, 1, 2], [2, 1, 1, 1, 2]], [1, 1, 0, 1, 0, 1, 0]
LOG_H = np.array([-0.3, -2.0, 0.4, 0.9, -1.0, -0.1, -4.0])
SLOPE = np.array([1.0, -1.0, 0.5, 0.0, 2.0, 1.0, -0.5])


def defined(copula, increments, H, sizes, event):
    """One cluster's log-likelihood, by mixed differences of the copula in each event's H."""
    with mp.workdps(300):
        scales = np.cumsum([mp.exp(u) for u in increments])
        codes = [Groups(np.array(level)).codes for level in sizes]

        def cumulative(H, level, members):
            if level == len(sizes):
                return H[members[0]]
            inner = codes[level + 1][members] if level + 1 < len(sizes) else members
            parts = [cumulative(H, level + 1, members[inner == k]) for k in np.unique(inner)]
            t = scales[level]
            if isinstance(copula, Clayton):
                return mp.log1p(sum(mp.expm1(t * part) for part in parts)) / t
            return sum(part ** (1 + t) for part in parts) ** (1 / (1 + t))

        step, total, events = mp.mpf(10) ** -40, 0, np.flatnonzero(event)
        for signs in product([-1, 1], repeat=len(events)):
            moved = list(H)
            for k, sign in zip(events, signs, strict=True):
                moved[k] -= sign * step
            total += int(np.prod(signs)) * mp.exp(-cumulative(moved, 0, np.arange(len(H))))
        return mp.log(total / (2 * step) ** len(events))


@families
@pytest.mark.parametrize(
    "eta",
    [
        (-0.5, 0.3),
        (-0.5, -18.0),
        (-18.0, 0.3),
        (-18.0, -18.0),
        (2.0, 2.5),
        (-1.0, -0.4, 0.2),
        (-1.0, -18.0, 0.2),
    ],
    ids=str,
)
def test_value_gradient_and_hessian_are_those_of_the_definition(copula, eta):
    sizes, event = SMALL[0][: len(eta)], SMALL[1]
    data, point = layout(sizes, event), [0.0, *eta]

    def precise(beta, *eta):
        H = [mp.exp(x + beta * slope) for x, slope in zip(LOG_H, SLOPE, strict=True)]
        return defined(copula, eta, H, sizes, event)

    def ours(z):
        return terms(
            copula, [z[k + 1] for k in range(len(eta))], dot(z[:1], SLOPE[None]) + LOG_H, data
        )

    value, gradient, hessian = Jet(precise, point).floats()
    found = on_tape(ours, point)
    assert_allclose([found[0], *ours(np.array(point))], value, rtol=1e-12)
    # At the floor the derivatives are near 1e-8, and a search still needs their signs.
    assert_allclose(found[1], gradient, rtol=1e-9, atol=1e-13)
    assert_allclose(found[2], hessian, rtol=1e-9, atol=1e-12)


@families
def test_delayed_entry_conditions_on_the_whole_outer_cluster(copula):
    eta, entry = (-1.0, -0.4, 0.2), np.where(SLOPE > 0, LOG_H - 1, -200.0)
    at_exit = defined(copula, eta, list(map(mp.mpf, np.exp(LOG_H))), *SMALL)
    at_entry = defined(copula, eta, list(map(mp.mpf, np.exp(entry))), SMALL[0], [0] * 7)
    found = terms(copula, eta, LOG_H, layout(*SMALL), entry)
    assert_allclose(found, float(at_exit - at_entry), rtol=1e-12)


def uneven(seed, clusters=6, share=0.7):
    rng = np.random.default_rng(seed)
    outer = Groups(rng.integers(1, 6, clusters))
    middle = Groups(rng.integers(1, 5, outer.sizes.sum()))
    inner = rng.integers(1, 7, middle.sizes.sum())
    sizes = [outer.sum(middle.sum(inner)), middle.sum(inner), inner]
    return sizes, rng.random(inner.sum()) < share, np.log(rng.exponential(size=inner.sum()))


@families
@pytest.mark.parametrize(("seed", "share"), [(0, 0.7), (1, 1.0), (2, 0.1), (3, 0.0)])
def test_a_level_that_adds_nothing_can_be_left_out(copula, seed, share):
    sizes, event, log_H = uneven(seed, share=share)
    whole, data = Nested(copula, tuple("abc")), replace(layout(sizes, event), weight=np.arange(6.0))
    for level in range(3):
        eta = [-0.8, -0.2, 0.4]
        kept = eta[:level] + eta[level + 1 :]
        eta[level] = -60.0
        fewer = whole.without(level, data)
        expected = fewer[0].terms(np.array(kept), 0.0, Readings(log_H), fewer[1]) @ fewer[1].weight
        assert_allclose(terms(copula, eta, log_H, data) @ data.weight, expected, rtol=1e-11)


@families
@pytest.mark.parametrize("eta", [(-18.0, 0.0), (0.0, -18.0), (-1.0, -2.0, -1.0)])
def test_a_lone_inner_cluster_of_many_events_has_its_own_copula(copula, eta):
    size = 1_600  # Beyond the degree at which the plain recursion overflows.
    log_H = np.log(np.random.default_rng(0).exponential(size=size))
    slope = np.linspace(-1, 1, size)[None]

    def at(eta, z):
        data = layout([[size]] * len(eta), np.ones(size))
        return terms(copula, eta, dot(z[:1], slope) + log_H, data)

    def nested(z):
        return at([z[k + 1] for k in range(len(eta))], z)

    def lone(z):
        return at(Nested(copula, ("a", "b")).reported([z[k + 1] for k in range(len(eta))])[-1:], z)

    for found, expected in zip(on_tape(nested, [0, *eta]), on_tape(lone, [0, *eta]), strict=True):
        assert_allclose(found, expected, rtol=1e-9, atol=1e-8 * np.abs(expected).max())


def test_a_large_outer_cluster_agrees_with_quadrature_over_its_mixing_variable():
    outer, inner, sizes = 0.3, 0.8, np.array([1_200, 1, 400, 37, 700])
    H, groups = np.random.default_rng(1).exponential(size=sizes.sum()), Groups(sizes)
    alpha, stretch = outer / inner, 1 + groups.sum(np.expm1(inner * H))
    log_w, step = np.linspace(-12, 5, 341, retstep=True)
    integrand = stats.gamma.logpdf(np.exp(log_w), 1 / outer, scale=outer) + log_w
    for d, x in zip(sizes, stretch, strict=True):
        integrand += elementwise(log_pvf_polynomial, d, log_w + np.log(x**alpha / inner), 1 - alpha)
        integrand -= np.exp(log_w) * (x**alpha - 1) / outer + d * np.log(x / inner)
    expected = special.logsumexp(integrand) + np.log(step) + inner * H.sum()
    data = layout([[len(H)], sizes], np.ones(len(H)))
    found = terms(Clayton(), np.log([outer, inner - outer]), np.log(H), data)
    assert_allclose(found, expected, rtol=1e-11)


@families
def test_a_tape_replays_in_any_directions(copula):
    sizes, event, log_H = uneven(4, clusters=3)
    data, eta, rng = layout(sizes, event), np.array([-0.8, -0.2, 0.4]), np.random.default_rng(0)
    weight, point = rng.random(3), np.append(eta, log_H)

    def weighted(z):
        return dot(terms(copula, [z[0], z[1], z[2]], z[3:], data), weight[:, None])

    hessian, tape = on_tape(weighted, point)[2], Tape(2)
    nodes = tape.watch(eta), tape.watch(log_H)
    steps = tape.backward(terms(copula, [nodes[0][k] for k in range(3)], nodes[1], data), weight)
    for count, moved in ((1, (0, 1)), (2, (1, 0)), (4, (1, 1))):
        rows = rng.normal(size=(count, len(point))) * np.repeat(moved, [3, len(log_H)])
        parts = [part if part.any() else None for part in np.hsplit(rows, [3])]
        replay(steps, dict(zip(nodes, parts, strict=True)))
        assert_allclose(np.hstack([node.curvature for node in nodes]), rows @ hessian, atol=1e-9)

    node = tape.watch(log_H)
    steps = tape.backward(terms(copula, eta, node, data), weight)
    for rows in (np.eye(len(log_H))[:3], np.eye(len(log_H))[3:5]):
        replay(steps, {node: rows})
        assert_allclose(node.curvature, rows @ hessian[3:, 3:], atol=1e-9)


@families
@pytest.mark.parametrize("level", [0, 1, 2])
@pytest.mark.parametrize("power", [0, 1, 2])
def test_moments_are_the_likelihood_of_further_members(copula, level, power):
    """A new member with an event adds W exp(−sW) ds/dH, for the W of the deepest shared group."""
    sizes, event, log_H = uneven(5, clusters=3, share=0.4)
    kind, eta = Nested(copula, tuple("abc")), list(np.array([-0.8, -0.2, 0.4]))
    data, (one, own) = layout(sizes, event), kind.at_level(eta, level)
    mixing, groups = kind.mixing(eta, Readings(log_H), data), Groups(sizes[level])
    new = np.array([-0.5, 0.3])
    log_s, happened = elementwise(one.log_inverse, new, *own), np.arange(2) < power
    slopes = elementwise(one.log_slope, new, log_s, *own) @ happened
    before, expected = terms(copula, eta, log_H, data).sum(), []
    for end in groups.last:
        holding = [Groups(s).codes[end] for s in sizes]
        larger = [
            s + 2 * (np.arange(len(s)) == g) if k <= level else np.insert(s, g + 1, [1, 1])
            for k, (s, g) in enumerate(zip(sizes, holding, strict=True))
        ]
        more = layout(larger, np.insert(event, end + 1, happened))
        expected.append(terms(copula, eta, np.insert(log_H, end + 1, new), more).sum())
    backwards = np.arange(len(groups))[::-1]
    found = mixing.log_moment(backwards[:, None], power, [special.logsumexp(log_s), -np.inf], level)
    assert_allclose(found[::-1, 0], np.array(expected) - before - slopes, atol=1e-10)
    assert_allclose(mixing.log_moment(backwards, power, level=level), found[:, 1], atol=1e-10)
