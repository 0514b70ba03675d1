"""A planned adjustment, and the adjusted means over the times. All trials here are simulated."""

import pickle
import re

import numpy as np
import openpyxl
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats
from statsmodels.stats.multitest import multipletests

import crossover_pgee as cp
from crossover_pgee._cli import main
from crossover_pgee.writeup import _study_record

pytestmark = pytest.mark.filterwarnings("ignore::crossover_pgee.CrossoverWarning")
COLUMNS = dict(unit="unit", period="period", treatment="treatment")
TIMED = COLUMNS | dict(time="time", dose_time=0)


def words(text):
    return " ".join(str(text).split())


def three_outcomes():
    """By the two-sample t test of period differences, their p-values are 0.001, 0.03 and 0.5."""
    data = cp.simulate(n_per_sequence=8, times=None, unit_sd=1, seed=0)
    half = data.pivot(index=["sequence", "unit"], columns="period", values="y").diff(axis=1)[2] / 2
    estimate = half["AB"].mean() - half["BA"].mean()
    error = estimate / stats.ttest_ind(half["AB"], half["BA"]).statistic
    for name, p_value in dict(a=0.001, b=0.03, c=0.5).items():
        shift = stats.t.isf(p_value / 2, 14) * error - estimate
        data[name] = data["y"] + shift * (data["treatment"] == "B")
    return data.assign(flat=1.0), error


@pytest.mark.parametrize(
    "rule, theirs", [("holm", "holm"), ("simultaneous", "bonferroni"), ("fdr", "fdr_bh")]
)
@pytest.mark.slow
def test_the_plan_reaches_everything(rule, theirs, tmp_path):
    data, error = three_outcomes()
    results = cp.analyze(data, response=["a", "b", "c", "flat"], **COLUMNS, adjust=rule)
    effects = results.effects().dropna(subset="estimate")
    np.testing.assert_allclose(effects["p_value"], multipletests([0.001, 0.03, 0.5], method=theirs)[1], 1e-5)
    widened = rule != "fdr"
    margin = stats.t.isf(0.025 / (3 if widened else 1), 14) * error
    np.testing.assert_allclose(effects["conf_high"] - effects["estimate"], margin, 1e-5)
    assert results.effects(adjust="none")["p_value"].iloc[1] == pytest.approx(0.03)

    assert f"Difference ({'adjusted ' if widened else ''}95% CI)" in results.table()
    assert f"B is higher than A for {'a;' if widened else 'a and b;'}" in words(results)
    assert "adjusted for 3 comparisons" in results.methods and "no adjustment" not in results.methods
    assert ("Bonferroni" in results.methods) == widened and "max-t" not in results.methods

    drawn = results.plot().axes[0]
    ends = np.concatenate([np.ravel(lines.get_segments()) for lines in drawn.collections])
    assert np.isclose(ends, effects["conf_high"].iloc[0]).any()
    page = words(results.report(tmp_path / "report.html").read_text())
    assert bool(re.search(r"(?<!un)adjusted 95% CI", page)) == widened
    assert not re.search(r"\w=", results.table()["Note"].iloc[-1])
    for again in (pickle.loads(pickle.dumps(results)), eval(results.call)):
        pd.testing.assert_frame_equal(again.table(), results.table())
        pd.testing.assert_frame_equal(again.effects(), results.effects())


def test_the_workbook_has_the_adjusted_numbers(tmp_path):
    results = cp.analyze(three_outcomes()[0], response=["a", "b", "c"], **COLUMNS, adjust="holm")
    workbook = openpyxl.load_workbook(results.to_excel(tmp_path / "tables.xlsx"))
    cells = [cell for row in workbook["Effects, adjusted CIs"].values for cell in row]
    assert any(isinstance(cell, float) and np.isclose(cell, 0.06) for cell in cells)


def test_a_member_and_a_single_comparison_claim_no_adjustment():
    data, _ = three_outcomes()
    member = cp.analyze(data, response=["a", "b"], **COLUMNS, adjust="holm")["b"]
    alone = cp.analyze(data, response="b", **COLUMNS, adjust="holm")
    for analysis in (member, pickle.loads(pickle.dumps(member)), alone):
        assert analysis.effects()["p_value"].item() == pytest.approx(0.03)
        assert "adjusted" not in f"{analysis} {analysis.methods} {list(analysis.table())}"
    assert "adjust" not in member.call


def test_a_shortened_summary_is_adjusted_over_the_whole_study(monkeypatch):
    monkeypatch.setattr(_study_record, "MOST_ANALYSES", 2)
    results = cp.analyze(three_outcomes()[0], response=["a", "b", "c"], **COLUMNS, adjust="bonferroni")
    assert " 0.090" in words(results) or " 0.09 " in words(results)


@pytest.mark.parametrize(
    "plan",
    [
        dict(adjust="tukey", which="pairs"),
        dict(adjust="holm", over="peak", carryover="fading"),
        dict(adjust="fdr", over="time"),
    ],
)
def test_one_outcome(plan, tmp_path):
    data = cp.simulate(cp.williams(3), n_per_sequence=2, times=[0, 1, 2], unit_sd=1, missing=0.03, seed=0)
    planned = cp.analyze(data, response="y", **TIMED, **plan)
    asked = cp.analyze(data, response="y", **TIMED).effects(**plan)
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(planned)).effects(), asked)
    assert f"adjusted for {len(asked)} comparisons" in words(planned)
    assert "Missing for" not in words(planned) and "judged alone" not in words(planned)
    assert ("adjusted CIs" in words(planned)) == (plan["adjust"] != "fdr")
    assert ("adjusted" in planned.plot().axes[0].get_xlabel()) == (plan["adjust"] != "fdr")
    assert planned.effects("time")["p_value"].notna().all()
    planned.to_excel(tmp_path / "tables.xlsx")


@pytest.mark.parametrize(
    "plan", [dict(adjust="hlom"), dict(adjust="tukey"), dict(adjust="dunnett", response=["a", "b"])]
)
def test_an_adjustment_that_cannot_be_made_is_refused_at_once(plan):
    with pytest.raises(cp.ArgumentError, match="adjust"):
        cp.analyze(three_outcomes()[0], **dict(response="a") | plan, **COLUMNS)


def test_overall_means_are_the_least_squares_means():
    """Each time is balanced, so its means are those of ordinary least squares."""
    data = cp.simulate(n_per_sequence=[5, 8], times=3, period_effects={2: 2}, unit_sd=1, seed=0)
    analysis = cp.analyze(data, response="y", **COLUMNS, time="time")
    subjects = data.groupby(["unit", "period", "treatment"], observed=True)["y"].mean().reset_index()
    grid = pd.DataFrame({"treatment": list("AABB"), "period": [1, 2, 1, 2]})
    theirs = smf.ols("y ~ C(period) + treatment", subjects).fit().predict(grid).groupby(grid["treatment"])
    np.testing.assert_allclose(analysis.means(over="mean")["estimate"], theirs.mean(), atol=1e-6)


def test_overall_means_have_the_standard_error_of_the_subjects_means():
    data = cp.simulate(n_per_sequence=40, times=3, unit_sd=1, seed=0)
    means = cp.analyze(data, response="y", **COLUMNS, time="time").means(over="mean")
    subjects = data.groupby(["treatment", "sequence", "unit"], observed=True)["y"].mean()
    variances = subjects.groupby(level=[0, 1], observed=True).sem() ** 2
    theirs = np.sqrt(variances.groupby(level=0, observed=True).sum()) / 2
    np.testing.assert_allclose(means["std_error"], theirs, rtol=0.02)


@pytest.mark.parametrize("family", ["gaussian", "log", "poisson", "binomial", "ordinal"])
def test_overall_means_give_the_effect_where_a_period_lacks_a_time(family):
    model = dict(log=True) if family == "log" else dict(family=family)
    truth = dict(intercept=10) if family == "log" else model
    if family == "ordinal":
        truth = truth | dict(thresholds=[1, -1])
    data = cp.simulate(n_per_sequence=60, times=[0, 1, 2, 4], missing=0.05, **truth, seed=0)
    analysis = cp.analyze(data.query("period == 1 or time < 4"), response="y", **TIMED, **model)
    assert analysis.means()["estimate"].notna().all()
    for carryover, window in [("none", None), ("fading", (2, 4))]:
        first, second = analysis.means(carryover, over="mean", window=window)["estimate"]
        if family in ("log", "poisson"):
            assert second / first == pytest.approx(
                analysis.effects("mean", carryover, window)["ratio"].item()
            )
        else:
            effect = analysis.effects("mean", carryover, window, scale="response")
            assert second - first == pytest.approx(effect["estimate"].item())


def test_a_time_that_one_period_has_gets_that_periods_means():
    data = cp.simulate(n_per_sequence=6, times=3, period_effects={2: 5}, seed=0)
    data = data.query("period == 1 or time < 3")
    means = cp.analyze(data, response="y", **COLUMNS, time="time").means().query("time == 3")
    assert means["estimate"].mean() == pytest.approx(data.query("time == 3")["y"].mean())


def test_the_flags(tmp_path, capsys):
    three_outcomes()[0].to_csv(tmp_path / "trial.csv")
    flags = [f"--{name}={column}" for name, column in COLUMNS.items()]
    flags += ["--response=a", "--response=b", "--response=flat", "--adjust=holm", "--means=mean"]
    assert main(["analyze", str(tmp_path / "trial.csv"), *flags]) == 0
    printed = words(capsys.readouterr().out)
    assert "Holm's method" in printed and "Adjusted means" in printed
