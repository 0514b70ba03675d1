"""Groups share one reading of the trial, and are compared at the times that they share. The trials are simulated."""

import pickle

import numpy as np
import pandas as pd
import pytest

import crossover_pgee as cp

FILE = dict(
    response="y", unit="id", period="period", treatment="trt", time="time", control="Placebo", dose_time=0
)
COLUMNS = dict(response="y", unit="unit", period="period", treatment="treatment", time="time", dose_time=0)


@pytest.fixture(scope="module")
def study(inputs):
    return lambda name: pd.read_csv(inputs / "studies" / f"{name}.csv")


def test_groups_share_one_clock(study):
    results = cp.analyze(study("site_clocks"), **FILE, by="site", measure="iauc")
    assert round(results.differences()["p_value"].item(), 2) == 0.30


def test_a_group_and_its_fits_keep_that_clock_when_stored(study):
    data = study("site_clocks")
    results = cp.analyze(data, **FILE, by="site")
    for site in "AB":
        member, fit = results[site], results[site].fits["fading"]
        assert member.effects("time")["time"].tolist() == results["A"].effects("time")["time"].tolist()
        for again in (pickle.loads(pickle.dumps(member)), eval(member.call, {"cp": cp, "data": data})):
            assert again.summary() == member.summary()
        pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(fit)).tidy(), fit.tidy())
        np.testing.assert_allclose(fit.predict(data[data["site"] == site]), fit.fitted)


@pytest.mark.parametrize("summary", [dict(measure="auc"), dict(measure="max"), dict(over="auc"), {}])
def test_groups_are_compared_over_the_span_that_they_share(study, summary):
    data = study("site_spans")
    results = cp.analyze(data, **FILE, by="site", **summary)
    cut = cp.analyze(data[data["time"] <= 120], **FILE, by="site", **summary)
    found = results.differences()
    assert "to 120" in found["note"].item() and "to 120" in results.table()["Note"].iloc[0]
    assert "times that all groups had" in results.methods and "times that all groups had" not in cut.methods
    if "measure" in summary:
        pd.testing.assert_frame_equal(found.drop(columns="note"), cut.differences())
    if summary == dict(measure="auc"):
        assert round(found["p_value"].item(), 2) == 0.50


def test_a_small_group_keeps_its_own_last_time():
    data = cp.simulate(n_per_sequence=20, times=[0, 30, 60, 90], seed=0)
    data["site"] = np.where(data["unit"].isin([1, 2, 3, 21, 22, 23]), "small", "large")
    data = data[(data["time"] < 90) | (data["site"] == "small") | (data.index == 27)]
    results = cp.analyze(data, **COLUMNS, by="site")
    assert results.effects("time").groupby("group")["time"].max().to_dict() == {"large": 60, "small": 90}


def test_a_warning_on_the_whole_trial_is_given_with_groups_too(study):
    with pytest.warns(cp.DataWarning, match="different scales"):
        whole, grouped = (cp.analyze(study("site_units"), **FILE, by=by) for by in (None, "site"))
    assert grouped.warnings == [warning for warning in whole.warnings if "different scales" in warning]


def test_a_warning_on_the_design_speaks_of_the_trial():
    data = cp.simulate(times=3, seed=0).assign(sex=lambda rows: rows["unit"] % 2)
    doubled = pd.concat([data, data.assign(y=data["y"] + 0.1)], ignore_index=True)
    with pytest.warns(cp.DataWarning, match=f"{len(data)} rows"):
        whole, grouped = (cp.analyze(doubled, **COLUMNS, by=by) for by in (None, "sex"))
    assert grouped.warnings == whole.warnings


def test_the_plan_is_not_borrowed_from_the_first_outcome(study):
    for order in (["once", "y"], ["y", "once"]):
        results = cp.analyze(
            study("measured_once"), **FILE | dict(response=order), by="sex", carryover="fading"
        )
        assert results.table().xs("y")["p, between groups"].iloc[0] == "0.001"


def test_groups_that_share_no_time_cost_only_their_own_outcome():
    data = cp.simulate(times=[0, 1, 2], seed=0).assign(sex=lambda rows: rows["unit"] % 2)
    data["apart"] = data["y"].where(data["time"] != 1 + data["sex"])
    results = cp.analyze(data, **COLUMNS | dict(response=["apart", "y"]), by="sex")
    table, alone = results.table(), cp.analyze(data, **COLUMNS, by="sex").table()
    assert table.loc["y", "p, between groups"].tolist() == alone["p, between groups"].tolist()
    assert (
        "share no time" in table["Note"].iloc[0] and "share no time" in results.differences()["note"].iloc[0]
    )


def test_the_call_of_a_group_from_cut_runs():
    data = cp.simulate(times=None, seed=0)
    data["age"] = pd.cut(20 + data["unit"] * 7 % 20, [0, 29.5, 60])
    results = cp.analyze(data, **COLUMNS | dict(time=None, dose_time=None), by="age")
    for key, member in dict(results).items():
        pd.testing.assert_frame_equal(
            eval(member.call, {"cp": cp, "data": data}).effects(), results[key].effects()
        )


def test_the_summary_describes_each_groups_own_periods():
    data = cp.simulate(times=[0, 1, 2], seed=0).assign(sex=lambda rows: np.where(rows["unit"] % 2, "F", "M"))
    later = data.assign(period=data["period"] + 2 * (data["sex"] == "F"))
    said = " ".join(str(cp.analyze(later, **COLUMNS, by="sex")).split())
    assert "For group F, periods in order: 3, 4" in said and "is missing" not in said


def test_each_group_warns_of_its_own_losses():
    data = cp.simulate(times=[0, 1, 2], seed=0).assign(sex=lambda rows: np.where(rows["unit"] % 2, "F", "M"))
    lost = data.eval("time == 2 and unit <= 8") & ((data["sex"] == "F") == (data["treatment"] == "A"))
    with pytest.warns(cp.DataWarning):
        women, men = cp.analyze(data[~lost], **COLUMNS, by="sex", measure="auc").warnings
    assert "4 of 10 under A and 0 of 10 under B" in women and "0 of 10 under A and 4 of 10 under B" in men


def test_a_group_that_failed_is_named_beside_the_comparison():
    data = cp.simulate(n_per_sequence=9, times=[0, 1], seed=0).assign(site=lambda rows: rows["unit"] % 3)
    with pytest.warns(cp.DataWarning, match="no value under A, the control"):
        results = cp.analyze(data.query("site > 0 or treatment == 'B'"), **COLUMNS, by="site", control="A")
    assert "is without 0, which could not be analysed" in results.differences()["note"].item()
    assert "between the analysed groups" in " ".join(str(results).split())
