"""Curves without a model, against R's survival package and the conditions for a maximum."""

import numpy as np
import pandas as pd
import pytest

import copmc
from copmc.data import prepare
from copmc.prediction.observed import observed_curve
from copmc.prediction.turnbull import turnbull

LOWER = np.array([0, 0, 1, 2, 2, 3, 4, 5, 5, 6, 7, 2.5, 8, 1.5])
UPPER = np.array([2, 4, 3, 5, np.inf, 3, 7, np.inf, 9, 8, np.inf, 6, 10, np.inf])
WEIGHT = np.array([1, 2, 1, 3, 1, 1, 2, 1, 1, 2, 1, 1, 1, 2.0])


@pytest.mark.parametrize(
    ("weight", "survfit"),
    [
        (np.ones(14), [0.888346, 0.505402, 0.504970, 0.254461, 0.250792, 0]),
        (WEIGHT, [0.918741, 0.473072, 0.472976, 0.159997, 0.155424, 0]),
    ],
)
def test_turnbull_agrees_with_survfit(weight, survfit):
    frame = pd.DataFrame({"l": LOWER, "u": UPPER, "w": weight, "id": range(14)})
    data = prepare(frame, lower="l", upper="u", cluster="id", sampling_weights="w").data
    found = np.interp([2, 4, 6, 7, 8, 9], *observed_curve(data))
    # survfit stops its EM steps while masses of 0.004 are still on their way to 0.
    np.testing.assert_allclose(found, survfit, atol=5e-3)


@pytest.mark.parametrize("delayed", [False, True])
@pytest.mark.parametrize("width", [0.05, 1.0])
def test_no_mass_anywhere_would_raise_turnbulls_likelihood(width, delayed):
    rng, size = np.random.default_rng(1), 400
    entry = np.where(rng.random(size) < 0.6 * delayed, rng.random(size), 0)
    visits = entry[:, None] + rng.exponential(width, (size, 30)).cumsum(axis=1)
    time, weight = (entry + rng.exponential(size=size))[:, None], rng.uniform(1, 3, size)
    lower = np.maximum(np.where(visits < time, visits, 0).max(axis=1), entry)
    upper = np.where(visits >= time, visits, np.inf).min(axis=1)
    corners, heights = turnbull(entry, lower, upper, weight)
    entered, before, after = (np.interp(t, corners, heights) for t in (entry, lower, upper))
    after[np.isinf(upper)] = 0
    at = np.unique([*lower, *entry])[:, None] + 1e-12
    slope = ((lower < at) & (at <= upper)) / (before - after) - (entry < at) / entered
    assert (slope @ weight).max() < 1e-5 * weight.sum()


def test_turnbull_is_kaplan_meier_for_exact_times_and_isotonic_for_current_status():
    time, event = np.array([0, 1, 2, 2, 3, 4.0]), np.array([1, 0, 1, 0, 1, 0], bool)
    entry = np.array([0, 0, 0, 1, 2.5, 0])
    curve = turnbull(entry, time, np.where(event, time, np.inf), np.ones(6))
    expected = np.cumprod([3 / 4, 2 / 3, 1 / 2])
    np.testing.assert_allclose(np.interp([0.5, 2.2, 3.5], *curve), expected, atol=1e-7)
    visit, found = np.arange(1.0, 7), np.array([0, 1, 0, 0, 1, 1], bool)
    curve = turnbull(
        0 * visit, np.where(found, 0, visit), np.where(found, visit, np.inf), 0 * visit + 1
    )
    np.testing.assert_allclose(1 - np.interp(visit, *curve), [0, *[1 / 3] * 3, 1, 1], atol=1e-7)


def test_kaplan_meier_with_sampling_weights_agrees_with_survfit():
    eyes = copmc.datasets.retinopathy()
    eyes["w"] = 1 + eyes["id"] % 3 + eyes["trt"] / 2
    data = prepare(eyes, time="time", event="status", cluster="id", sampling_weights="w").data
    corners, heights = observed_curve(data)
    found = heights[corners.searchsorted([10, 30, 60], "right") - 1]
    np.testing.assert_allclose(found, [0.8560908509, 0.6884878639, 0.5637519840])


def test_nelson_aalen_on_paper():
    # Two are at risk at times 1 and 4, and one at time 2.5, in the other's gap.
    rows = {"id": [1, 1, 1, 2, 2], "start": [0, 1, 3, 0, 2.5], "time": [1, 2, 4, 2.5, 5]}
    frame = pd.DataFrame(rows | {"event": [1, 0, 1, 1, 0]})
    data = prepare(frame, time="time", event="event", cluster="id", start="start").data
    np.testing.assert_allclose(observed_curve(data), [[0, 1, 2.5, 4, 5], [0, 0.5, 1.5, 2, 2]])
