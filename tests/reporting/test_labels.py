import pytest

from copmc.reporting.labels import column_labels, term_label


@pytest.mark.parametrize(
    ("name", "label"),
    [
        ("C(`ph.ecog`)[T.1]", "ph.ecog[T.1]"),
        ("C(arm, contr.treatment('a (b)'))[T.c]:C(`age group`)[T.2]", "arm[T.c]:age group[T.2]"),
        ("log(`wt.loss`)", "log(wt.loss)"),
        ("C(dose)[T.2] (0, 12]", "dose[T.2] (0, 12]"),
        # Without the call or the backticks, these would mean something else.
        ("C(arm, contr.sum)[S.a]", None),
        ("C(age > 50)[T.True]", None),
        ("log(`a-b`)", None),
        ("AUC(x)[T.1]", None),
    ],
)
def test_columns(name, label):
    assert column_labels([name]) == [label or name]


def test_labels_stay_distinct():
    names = ["C(a)[T.1]", "a[T.1]"]
    assert column_labels(names) == names


def test_terms():
    assert term_label("C(`ph.ecog`, contr.treatment(1)):age") == "ph.ecog:age"
