"""Labels that are no groups or outcomes, responses recorded once a visit, swapped arguments, and members' calls.

The trials are simulated. Expected effects are the textbook estimate of an AB/BA trial.
"""

import pickle
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest

import crossover_pgee as cp
from crossover_pgee._cli import main

FILE = dict(unit="id", period="period", treatment="trt", time="time", control="Placebo")
COLUMNS = dict(unit="unit", period="period", treatment="treatment")
pytestmark = pytest.mark.filterwarnings("error::crossover_pgee.CrossoverWarning")


def textbook(data, response):
    """The mean over the two sequences of the subjects' mean difference, Drug less Placebo."""
    means = data.pivot_table(response, ["order", "id"], "trt")
    return (means["Drug"] - means["Placebo"]).groupby("order").mean().mean()


def remedies(message):
    return [clause.arguments for clause in message._clauses[1:]]


def only_warning(data, **call):
    with pytest.warns(cp.DataWarning) as caught:
        cp.analyze(data, **call)
    (warning,) = caught
    return warning.message


def only_message(data, **call):
    """The one warning or error of a call."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            cp.analyze(data, **call)
        except cp.CrossoverError as error:
            return error
    (warning,) = caught
    return warning.message


def grouped(labels, each=6):
    data = cp.simulate(n_per_sequence=len(labels) * each // 2, times=None, unit_sd=1, seed=0)
    return data.assign(group=np.array(labels, dtype=object)[data["unit"] % len(labels)])


@pytest.fixture(scope="module")
def meals(inputs):
    return pd.read_csv(inputs / "sheets" / "once_a_visit.csv")


@pytest.fixture(scope="module")
def stray(inputs):
    return pd.read_csv(inputs / "sheets" / "stray_groups.csv")


@pytest.mark.parametrize(
    ("changes", "kind"),
    [
        ({}, cp.DataWarning),
        (dict(over="auc", window=(30, 90)), cp.DataWarning),
        (dict(dose_time=0, measure="max"), cp.DataWarning),
        (dict(dose_time=0), cp.DataError),
        (dict(dose_time=0, measure="iauc"), cp.DataError),
        (dict(dose_time=0, response=["y", "kcal"], log=["y"]), cp.DataWarning),
    ],
)
def test_a_response_that_never_changes_within_a_visit(meals, changes, kind):
    call = FILE | dict(response="kcal") | changes
    message = only_message(meals, **call)
    assert isinstance(message, kind) and "never changes within a visit" in str(message)
    (remedy,) = remedies(message)
    estimate = cp.analyze(meals, **call | remedy).effects()["estimate"].item()
    assert estimate == pytest.approx(textbook(meals, "kcal")) == pytest.approx(102.8, abs=0.05)


@pytest.mark.parametrize("changes", [dict(family="gamma"), dict(log=True), dict(by="sex")])
def test_nothing_else_is_blamed_for_it(meals, changes):
    assert "never changes" in str(only_warning(meals, **FILE, response="kcal", **changes))


def test_such_an_outcome_among_stacked_ones(meals):
    stacked = meals.melt(["id", "period", "trt", "time"], ["y", "kcal"], "test", "value")
    call = FILE | dict(response="value", outcome="test", dose_time=0)
    (remedy,) = remedies(only_warning(stacked, **call))
    assert cp.analyze(stacked, **call | remedy).effects()["estimate"].item() == pytest.approx(
        textbook(meals, "kcal")
    )


def test_two_spellings_of_a_group(stray):
    call = FILE | dict(response="y", dose_time=0, by="sex")
    merge, keep = remedies(only_warning(stray, **call))
    assert merge == dict(by_levels={"F": "Female"})
    assert list(cp.analyze(stray, **call | keep)) == ["F", "Female", "Male"]
    treated = stray[stray["time"] > 0]
    women = cp.analyze(treated, **call | merge | dict(dose_time=None))["Female"]
    assert women.effects()["estimate"].item() == pytest.approx(
        textbook(treated[treated["sex"] != "Male"], "y")
    )
    assert (
        pickle.loads(pickle.dumps(women)).n_units
        == eval(women.call, {"cp": cp, "data": treated}).n_units
        == 16
    )


def test_the_flags_of_that_remedy(inputs, capsys):
    flags = "--response y --unit id --period period --treatment trt --time time --dose-time 0 --by sex"
    main(["analyze", str(inputs / "sheets" / "stray_groups.csv"), *flags.split(), "--by-levels", "F=Female"])
    printed = capsys.readouterr()
    assert "Female" in printed.out and "spelling" not in printed.out + printed.err


@pytest.mark.parametrize(
    ("labels", "renaming"),
    [
        ([1, 2, 999], {"999": None}),
        ([1, 2, 9], {"9": None}),
        (["F", "Female", "M", "Male", "?"], {"F": "Female", "M": "Male", "?": None}),
        (["Non smoker", "Non-smoker", "Smoker"], {"Non smoker": "Non-smoker"}),
        (["N", "NO", "YES"], {"N": "NO"}),
    ],
)
def test_labels_that_are_no_groups(labels, renaming):
    call = COLUMNS | dict(response="y", by="group")
    mend, _ = remedies(only_warning(grouped(labels), **call))
    assert mend == dict(by_levels=renaming)
    assert len(cp.analyze(grouped(labels), **call | mend)) == 2


@pytest.mark.parametrize(
    "labels",
    [
        ["A", "AB", "B", "O"],
        ["I", "II", "III"],
        ["ER+", "ER-"],
        ["<65", ">=65"],
        ["Male", "Female"],
        ["Mild", "Mild to moderate"],
        [-1, 0, 1],
        [7, 8, 9],
        list(range(1, 13)),
        list(range(20, 30)),
    ],
)
def test_real_groups_give_no_warning(labels):
    assert len(cp.analyze(grouped(labels), **COLUMNS, response="y", by="group")) == len(labels)


def test_a_measurement_as_groups():
    data = grouped(list(range(20, 31)))
    call = COLUMNS | dict(response="y", by="group")
    warning = only_warning(data, **call)
    assert "pandas.cut" in str(warning)
    assert len(cp.analyze(data, **call | remedies(warning)[-1])) == 11


def test_too_many_groups_are_not_compared(monkeypatch, tmp_path):
    results = cp.analyze(grouped([1, 2, 3]), **COLUMNS, response="y", by="group")
    monkeypatch.setattr("crossover_pgee.analysis._subgroups.MOST_COMPARED_GROUPS", 3)
    assert len(results.differences()) == 3
    monkeypatch.setattr("crossover_pgee.analysis._subgroups.MOST_COMPARED_GROUPS", 2)
    reason = "The 3 groups of group are not compared"
    with pytest.raises(cp.DesignError, match=reason):
        results.differences()
    assert "p, between groups" not in results.table() and reason in results.table()["Note"].iloc[0]
    assert reason in " ".join(results.summary().split()) and "Welch" not in results.methods
    results.report(tmp_path / "report.html")
    assert reason in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.fixture(scope="module")
def stacked(meals):
    both = meals.assign(Glucose=meals["y"], **{"Glucose index": meals["y"] ** 2})
    return both.melt(
        ["id", "sex", "order", "period", "trt", "time"], ["Glucose", "Glucose index"], "test", "value"
    )


@pytest.mark.parametrize("spelling", ["Glucsoe", "GLUC", "Glucose (mmol/L)"])
def test_two_spellings_of_an_outcome(stacked, meals, spelling):
    is_other = (stacked["test"] == "Glucose") & (stacked["id"] <= 8)
    data = stacked.assign(test=stacked["test"].mask(is_other, spelling))
    call = FILE | dict(response="value", outcome="test")
    merge, keep = remedies(only_warning(data, **call))
    assert merge == dict(outcome_levels={spelling: "Glucose"})
    assert len(cp.analyze(data, **call | keep)) == 3
    glucose = cp.analyze(data, **call | merge)["Glucose"]
    for analysis in (glucose, eval(pickle.loads(pickle.dumps(glucose)).call, {"cp": cp, "data": data})):
        assert analysis.effects()["estimate"].item() == pytest.approx(textbook(meals, "y"))


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.from_pandas])
def test_the_calls_of_a_stacked_outcome_in_a_group(stacked, meals, frame):
    data = frame(stacked)
    member = cp.analyze(data, **FILE, response="value", outcome="test", by="sex")["Glucose", "F"]
    expected = pytest.approx(textbook(meals[meals["sex"] == "F"], "y"))
    for stored in (member, pickle.loads(pickle.dumps(member))):
        assert eval(stored.call, {"cp": cp, "data": data}).effects()["estimate"].item() == expected

        fit = stored.fits["none"]
        rows = {"rows_where_test_is_Glucose_and_sex_is_F": stacked.query("test == 'Glucose' and sex == 'F'")}
        pd.testing.assert_frame_equal(eval(fit.call, {"cp": cp} | rows).tidy(), fit.tidy())
        for variant in (fit, fit.refit(cov_type="cr3"), pickle.loads(pickle.dumps(fit))):
            with pytest.raises(NameError, match="sex_is_F"):
                eval(variant.call, {"cp": cp, "data": data})


def test_the_call_of_a_groups_fit_says_that_its_times_were_rounded(meals):
    late = meals.assign(time=meals["time"] + np.random.default_rng(0).uniform(0, 1, len(meals)))
    results = cp.analyze(late, **FILE, response="y", by="sex", schedule=[0, 30, 60, 90, 120])
    assert "rows_where_sex_is_F_with_times_as_analysed," in results["F"].fits["none"].call


@pytest.mark.parametrize("measure", ["iauc", "net_iauc", "sum", "max", "min", "time_of_max"])
def test_a_measure_given_as_a_summary(meals, measure):
    call = FILE | dict(response="y", dose_time=0)
    analysis = cp.analyze(meals, **call)
    for ask in (analysis.effects, analysis.table, analysis.plot):
        with pytest.raises(cp.ArgumentError, match=f"measure='{measure}'"):
            ask(over=measure)
    (remedy,) = remedies(only_message(meals, **call, over=measure))
    assert remedy == dict(measure=measure, over=None)


@pytest.mark.parametrize("over", ["mean", "time", "peak"])
def test_a_summary_given_as_a_measure(meals, over):
    call = FILE | dict(response="y", dose_time=0, measure=over)
    offered = remedies(only_message(meals, **call))
    assert dict(over=over, measure=None) in offered
    for remedy in offered:
        cp.analyze(meals, **call | remedy)


def test_a_group_of_one_subject_is_on_the_schedule():
    data = cp.simulate(n_per_sequence=8, times=3, seed=0)
    data["sex"] = np.where(data["unit"] % 2, "Female", "Male")
    data.loc[data["unit"] == 3, "sex"] = "999"
    call = COLUMNS | dict(response="y", time="time", by="sex")
    results = cp.analyze(data, **call, by_levels={"999": None})
    assert sum(member.n_units for member in dict(results).values()) == 15
    assert "Only one subject" in str(only_warning(data, **call, by_levels="keep"))
