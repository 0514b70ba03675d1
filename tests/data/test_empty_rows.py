"""Rows with no response, outcomes with no times, and times that are not what they seem. All data are simulated."""

import itertools
import pickle

import numpy as np
import pandas as pd
import pytest

import crossover_pgee as cp
from crossover_pgee._errors import filtered_warnings

SHEET = dict(unit="id", sequence="order", treatment="trt", time="time", control="Placebo")
LONG = dict(response="y", unit="unit", period="period", treatment="treatment", time="time")
pytestmark = pytest.mark.filterwarnings("error::crossover_pgee.CrossoverWarning")


@pytest.fixture
def sheet(inputs):
    return lambda name: pd.read_csv(inputs / "sheets" / f"{name}.csv")


def long(wide, pattern="{name}_{trt}_{time}"):
    with filtered_warnings("ignore", cp.DataWarning):  # of holes in the grid
        return cp.from_wide(wide, pattern=pattern)


def estimate(analysis):
    return analysis.effects()["estimate"].item()


def offered(message):
    """The arguments of each remedy that has values to paste."""
    remedies = [clause.arguments for clause in message._clauses[1:]]
    return [arguments for arguments in remedies if arguments and ... not in arguments.values()]


def same_effects(first, second, **asked):
    pd.testing.assert_frame_equal(first.effects(**asked), second.effects(**asked))


def test_another_outcomes_times(sheet):
    wide = sheet("other_times")
    analysis = cp.analyze(long(wide), response="gsh", **SHEET)
    same_effects(analysis, cp.analyze(long(wide.filter(regex="^(?!nirs)")), response="gsh", **SHEET))
    assert estimate(analysis) == pytest.approx(2.14, abs=0.01)
    assert "occlusion" not in str(analysis)


def test_a_schedule_for_one_outcome_leaves_the_other(sheet):
    data = long(sheet("other_times"))
    with pytest.raises(cp.DataError) as caught:
        cp.analyze(data, response="nirs", **SHEET)
    (pasted,) = offered(caught.value)
    assert pasted == {"schedule": {"occlusion": 0, "recovery": 1}}
    both = cp.analyze(data, response=["gsh", "nirs"], **SHEET, **pasted)
    same_effects(both["gsh"], cp.analyze(data, response="gsh", **SHEET))


@pytest.mark.parametrize("foreign", ["0 h", "24 h pre-dose", "Pre-meal", "09:00", "0-6 h", "not done"])
def test_no_doubt_comes_from_an_empty_row(foreign):
    data = cp.simulate(times=[0, 1, 2], seed=0)
    data["time"] = data["time"].map({0: "Pre-dose", 1: "1 h post-dose", 2: "2 h post-dose"})
    empty = data[data["time"] == "Pre-dose"].assign(time=foreign, y=np.nan)
    same_effects(cp.analyze(pd.concat([data, empty]), **LONG), cp.analyze(data, **LONG), over="auc")


def test_an_empty_row_still_starts_its_visit():
    plain = cp.simulate(times=[0, 1, 2], seed=0)
    plain.loc[0, "y"] = np.nan
    hours = plain["time"] + 200 * plain["period"] + 7 * pd.factorize(plain["unit"])[0]
    stamps = pd.Timestamp("2024-03-14") + pd.to_timedelta(hours, unit="h")
    data = pd.concat([plain.assign(time=stamps.astype(str)), plain.head(1).assign(time="not done")])
    restarted = cp.analyze(data, **LONG, restart_time=True, dose_time=0)
    same_effects(restarted, cp.analyze(plain, **LONG, dose_time=0))


def test_weights_beside_no_response():
    data = cp.simulate(times=3, seed=0).assign(w=1.0)
    data.loc[0, ["y", "w"]] = np.nan, -99
    assert cp.fit(data, **LONG, weights="w", carryover="none").n_obs == len(data) - 1


@pytest.fixture
def block():
    """Two of three treatments each. The first subject's first visit has no reading."""
    random = np.random.default_rng(0)
    orders = list(itertools.permutations(["Placebo", "Low", "High"], 2)) * 3
    rows = [
        (subject, "-".join(order), period, treatment, time)
        for subject, order in enumerate(orders)
        for period, treatment in enumerate(order, start=1)
        for time in (0, 30)
    ]
    data = pd.DataFrame(rows, columns=["id", "order", "period", "trt", "time"])
    data["y"] = random.normal(size=len(data))
    data.loc[:1, "y"] = np.nan
    return data


def as_sheet(data, fields):
    wide = data.pivot(index=["id", "order"], columns=fields, values="y")
    wide.columns = ["y_" + "_".join(map(str, column)) for column in wide.columns]
    return long(wide.reset_index(), "{name}_" + "_".join(f"{{{field}}}" for field in fields))


@pytest.mark.parametrize("period", [None, "period"])
def test_an_incomplete_block(block, period):
    names = SHEET | dict(response="y", period=period, dose_time=0)
    data = as_sheet(block, [period, "trt", "time"] if period else ["trt", "time"])
    analysis = cp.analyze(data, **names)
    expected = cp.analyze(block, **names).effects(carryover="lasting").sort_index()
    pd.testing.assert_frame_equal(analysis.effects(carryover="lasting").sort_index(), expected)
    assert "a treatment not given" in " ".join(str(analysis).split())


def test_a_reading_outside_the_sequence_is_refused_for_its_outcome_only(block):
    data = as_sheet(block, ["trt", "time"])
    data["z"] = data["y"].fillna(1.0)
    with pytest.warns(cp.DataWarning, match="Not analysed: z.*lacks the row's treatment"):
        cp.analyze(data, response=["y", "z"], **SHEET)


def test_a_mislabelled_empty_visit_is_refused(block):
    block.loc[:1, "trt"] = "High"
    with pytest.raises(cp.DataError, match="lacks the row's treatment"):
        cp.analyze(block, response="y", **SHEET)


@pytest.mark.parametrize(
    "plan",
    [
        dict(schedule=[0, 30, 60, 90, 120], over="time"),
        dict(over="auc", window=(0, 60)),
        dict(over="peak", window=(30, 120)),
        dict(measure="iauc"),
        dict(measure=["iauc", "max"]),
    ],
)
def test_an_outcome_with_no_times(sheet, plan, tmp_path):
    data = sheet("untimed_outcome").query("param != 'Insulin'")
    results = cp.analyze(data, response="y", outcome="param", **SHEET, dose_time=0, **plan)
    intake = data.query("param == 'Energy intake'").pivot(index=["order", "id"], columns="trt", values="y")
    by_hand = (intake["Drug"] - intake["Placebo"]).groupby("order").mean().mean()
    assert results.effects().query("outcome == 'Energy intake'")["estimate"].item() == pytest.approx(by_hand)

    member = pickle.loads(pickle.dumps(results[next(iter(results))]))
    assert estimate(member) == pytest.approx(by_hand)
    text = " ".join(str(results).split())
    assert "one value a period" in text and "iAUC of Energy" not in text and "None" not in text
    results.to_excel(tmp_path / "tables.xlsx")


def test_clock_digits(sheet):
    wide = sheet("clock_digits")
    call = SHEET | dict(response="glu", dose_time=800, measure="iauc")
    with pytest.warns(cp.DataWarning, match="times of day") as caught:
        as_numbers = cp.analyze(long(wide), **call)
    in_minutes, confirm = offered(caught.pop().message)
    assert estimate(cp.analyze(long(wide), **call | in_minutes)) == pytest.approx(197, abs=0.5)
    same_effects(cp.analyze(long(wide), **call | confirm), as_numbers)


@pytest.mark.parametrize(
    "times",
    [[0, 15, 30, 120, 240, 1440], [0, 100, 200, 300], [500, 1000, 1500], [480, 510, 540], [1, 8, 112]],
)
def test_numbers_that_are_no_clock(times):
    assert not cp.analyze(cp.simulate(times=times, seed=0), **LONG).warnings


def test_a_visit_that_is_mostly_off_the_schedule():
    data = cp.simulate(n_per_sequence=12, times=[0, 1, 2, 3, 4], seed=0).astype({"time": float})
    data.loc[3:4, "time"] *= 60
    assert not cp.analyze(data, **LONG, dose_time=0).warnings  # half of the readings after the dose

    data.loc[2, "time"] *= 60
    with pytest.warns(cp.DataWarning, match="most of the visit") as caught:
        guessed = cp.analyze(data, **LONG, dose_time=0)
    (confirm,) = offered(caught.pop().message)
    same_effects(cp.analyze(data, **LONG, dose_time=0, **confirm), guessed)
    same_effects(cp.analyze(data.drop(index=[2, 3, 4]), **LONG, dose_time=0), guessed)
