"""`analyze` against R: the published trials, and a simulated replicate design."""

import json

import numpy as np
import pandas as pd
import pytest

import crossover_pgee as cp

MODELS = ("none", "fading", "lasting")
CASES = "arterial potassium blood_sugar blood_sugar_at_3_hours blood_sugar_at_0_and_3_hours ecg".split()


def table_of(case):
    data = cp.datasets.load(case.partition("_at_")[0])
    if case == "ecg":
        return data.assign(QTcF=data["QT"] / (data["RR"] / 1000) ** (1 / 3))
    hours = {"blood_sugar_at_3_hours": [3], "blood_sugar_at_0_and_3_hours": [0, 3]}
    return data[data["hours"].isin(hours[case])] if case in hours else data


def agree(analysis, expected, model):
    """Estimates and standard errors within 0.005 standard errors, and degrees of freedom within 1%."""
    assert list(analysis.effects().index) == list(expected["contrasts"])
    for contrast, summaries in expected["contrasts"].items():
        for over, theirs in summaries.items():
            ours = analysis.effects(over, model).loc[[contrast]]
            for column in ("estimate", "std_error"):
                gap = (ours[column].to_numpy() - theirs[column]) / theirs["std_error"]
                np.testing.assert_array_less(np.abs(gap), 0.005)
            np.testing.assert_allclose(ours["df"], theirs["df"], rtol=0.01)
    layers = pd.Series(expected["layers"])
    total = layers.drop("range", errors="ignore").sum()
    np.testing.assert_allclose(analysis.variances(model)["unit"], layers["unit"], atol=0.005 * total)
    np.testing.assert_allclose(analysis.variances(model).drop("range").iloc[:4].sum(), total, rtol=0.005)


def test_no_case_is_left_out(reference):
    assert list(json.loads((reference / "analysis.json").read_text())) == CASES


@pytest.mark.parametrize("case", CASES)
@pytest.mark.filterwarnings("ignore:Replicates were averaged")
def test_a_published_trial(published_trials, reference, case):
    expected = json.loads((reference / "analysis.json").read_text())[case]
    analysis = cp.analyze(table_of(case), **expected["arguments"])
    for model in MODELS:
        agree(analysis, expected[model], model)


def test_a_replicate_design_with_missing_periods(reference):
    expected = json.loads((reference / "replicate.json").read_text())
    analysis = cp.analyze(pd.read_csv(reference / "replicate_simulated.csv"), **expected["arguments"])
    for model in MODELS:
        agree(analysis, expected[model], model)


@pytest.mark.parametrize(
    ("name", "tolerance"), [("cerebrovascular", 1e-5), ("asthma", 1e-5), ("condoms", 0.03)]
)
def test_events_and_counts(published_trials, reference, name, tolerance):
    """In standard errors. Only geepack takes the weights of condoms, and it estimates the correlation otherwise."""
    arguments = dict(cp.datasets.catalog().loc[name, "arguments"])
    arguments.pop("carryover", None)
    analysis = cp.analyze(cp.datasets.load(name), **arguments, cov_type="cr2")  # as clubSandwich has it
    for model, expected in json.loads((reference / "families.json").read_text())[name].items():
        np.testing.assert_allclose(analysis.effects(carryover=model)["df"], expected["df"], rtol=tolerance)
        for scale, estimate, error in [
            ("link", "estimate", "std_error"),
            ("response", "difference", "difference_std_error"),
        ]:
            ours = analysis.effects(carryover=model, scale=scale)[["estimate", "std_error"]].to_numpy().T
            gaps = (ours - [expected[estimate], expected[error]]) / expected[error]
            np.testing.assert_array_less(np.abs(gaps), tolerance)


@pytest.mark.filterwarnings("ignore:Replicates were averaged")
def test_equivalence_at_every_time_shows_the_highest_upper_limit(published_trials, reference):
    arguments = json.loads((reference / "analysis.json").read_text())["ecg"]["arguments"]
    analysis = cp.analyze(table_of("ecg"), **arguments)
    table = analysis.equivalence((-np.inf, 10), over="time")
    by_time = analysis.effects("time", level=0.9).groupby("contrast", sort=False)
    np.testing.assert_allclose(table["conf_high"], by_time["conf_high"].max())
    assert list(table["time"]) == [2.5, 2, 7, 1]
    assert list(table["equivalent"]) == list(table["p_value"] < 0.05) == [False, False, False, True]
