"""The planned analysis leads the summary and the report. The trials are simulated."""

import numpy as np
import pandas as pd
import pytest

import crossover_pgee as cp

COLUMNS = dict(response="y", unit="unit", period="period", treatment="treatment", time="time", dose_time=0)
TREND = {"trend": {"A": -1, "B": 0, "C": 1}}


def words(result):
    return " ".join(str(result).split())


@pytest.fixture(scope="module")
def data():
    truth = dict(times=[0, 1, 2, 4], dose_time=0, treatment_effects={"B": 1, "C": 2}, intercept=20, unit_sd=1)
    return cp.simulate(cp.williams(3), n_per_sequence=3, **truth, seed=0)


@pytest.mark.parametrize(
    ("plan", "said"),
    [
        (dict(carryover="lasting", which="pairs"), ["Assuming lasting carry-over", "C is higher than B"]),
        (
            dict(over="auc", window=(0, 2)),
            ["trapezoid area from time 0 to 2", "area under the difference"],
        ),
        (dict(over="peak", which=TREND), ["The contrast 'trend' is higher", "peak difference"]),
        (dict(over="time"), ["C is higher than A at times 1, 2, 4."]),
        (dict(over="auc", log=True), ["area under the log ratio of geometric means"]),
    ],
)
def test_the_summary_gives_the_planned_effects(data, plan, said):
    analysis = cp.analyze(data, **COLUMNS, **plan)
    assert all(text in words(analysis) for text in said)


def test_the_report_gives_the_planned_effects(data, tmp_path):
    plan = dict(over="auc", window=(0, 2), which=TREND)
    path = cp.analyze(data, **COLUMNS, **plan).to_excel(tmp_path / "tables.xlsx")
    book = pd.read_excel(path, sheet_name=None, engine="calamine")
    expected = cp.analyze(data, **COLUMNS).effects(**plan, carryover="all")[["estimate", "p_value"]]
    np.testing.assert_allclose(book["Treatment effects"][["Estimate", "p"]], expected)
    assert "Mean effect" in book and not book["Summary"].iloc[:, 0].str.contains("not available").any()


def test_crossing_curves_are_said():
    data = cp.simulate(times=[0, 1, 2, 3], dose_time=0, treatment_curves={"B": lambda time: 2 - time}, seed=1)
    said = words(cp.analyze(data, **COLUMNS))
    assert (
        "changes over time (treatment by time, p" in said
        and "above A at time 1 and below it at time 3" in said
    )


def test_a_plan_for_carry_over_makes_unequal_baselines_a_note():
    lingering = {"B->*": lambda time: 5 * np.exp(-time)}
    data = cp.simulate(times=[0, 1, 2, 4], carryover_curves=lingering, seed=0)
    with pytest.warns(cp.DataWarning, match="differ by treatment"):
        cp.analyze(data, **COLUMNS)
    planned = cp.analyze(data, **COLUMNS, carryover="fading")
    assert not planned.warnings and "the chosen model (fading) allows for it" in words(planned)
    assert "which biases the effects" in words(planned.summary("none"))

    treated = cp.simulate(times=[0, 1, 2, 4], treatment_effects={"B": 5}, seed=0)
    with pytest.warns(cp.DataWarning, match="differ by treatment"):
        cp.analyze(treated, **COLUMNS, carryover="fading")


def test_an_unknown_comparison_mentions_weights(data):
    with pytest.raises(cp.ArgumentError, match="dose trend.*weights"):
        cp.analyze(data, **COLUMNS, which="trend")
