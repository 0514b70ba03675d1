"""`cov_type="model"` in `analyze`: against lmerTest, nlme and the analysis of variance, and in what is said."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats
from statsmodels.stats.anova import anova_lm

import crossover_pgee as cp

COLUMNS = dict(response="y", unit="unit", period="period", treatment="treatment")
MODEL = COLUMNS | dict(cov_type="model")
CASES = (
    "square square_with_a_gap squares_with_gaps two_by_two_with_dropouts replicate_with_gaps incomplete_blocks "
    "unit_layer_at_zero baseline_and_end"
).split()
OFFER = "Model-based standard errors are available"


def squares(count=1, seed=1, **truth):
    return cp.simulate(cp.williams(4), n_per_sequence=count, unit_sd=3, seed=seed, **{"times": None} | truth)


def fixed_units(data):
    return smf.ols("y ~ C(unit) + C(period) + treatment", data).fit()


def simulated_in_r(reference, case):
    data = pd.read_csv(reference / "mixed_simulated.csv").query("case == @case")
    timing = dict(time="t", dose_time=0) if data["t"].nunique() > 1 else {}
    return cp.analyze(data, **MODEL | dict(treatment="trt"), control="A", **timing)


@pytest.mark.parametrize("case", CASES)
def test_against_lmertest(reference, case):
    answers = json.loads((reference / "mixed.json").read_text())["lmertest"]
    assert list(answers) == CASES
    analysis = simulated_in_r(reference, case)
    for model, expected in answers[case].items():
        tables = {"effects": analysis.effects(carryover=model), "means": analysis.means(model)}
        for name in tables.keys() & expected.keys():
            for column, values in expected[name].items():
                np.testing.assert_allclose(tables[name][column], values, rtol=1e-3, atol=1e-4)
        np.testing.assert_allclose(analysis.test_treatment(model), expected["treatment"], rtol=3e-3)
        tests = analysis.tests(model)[["statistic", "df", "p_value"]]
        for ours, theirs in {"period": "period", "carry-over": "carryover"}.items():
            if theirs in expected:
                np.testing.assert_allclose(tests.loc[ours], np.delete(expected[theirs], 2), rtol=3e-3)


def test_a_unit_layer_at_zero_is_said(reference):
    answers = json.loads((reference / "mixed.json").read_text())["lmertest"]
    assert answers["unit_layer_at_zero"]["none"]["singular"]
    assert "estimated as zero" in simulated_in_r(reference, "unit_layer_at_zero").methods
    assert "estimated as zero" not in simulated_in_r(reference, "squares_with_gaps").methods


@pytest.mark.parametrize("case", ["arterial", "potassium", "blood_sugar"])
def test_against_nlme_over_time(published_trials, reference, case):
    expected = json.loads((reference / "mixed.json").read_text())["nlme"][case]
    analysis = cp.analyze(cp.datasets.load(case), **expected["arguments"], cov_type="model")
    for over in ("time", "mean"):
        np.testing.assert_allclose(analysis.effects(over)["std_error"], expected[over], rtol=2e-3)


def test_tukey_and_dunnett():
    data = squares(treatment_effects={"B": 2.5})
    analysis = cp.analyze(data, **MODEL)
    pairs = analysis.effects(which="pairs", adjust="tukey")
    ranges = np.sqrt(2) * pairs["statistic"].abs()
    np.testing.assert_allclose(pairs["p_value"], stats.studentized_range.sf(ranges, 4, 6), atol=0.01)
    against = analysis.effects(adjust="dunnett")
    critical = (against["conf_high"] - against["estimate"]) / against["std_error"]
    np.testing.assert_allclose(critical, 3.10, rtol=0.02)  # Dunnett's table, for 3 comparisons on 6 df


def test_the_usual_bioequivalence_interval():
    data = cp.simulate("ABAB/BABA", n_per_sequence=5, times=None, unit_sd=3, seed=0)
    analysis = cp.analyze(data.assign(y=np.exp(data["y"] / 5)), **MODEL, log=True)
    usual = np.exp(fixed_units(data).conf_int(0.1).loc["treatment[T.B]"] / 5)
    ours = analysis.equivalence((0.8, 1.25), ratio=True)
    np.testing.assert_allclose(ours[["ratio_low", "ratio_high"]].iloc[0], usual, rtol=1e-4)


def test_tests_over_time_are_those_of_a_split_plot():
    data = cp.simulate(n_per_sequence=6, times=2, unit_sd=3, correlation=0.7, seed=0)
    analysis = cp.analyze(data, **MODEL, time="time")
    visits = data.pivot(index=["unit", "period", "treatment"], columns="time", values="y")
    changes = (visits[2] - visits[1]).rename("y").reset_index()
    within = anova_lm(smf.ols("y ~ C(period) + treatment", changes).fit())
    between = anova_lm(fixed_units(visits.mean(axis=1).rename("y").reset_index()))
    expected = [*between.loc[["treatment", "C(period)"], "PR(>F)"], within.loc["treatment", "PR(>F)"]]
    ours = analysis.tests().loc[["treatment", "period", "treatment by time"], "p_value"]
    np.testing.assert_allclose(ours, expected, rtol=2e-3)


def test_a_design_that_hides_some_terms():
    data = cp.simulate("ABCD/BADC", n_per_sequence=4, times=None, unit_sd=3, seed=0)
    tests = cp.analyze(data, **MODEL).tests()
    assert tests.loc[["treatment", "period"], "df"].tolist() == [2, 2]


def test_sample_size_has_the_degrees_of_freedom_of_the_planned_squares():
    data = squares()
    variance = fixed_units(data).scale

    def power(units):
        df = 3 * (units - 2)
        return stats.nct.sf(stats.t.isf(0.025, df), df, 1.2 / np.sqrt(2 * variance / units))

    needed = next(units for units in range(4, 400, 4) if power(units) >= 0.8)
    assert (cp.analyze(data, **MODEL).sample_size(1.2)["units"] == needed).all()


def test_groups_are_compared_with_their_own_model_based_errors():
    frames = {"F": squares(), "M": squares(2, seed=2).eval("unit = unit + 100")}
    data = pd.concat([frame.assign(sex=sex) for sex, frame in frames.items()], ignore_index=True)
    results = cp.analyze(data, **MODEL, by="sex")
    first, second = (fixed_units(frame).bse["treatment[T.B]"] ** 2 for frame in frames.values())
    welch_df = (first + second) ** 2 / (first**2 / 6 + second**2 / 18)
    ours = results.differences().loc["B - A", ["std_error", "df"]].astype(float)
    np.testing.assert_allclose(ours, [np.sqrt(first + second), welch_df], rtol=1e-3)
    assert "each group's model-based" in results.methods and "jackknife" not in results.methods


@pytest.mark.parametrize("family", ["binomial", "poisson", "ordinal", "gamma"])
def test_other_families_are_refused(family):
    cuts = dict(thresholds=[1, -1]) if family == "ordinal" else {}
    data = cp.simulate(n_per_sequence=20, times=None, family=family, **cuts, seed=0)
    with pytest.raises(cp.ArgumentError, match=f"(?s)for a Gaussian response.*{family}.*leave out cov_type"):
        cp.analyze(data, **MODEL, family=family)


def test_fit_keeps_its_degrees_of_freedom():
    options = COLUMNS | dict(carryover="none", correlation="layered")
    np.testing.assert_allclose(cp.fit(squares(), **options, cov_type="model").contrasts()["df"], 16 - 7)
    with pytest.raises(cp.ArgumentError, match="correlation='layered'"):
        cp.fit(squares(), **COLUMNS, carryover="none", cov_type="mixed")


def test_pickles_and_calls_keep_the_errors():
    data = squares(2).drop(index=5)
    analysis = cp.analyze(data, **MODEL)
    expected = analysis.effects()[["std_error", "df"]]
    fit = analysis.fits["none"]
    for again in (pickle.loads(pickle.dumps(analysis)), eval(analysis.call, {"cp": cp, "data": data})):
        np.testing.assert_allclose(again.effects()[["std_error", "df"]], expected)
    for again in (fit, pickle.loads(pickle.dumps(fit)), eval(fit.call, {"cp": cp, "data": data})):
        np.testing.assert_allclose(again.contrasts("control")[["std_error", "df"]], expected)


@pytest.mark.slow
def test_a_report_over_time_claims_nothing_robust(tmp_path):
    data = cp.simulate(n_per_sequence=5, times=5, dose_time=1, unit_sd=1, missing=0.05, seed=0)
    analysis = cp.analyze(data, **MODEL, time="time", dose_time=1)
    analysis.report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    for words in ("cluster-robust", "permutation test", "do not assume equal variances"):
        assert words not in page
    assert "model-based F test" in page and "Kuznetsova A" in page
    assert "treatment, treatment by time, period and carry-over came from F tests" in analysis.methods


def test_the_offer_is_made_only_where_it_would_help():
    def summary(data, **options):
        return " ".join(str(cp.analyze(data, **COLUMNS | options)).split())

    data = squares()
    assert OFFER in summary(data) and "cov_type='model'" in summary(data)
    assert summary(data.assign(z=data["y"] ** 2), response=["y", "z"]).count(OFFER) == 1
    assert OFFER not in summary(squares(4))
    assert OFFER not in summary(cp.simulate(n_per_sequence=3, times=None, seed=0))
    assert OFFER not in summary(squares(2, family="poisson", intercept=4), family="poisson")
    used = summary(data, cov_type="model")
    assert OFFER not in used and "F tests are model-based" in used
