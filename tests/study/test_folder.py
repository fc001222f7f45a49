import json
import shutil
from dataclasses import replace
from pathlib import Path

import pytest
from pandas.testing import assert_frame_equal

from copmc import DataError, study
from copmc.study.folder import Folder
from tests.study.examples import COIN, DESIGNS, PARAMS, design, lines, records, run

QUICK = study.Estimator("quick")


def quick(folder, **changes):
    return run(folder, **({"estimators": QUICK} | changes))


def test_designs_take_turns(tmp_path):
    quick(tmp_path)
    order = [(record["replicate"], record["design"]) for record in records(tmp_path)]
    assert order == [(0, "small"), (0, "censored"), (1, "small"), (1, "censored")]


def test_a_replicate_depends_on_seed_design_and_number_alone(tmp_path):
    booted = study.Estimator("booted", intervals="bootstrap", resamples=10)
    run(tmp_path / "a", DESIGNS, [replace(booted, name="first"), booted])
    run(tmp_path / "b", [DESIGNS[1], replace(DESIGNS[1], name="twin")], booted)
    run(tmp_path / "c", DESIGNS[1], booted, random_seed=8)

    def fits(folder, name="censored", estimator="booted"):
        return [r["fits"][estimator] for r in records(tmp_path / folder) if r["design"] == name]

    assert fits("a") == fits("b") == fits("a", estimator="first")
    estimates = [fit["estimate"]["theta"] for fit in fits("b") + fits("b", "twin") + fits("c")]
    assert len(set(estimates)) == 6


def test_extending_gives_what_one_run_gives(tmp_path):
    quick(tmp_path / "a", replicates=1)
    extended, whole = (quick(tmp_path / name, replicates=3) for name in "ab")
    assert lines(tmp_path / "a") == lines(tmp_path / "b")
    assert_frame_equal(extended, whole, check_exact=True)
    assert_frame_equal(quick(tmp_path / "a", replicates=1), whole, check_exact=True)


@pytest.mark.parametrize("lost", [1, 100])
def test_a_torn_last_line_is_run_again(tmp_path, lost):
    quick(tmp_path)
    file = tmp_path / "results.jsonl"
    whole = file.read_bytes()
    file.write_bytes(whole[:-lost])
    counts = study.summary(tmp_path).groupby("design")["data_sets"].max()
    assert counts.to_dict() == {"small": 2, "censored": 1}
    quick(tmp_path)
    assert file.read_bytes() == whole


@pytest.mark.parametrize("second", [b"{", b"[]", b'{"design": "other", "replicate": 0}', None])
def test_a_damaged_or_repeated_line_is_refused(tmp_path, second):
    quick(tmp_path, replicates=1)
    first = lines(tmp_path)[0]
    (tmp_path / "results.jsonl").write_bytes(first + b"\n" + (second or first) + b"\n")
    for call in (study.summary, quick):
        with pytest.raises(DataError, match="Line 2 of results"):
            call(tmp_path)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"random_seed": 8}, "random_seed is 7, not 8"),
        ({"designs": DESIGNS[0]}, 'also has the design "censored"'),
        ({"designs": [*DESIGNS, design("more")]}, 'has no design "more"'),
        ({"designs": [design(clusters=13), DESIGNS[1]]}, '"small" has clusters=20'),
        ({"estimators": replace(QUICK, level=0.9)}, '"quick" has level=0.95'),
    ],
)
def test_a_different_study_is_refused(tmp_path, changes, message):
    quick(tmp_path, replicates=1)
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}
    with pytest.raises(DataError, match=message):
        quick(tmp_path, **changes)
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == before


def test_reordered_covariates_are_a_different_study(tmp_path):
    first, second = (
        design(params=PARAMS | {"beta[x]": 0}, covariates=dict.fromkeys(names, COIN))
        for names in ("xz", "zx")
    )
    quick(tmp_path, designs=first, replicates=1)
    with pytest.raises(DataError, match="has covariates="):
        quick(tmp_path, designs=second)


def rewrite(folder, change, **plan):
    """As another version would have left the folder."""
    file, stored = folder / "study.json", records(folder)
    file.write_text(json.dumps(json.loads(file.read_text()) | plan))
    for record in stored:
        change(record)
    (folder / "results.jsonl").write_text("".join(json.dumps(r) + "\n" for r in stored))


def test_a_later_format_is_refused(tmp_path):
    quick(tmp_path, replicates=1)
    rewrite(tmp_path, id, format=99)
    with pytest.raises(DataError, match="Upgrade"):
        quick(tmp_path)


def test_a_study_resumes_after_an_upgrade_that_keeps_its_results(tmp_path):
    def reword(record):
        record["fits"]["quick"]["warnings"] = ["In other words."]
        record["fits"]["quick"]["estimate"]["theta"] *= 1 + 1e-7

    quick(tmp_path, replicates=1)
    rewrite(tmp_path, reword, copmc="0.0.1")
    before = lines(tmp_path)
    assert set(quick(tmp_path)["data_sets"]) == {2}
    assert lines(tmp_path)[:2] == before


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            lambda r: r["fits"]["quick"]["se"].update(rho=9.0),
            r'"quick" \(replicate 1: se rho was 9',
        ),
        (lambda r: r["fits"].update(quick={"error": "No."}), "estimator .* failed, and now succ"),
        (lambda r: r.update(events=0), "the data sets"),
    ],
)
def test_results_that_would_differ_are_named_and_kept(tmp_path, change, message):
    quick(tmp_path)
    rewrite(tmp_path, lambda r: (r["design"], r["replicate"]) == ("censored", 1) and change(r))
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}
    with pytest.raises(DataError, match=f'differ for design "censored", .*{message}'):
        quick(tmp_path, replicates=3)
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == before
    assert set(study.summary(tmp_path)["data_sets"]) == {2}


def test_the_study_of_a_release_resumes(tmp_path):
    stored = Path(__file__).parents[1] / "promises" / "stored" / "v1-study"
    folder = shutil.copytree(stored, tmp_path / "study")
    plan = Folder(folder).plan()
    table = run(folder, plan.designs, plan.estimators, replicates=4, random_seed=1)
    assert set(table["data_sets"]) == {4}
    assert lines(folder)[:3] == lines(stored)


def test_folders_that_are_no_study(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(DataError, match="holds other files"):
        quick(tmp_path)
    with pytest.raises(DataError, match="Cannot use"):
        quick(tmp_path / "notes.txt")
    with pytest.raises(DataError, match=r"has no study\.json"):
        study.summary(tmp_path)
    assert [file.name for file in tmp_path.iterdir()] == ["notes.txt"]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"designs": design(params={"theta": 1})}, 'Design "small": params lacks'),
        ({"designs": [design(), design()]}, "name of its own"),
        ({"designs": []}, "one or more"),
        ({"estimators": "one-stage"}, "one or more"),
        ({"replicates": 0}, "replicates="),
        ({"random_seed": None}, "random_seed="),
    ],
)
def test_a_faulty_study_leaves_no_folder(tmp_path, changes, message):
    with pytest.raises(DataError, match=message):
        quick(tmp_path / "study", **changes)
    assert not (tmp_path / "study").exists()
