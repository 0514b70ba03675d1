"""Several outcomes, measures and subgroups in one call: every row is that of the single analysis."""

import pickle
import time

import numpy as np
import pandas as pd
import polars as pl
import pytest
from statsmodels.stats.multitest import multipletests

import crossover_pgee as cp
from crossover_pgee.analysis import _study

COLUMNS = dict(unit="unit", period="period", treatment="treatment", time="time", dose_time=0)


@pytest.fixture(scope="module")
def data():
    def draw(seed, **truth):
        return cp.simulate(
            cp.williams(3), n_per_sequence=4, times=[0, 1, 2], dose_time=0, unit_sd=0.5, seed=seed, **truth
        )

    data = draw(0, treatment_effects={"B": 1}, missing=0.05)
    data["level"] = np.exp(draw(1, treatment_effects={"C": 0.5}, missing=0.05)["y"])
    data["count"] = draw(2, family="poisson", intercept=2)["y"]
    return data.assign(sex=np.where(data["unit"] % 2, "F", "M"))


def rows_of(table, **key):
    return table.loc[(table[list(key)] == pd.Series(key)).all(axis=1)].dropna(axis=1, how="all")


def assert_same(rows, alone):
    pd.testing.assert_frame_equal(rows[alone.columns], alone, check_dtype=False)


def test_each_row_is_that_of_the_single_analysis(data):
    before = data.copy()
    own = {"y": {}, "level": dict(log=True), "count": dict(family="poisson")}
    results = cp.analyze(
        data, response=list(own), **COLUMNS, log=["level"], family={"count": "poisson"}, by="sex"
    )
    assert list(results) == [(name, sex) for name in own for sex in "FM"] and len(results) == 6
    tables = results.effects("time"), results.means(), results.equivalence(0.5), results.observed()
    for name, sex in results:
        alone = cp.analyze(data[data["sex"] == sex], response=name, **COLUMNS, **own[name])
        singles = alone.effects("time"), alone.means(), alone.equivalence(0.5), alone.observed()
        for table, single in zip(tables, singles, strict=True):
            assert_same(rows_of(table, outcome=name, group=sex), single)
        assert_same(results[name, sex].effects(), alone.effects())
    pd.testing.assert_frame_equal(data, before)


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.from_pandas])
def test_stacked_outcomes_equal_columns(data, frame):
    stacked = data.melt(["unit", "period", "treatment", "time"], ["level", "y"], "test", "value")
    results = cp.analyze(frame(stacked), response="value", outcome="test", **COLUMNS, log=["level"])
    wide = cp.analyze(data, response=["level", "y"], **COLUMNS, log=["level"])
    assert_same(results.effects(), wide.effects())
    assert_same(eval(results["y"].call, {"cp": cp, "data": stacked}).effects(), wide["y"].effects())


def test_the_key_has_only_what_was_multiplied(data):
    results = cp.analyze(data, response=["y"], **COLUMNS, measure=["auc", "max"], by="sex")
    assert list(results.effects())[:3] == ["outcome", "measure", "group"] and ("y", "max", "F") in results
    alone = cp.analyze(data[data["sex"] == "F"], response="y", **COLUMNS, measure="max")
    assert_same(results["y", "max", "F"].effects(), alone.effects())
    numbered = cp.analyze(data.assign(site=data["unit"] % 2), response="y", **COLUMNS, by="site")
    assert list(numbered.effects())[0] == "group" and numbered[1].n_units == 12
    assert isinstance(
        cp.analyze(data.rename(columns={"y": ("a", "b")}), response=("a", "b"), **COLUMNS), cp.Analysis
    )


@pytest.mark.parametrize(
    ("adjust", "theirs"),
    [("holm", "holm"), ("bonferroni", "bonferroni"), ("simultaneous", "bonferroni"), ("fdr", "fdr_bh")],
)
def test_adjustment_runs_over_the_rows_that_have_an_estimate(data, adjust, theirs):
    with pytest.warns(cp.DataWarning, match="Not analysed: flat"):
        results = cp.analyze(data.assign(flat=1), response=["y", "flat", "level"], **COLUMNS)
    plain, adjusted = (results.effects(adjust=each).dropna(subset="estimate") for each in ("none", adjust))
    np.testing.assert_allclose(adjusted["p_value"], multipletests(plain["p_value"], method=theirs)[1])
    wider = results.effects(level=0.95 if adjust == "fdr" else 1 - 0.05 / 4).dropna(subset="estimate")
    np.testing.assert_allclose(adjusted["conf_low"], wider["conf_low"])


def test_a_failure_is_a_row_with_its_reason_and_survives_pickling(data):
    with pytest.warns(cp.DataWarning, match="Not analysed: flat.*nothing to explain"):
        results = cp.analyze(data.assign(flat=1), response=["y", "flat"], **COLUMNS, carryover="fading")
    table = results.effects()
    assert (
        table["estimate"].notna().tolist() == [True, True, False]
        and "nothing to explain" in table["note"].iloc[2]
    )
    with pytest.raises(cp.DataError, match="nothing to explain"):
        results["flat"]
    again = pickle.loads(pickle.dumps(results))
    pd.testing.assert_frame_equal(again.effects(), table)
    assert (again.call, again.warnings, str(again)) == (results.call, results.warnings, str(results))


@pytest.mark.parametrize(
    ("slip", "words"),
    [
        (dict(response=["y", "z"]), "'z' is not a column"),
        (dict(response=["y", "y"]), "each once"),
        (dict(response=[]), "one or more"),
        (dict(unit="id"), "'id' is not a column"),
        (dict(outcome="sex"), "response= is a list"),
        (dict(by="treatment"), "changes within"),
        (dict(over="median"), "over='median'"),
        (dict(window=(5, 6)), "holds none of the times"),
    ],
)
def test_a_slip_in_the_call_is_an_error_and_no_row(data, slip, words):
    with pytest.raises(cp.CrossoverError, match=words):
        cp.analyze(data, **COLUMNS | dict(response=["y", "level"]) | slip)


def test_like_warnings_are_given_once(data):
    doubled = pd.concat([data, data.assign(y=data["y"] + 0.1, level=data["level"] + 0.1)], ignore_index=True)
    with pytest.warns(cp.DataWarning, match="average_replicates") as caught:
        results = cp.analyze(doubled, response=["y", "level"], **COLUMNS, log=["level"], by="sex")
    assert len(caught) == len(results.warnings) == 1 and len(results["y", "M"].warnings) == 1


@pytest.mark.parametrize("progress", [True, False])
def test_a_long_run_shows_progress(progress, capsys, monkeypatch):
    clock = iter(time.time() + np.arange(1000))
    monkeypatch.setattr("tqdm.std.time", lambda: next(clock))
    assert len(list(_study.with_progress([("a",)] * 5, 5, progress))) == 5
    assert ("Analysing" in capsys.readouterr().err) == progress


def test_outcomes_share_the_design_only_where_the_response_has_no_say_in_it():
    """A row without a treatment may be left out if it has no response, and is refused if it has one."""
    data = cp.simulate("ABC/BCA/CAB", n_per_sequence=4, times=None, unit_sd=1, seed=0)
    data = data.assign(z=data["y"] ** 2, y=data["y"].mask(data.index == 4))
    data.loc[4, "treatment"] = None
    design = dict(unit="unit", period="period", treatment="treatment")
    with pytest.warns(cp.DataWarning, match="Not analysed: z.*missing beside a response"):
        results = cp.analyze(data, response=["y", "z"], **design)
    pd.testing.assert_frame_equal(results["y"].effects(), cp.analyze(data, response="y", **design).effects())
