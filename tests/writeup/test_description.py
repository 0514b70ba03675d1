"""The report's tables of the subjects and of each outcome, against pandas and published counts. Data are simulated."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import crossover_pgee as cp
from crossover_pgee._cli import main
from crossover_pgee.interface._view import study_of
from crossover_pgee.writeup import _all_subjects, _description
from crossover_pgee.writeup._all_subjects import all_subjects_parts
from crossover_pgee.writeup._description import description_parts

COLUMNS = dict(unit="unit", period="period", treatment="treatment")
TIMED = COLUMNS | dict(time="time", dose_time=0)
SUBJECTS = "Characteristics of the subjects"
OBSERVED = "Observed values by period"
CHECKS = "Correlation and residuals"


@pytest.fixture
def data():
    frame = cp.simulate(n_per_sequence=8, times=[0, 1, 2, 4], intercept=10, unit_sd=1, seed=0)
    frame["z"] = np.exp(frame["y"] / 3)
    frame["age"] = (20 + 3 * frame["unit"]).mask(frame["unit"] == 2)
    frame["sex"] = np.where(frame["unit"] % 2, "F", "M")
    return frame


def tables(result):
    parts = description_parts(study_of(result))
    return {part.heading: part.table.rename(columns=lambda name: " ".join(name.split())) for part in parts}


def assert_describes(cell, sample):
    mean, sd, _, _, count = cell.replace("−", "-").translate(str.maketrans("", "", "(),")).split()
    half_digit = 0.5001 * 10.0 ** -len(mean.partition(".")[2])
    assert [float(mean), float(sd)] == pytest.approx([sample.mean(), sample.std()], abs=half_digit)
    assert int(count) == sample.count()


def test_characteristics_count_subjects_not_rows(data):
    data = data.query("unit > 1 or period == 1")
    data = data.assign(sex=data["sex"].mask(data["unit"].duplicated() | (data["unit"] == 3)))
    analysis = cp.analyze(data, response="y", **TIMED, characteristics=["age", "sex"])
    table = tables(analysis)[SUBJECTS]
    ages = data.query("sequence == 'AB'").groupby("unit")["age"].first()
    assert list(table) == ["Sequence AB (n = 8)", "Sequence BA (n = 8)", "All subjects (n = 16)"]
    assert table.loc["age", "Mean (SD)"].iloc[0] == f"{ages.mean():.1f} ({ages.std():.1f})"
    assert table.loc["sex", "F, n (%)"].tolist() == ["3 (43%)", "4 (50%)", "7 (47%)"]
    assert table.loc["sex", "Missing, n"].tolist() == ["1", "0", "1"]
    pd.testing.assert_frame_equal(analysis.effects(), cp.analyze(data, response="y", **TIMED).effects())


def test_a_subject_with_no_reading_is_not_described(data):
    data = data.assign(y=data["y"].mask(data["unit"] == 16))
    alone = tables(cp.analyze(data, response="y", **TIMED, characteristics="age"))
    both = tables(cp.analyze(data, response=["y", "z"], **TIMED, characteristics="age"))
    assert alone[SUBJECTS].columns[-1] == "All subjects (n = 15)"
    assert both[SUBJECTS].columns[-1] == "All subjects (n = 16)"
    assert both["Missing data by outcome"]["Subjects analysed"].tolist() == ["15 of 16", "16 of 16"]


def test_characteristics_survive_pickles_members_and_calls(data):
    stacked = data.melt([*COLUMNS, "time", "age", "sex"], ["y", "z"], "test", "value")
    stacked["age"] = stacked["age"].where(stacked["test"] == "y")
    named = dict(characteristics=["age", "sex"])
    results = cp.analyze(stacked, response="value", outcome="test", by="sex", **TIMED, **named)
    single = cp.analyze(data, response="y", **TIMED, **named)
    for result, frame in [(single, data), (results, stacked), (results["z", "F"], stacked)]:
        expected = tables(result)[SUBJECTS]
        for again in (pickle.loads(pickle.dumps(result)), eval(result.call, {"cp": cp, "data": frame})):
            pd.testing.assert_frame_equal(tables(again)[SUBJECTS], expected)
    ages = data.query("sex == 'F'").groupby("unit")["age"].first()
    women = tables(results["z", "F"])[SUBJECTS]["All subjects (n = 8)"]
    assert women["age", "Mean (SD)"] == f"{ages.mean():.1f} ({ages.std():.1f})"


def test_unusable_characteristics_are_named(data):
    with pytest.raises(cp.DataError, match="'z' changes within 16 subjects"):
        cp.analyze(data, response="y", **TIMED, characteristics=["z"])
    with pytest.raises(cp.DataError, match="Did you mean 'age'"):
        cp.analyze(data, response="y", **TIMED, characteristics=["agee"])
    with pytest.warns(cp.DataWarning, match="999 may stand for a missing value"):
        cp.analyze(data.fillna(999), response="y", **TIMED, characteristics=["age"])


def test_the_flag_reaches_the_report_as_text(data, tmp_path, capsys):
    data.assign(sex=data["sex"].replace("F", "<b>F")).to_csv(tmp_path / "trial.csv", index=False)
    flags = (
        "--response y --unit unit --period period --treatment treatment --time time --characteristics age sex"
    )
    main(["analyze", str(tmp_path / "trial.csv"), *flags.split(), "--report", str(tmp_path / "report.html")])
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert SUBJECTS in page and "&lt;b&gt;F" in page and "<b>F" not in page


def test_periods_of_a_replicate_design_are_kept_apart():
    data = cp.simulate("ABB/BAA", n_per_sequence=6, times=[0, 1, 3], intercept=3, unit_sd=1, seed=0)
    data["y"] = np.exp(data["y"] / 2)
    analysis = cp.analyze(data, response="y", **TIMED, log=True)
    described = tables(analysis)
    after = data.query("time > 0").groupby(["treatment", "period", "unit"], observed=True)["y"].mean()
    before = data.query("time == 0").set_index(["sequence", "period"]).sort_index()["y"]
    for period in (1, 2, 3):
        heading = f"Period {period}"
        assert_describes(described[OBSERVED].loc[("y", "B"), heading], after["B", period])
        baselines = described["Baselines by sequence"]
        assert_describes(baselines.loc[("y", "BAA"), heading], before["BAA", period])
    pooled = described[OBSERVED].loc[("y", "B"), "All periods"]
    assert pooled.startswith(analysis.table()["B, mean (SD)"].iloc[0])


def test_a_planned_area_is_described_as_an_area(data):
    table = tables(cp.analyze(data, response="y", **TIMED, over="auc"))[OBSERVED]
    visits = data.query("treatment == 'A' and period == 2").pivot(index="unit", columns="time", values="y")
    assert_describes(table.loc[("y", "A"), "Period 2"], pd.Series(np.trapezoid(visits, visits.columns)))


def test_missing_readings_are_counted_for_each_outcome(data):
    data = data.query("unit > 1 or period == 1")
    data = data.assign(z=data["z"].mask(data.eval("treatment == 'B' and time == 2 and unit > 13")))
    table = tables(cp.analyze(data, response=["y", "z"], **TIMED))["Missing data by outcome"]
    assert table.loc["y"].tolist() == ["16 of 16", "1 of 32", "0 of 64", "0 of 60"]
    assert table.loc["z"].tolist() == ["16 of 16", "1 of 32", "0 of 64", "3 of 60"]


def test_correlation_and_residuals_agree_with_least_squares(data):
    row = tables(cp.analyze(data, response=["y", "z"], log=["z"], **TIMED))[CHECKS].loc["z"]
    means = data.query("time > 0").pivot_table("y", "unit", "treatment", observed=True)
    assert row["Within-subject correlation"] == f"{means['A'].corr(means['B']):.2f}"

    data = cp.simulate(cp.williams(3), n_per_sequence=3, times=None, unit_sd=1, seed=0)
    data.loc[7, "y"] += 8
    design = pd.get_dummies(data[list(COLUMNS)].astype(str)).to_numpy(float)
    residuals = data["y"] - design @ np.linalg.lstsq(design, data["y"])[0]
    sizes = np.abs(stats.zscore(residuals))
    row = tables(cp.analyze(data, response="y", **COLUMNS))[CHECKS].loc["y"]
    assert row["Largest in size"] == f"{sizes.max():.1f} (subject {data.loc[7, 'unit']})"
    assert row["Residuals beyond ±3"] == f"{(sizes > 3).sum()} of 54"
    assert row["Skewness"] == f"{stats.skew(residuals):.1f}"


def test_paired_counts_of_the_cerebrovascular_trial(published_trials):
    data = cp.datasets.load("cerebrovascular")
    analysis = cp.analyze(data, **cp.datasets.catalog().loc["cerebrovascular", "arguments"])
    control, other = sorted(data["treatment"].astype(str).unique())
    wide = data.astype({"treatment": str}).pivot(index="subject", columns="treatment", values="ecg")
    counts = pd.crosstab(wide[control], wide[other]).to_numpy()[::-1, ::-1]
    table = tables(analysis)["Paired outcomes"].astype(int)
    assert table.iloc[-1].tolist() == counts.ravel().tolist() == table.iloc[:2].sum().tolist()


def test_pairs_need_one_answer_a_period():
    data = cp.simulate(n_per_sequence=30, times=2, family="binomial", seed=0)
    events = dict(response="y", family="binomial", **COLUMNS)
    assert "Paired outcomes" not in tables(cp.analyze(data, **events, time="time"))
    first = data[data["time"] == data["time"].min()].iloc[1:]
    row = tables(cp.analyze(first, **events))["Paired outcomes"].loc["y", "All"].astype(int)
    assert row["No pair"] == 1 and row.sum() == 60


def test_all_subjects_come_first_and_are_the_call_without_groups(data, tmp_path):
    call = dict(response=["y", "z"], log=["z"], measure="max", **TIMED)
    results = cp.analyze(data, **call, by="sex")
    _, part = all_subjects_parts(study_of(results))
    expected = cp.analyze(data, **call).table().drop(columns="Note", errors="ignore")
    pd.testing.assert_frame_equal(part.table.drop(columns="Note", errors="ignore"), expected)
    assert len(results.table()) == 4 and not all_subjects_parts(study_of(results["y", "F"]))
    page = results.report(tmp_path / "report.html").read_text(encoding="utf-8")
    assert page.index(", in all subjects") < page.index("p, between groups")


def test_a_large_study_says_where_its_tables_stop(data, monkeypatch):
    monkeypatch.setattr(_description, "MOST_DESCRIBED", 1)
    monkeypatch.setattr(_all_subjects, "MOST_DESCRIBED", 1)
    study = study_of(cp.analyze(data, response=["y", "z"], by="sex", **TIMED))
    for part in description_parts(study):
        assert "first 2 of the 4" in part.paragraphs[0]
        assert set(part.table.index.get_level_values("Outcome")) == {"y"}
    _, part = all_subjects_parts(study)
    assert len(part.table) == 1 and "first 1 of the 2" in part.paragraphs[0]
