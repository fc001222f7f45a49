import numpy as np
import pytest

from copmc.data import check_estimable, check_no_events_at_zero
from copmc.errors import DataError
from tests.data.samples import herds, prepared, with_value


def check(frame, *, dependence=True, priors=False, **options):
    return check_estimable(prepared(frame, **options), dependence=dependence, priors=priors)


def censor(where):
    frame = herds().assign(old=lambda f: (f.age > 30).astype(int))
    return frame.assign(status=frame.status.mask(frame.eval(where), 0))


def test_ordinary_data_pass():
    assert check(herds()) == []
    assert check(herds().assign(age=lambda f: f.age + 1e9)) == []
    assert check(herds().query("herd < 9")) == []


@pytest.mark.parametrize("age", [1e7, -1e12])
def test_an_extreme_covariate_of_a_censored_subject_sets_no_group_apart(age):
    assert check(with_value(herds(), "age", 0, age)) == []


def test_no_events():
    with pytest.raises(DataError, match="no events"):
        check(herds().assign(status=0), dependence=False, priors=True)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"herd": np.arange(72)}, "only one subject"),
        ({"herd": 1}, "only one cluster"),
        ({"time": lambda frame: frame.herd}, "unbounded"),
    ],
)
def test_dependence_without_an_estimate(columns, message):
    with pytest.raises(DataError, match=message):
        check(herds().assign(**columns))
    check(herds().assign(**columns), dependence=False)


def test_a_dependence_group_of_singletons():
    frame = herds().assign(herd=lambda f: f.herd.where(f.farm == "north", np.arange(100, 172)))
    with pytest.raises(DataError, match=r"two or more.*farm"):
        check_estimable(prepared(frame, dependence="farm"), dependence=True, priors=False)


@pytest.mark.parametrize(
    ("where", "options", "named"),
    [
        ("breed == 'Jersey'", {}, '"breed" is "Jersey"'),
        ("breed == 'Angus'", {}, '"breed" is "Angus"'),
        ("old == 0", {"covariates": "old + breed"}, '"old" is 0'),
        ("old == 0 and farm == 'north'", {"covariates": "old * farm"}, "old:farm"),
    ],
)
def test_a_level_without_events(where, options, named):
    with pytest.raises(DataError, match=f"{named}.*priors"):
        check(censor(where), **options)
    assert named in check(censor(where), priors=True, **options)[0]


@pytest.mark.parametrize("farm", ["north", "south"])
def test_a_stratum_without_events_is_valid(farm):
    assert check(censor(f"farm == '{farm}'"), strata="farm") == []
    assert farm in check(censor(f"farm == '{farm}'"), strata="farm", priors=True)[0]


def test_mates_who_share_their_visits_are_not_duplicates():
    frame = herds().assign(time=lambda f: f.herd + 1.0)
    assert check(frame, resolution=1) == []
    with pytest.raises(DataError, match="unbounded"):
        check(frame.assign(status=frame.herd % 2), resolution=1)


def test_an_empty_cell_that_no_parameter_isolates_is_fine():
    assert check(censor("old == 0 and farm == 'north'"), covariates="old + farm") == []
    assert check(censor("herd % 3 != 1").assign(x=lambda f: f.herd % 3), covariates="x") == []


def test_time_zero():
    words = {"reason": "there is no density", "remedy": 'use margin="cox"'}
    censored = with_value(herds(), "time", 0, 0)
    check_no_events_at_zero(prepared(censored), **words)
    with pytest.raises(DataError) as caught:
        check_no_events_at_zero(
            prepared(with_value(with_value(censored, "time", 5, 0), "time", 9, 0)), **words
        )
    assert str(caught.value) == (
        'Column "time": 2 events are at time 0 (first at row 6), where there is no density. '
        'Remove them, or use margin="cox".'
    )
