"""Measures, tables and sentences when visits are late, incomplete or repeated. All trials are simulated."""

import warnings

import numpy as np
import pandas as pd
import pytest

import crossover_pgee as cp

FILE = dict(
    response="y", unit="id", period="period", treatment="trt", time="time", control="Placebo", dose_time=0
)
COLUMNS = dict(response="y", unit="unit", period="period", treatment="treatment", time="time", dose_time=0)
MINUTES = [0, 15, 30, 60, 90, 120]


def words(result):
    return " ".join(str(result).split())


@pytest.fixture(scope="module")
def study(inputs):
    return lambda name: pd.read_csv(inputs / "studies" / f"{name}.csv")


@pytest.fixture(scope="module")
def meal():
    def course(time):
        return np.interp(time, MINUTES, [0, 2, 3, 1.5, 0.5, 0])

    return cp.simulate(
        n_per_sequence=8, times=MINUTES, time_curve=course, intercept=6, scale=0.1, unit_sd=0.5, seed=0
    )


def test_three_late_minutes_are_no_effect_on_an_area(study):
    analysis = cp.analyze(study("late_readings"), **FILE, measure="auc", schedule=[0, 30, 60, 90, 120])
    effect = analysis.effects().iloc[0]
    assert (round(effect["estimate"], 1), round(effect["p_value"], 2)) == (-34.7, 0.71)
    assert not analysis.warnings


@pytest.mark.parametrize("measure", [None, "max", "min", "time_of_max", "sum"])
def test_what_cannot_allow_for_lateness_warns(study, measure):
    with pytest.warns(cp.DataWarning, match="under Drug were taken later than those under Placebo, by 3.2"):
        cp.analyze(study("late_readings"), **FILE, measure=measure)


def test_a_visit_that_lacks_the_peak_has_no_maximum(study):
    with pytest.warns(cp.DataWarning, match="missing for 9 visits.*9 of 20 under Drug"):
        analysis = cp.analyze(study("gaps"), **FILE, measure="max")
    assert analysis.effects()[["estimate", "p_value"]].round(2).to_numpy().tolist() == [[0.10, 0.46]]
    assert "Dropped out" not in words(analysis) and "A period is missing" not in words(analysis)


def test_a_peak_that_most_visits_lack_still_counts(meal):
    lacking = (meal["treatment"] == "B") & (meal["time"] == 30) & (meal["unit"] > 4)
    with pytest.warns(cp.DataWarning, match="12 of 16 under B"):
        cp.analyze(meal[~lacking], **COLUMNS, measure="max")


def test_an_event_is_the_maximum_whatever_the_visit_lacks():
    data = cp.simulate(n_per_sequence=30, times=4, family="binomial", intercept=-1.5, seed=0)
    data.loc[[0, 4], "y"] = [1, 0]
    stopped = data.drop(index=[1, 2, 3, 5, 6, 7])
    kept = cp.analyze(stopped, **COLUMNS | dict(dose_time=None), family="binomial", measure="max").readings
    assert kept.loc[kept["unit"] == "1", ["period", "response"]].to_numpy().tolist() == [["1", 1]]


def test_the_table_carries_no_reading_forward(study):
    (row,) = cp.analyze(study("gaps"), **FILE).table().to_dict("records")
    assert (row["n"], row["Drug, mean (SD)"], row["Placebo, mean (SD)"]) == (
        "20",
        "6.78 (0.97), n = 16",
        "6.69 (0.98)",
    )


def test_repeated_visits_are_not_merged(study):
    data = study("control_thrice")
    for measure in ("max", "min", "time_of_max", "iauc"):
        for averaged in (None, False):
            with pytest.raises(cp.CrossoverError, match="period='visit'|needs one reading at each time"):
                cp.analyze(data, **FILE | dict(period=False), measure=measure, average_replicates=averaged)
    with pytest.warns(cp.DataWarning, match="differ in their replicates"):
        cp.analyze(data, **FILE | dict(period=False), measure="max", average_replicates=True)
    analysis = cp.analyze(data, **FILE | dict(period="visit"), measure="max")
    assert round(analysis.effects()["estimate"].item(), 2) == 0.04


def test_a_time_that_a_treatment_lacks_is_bridged_with_a_warning(meal):
    data = meal[(meal["treatment"] == "A") | (meal["time"] != 30)]
    with pytest.warns(cp.DataWarning, match=r"schedule=\[0, 15, 60, 90, 120\]"):
        found = cp.analyze(data, **COLUMNS, measure="auc").readings["response"]
    np.testing.assert_allclose(
        found, [np.trapezoid(v["y"], v["time"]) for _, v in data.groupby(["unit", "period"])]
    )
    assert not cp.analyze(data, **COLUMNS, measure="auc", schedule=[0, 15, 60, 90, 120]).warnings


def test_a_visit_with_only_its_ends_has_no_area(meal):
    analysis = cp.analyze(meal.drop(index=[1, 2, 3, 4]), **COLUMNS, measure="iauc")
    assert len(analysis.readings) == 31 and "missing for 1 visit (subject 1 in period 1)" in words(analysis)


def test_a_window_in_other_units_asks(study):
    call = FILE | dict(outcome="param", measure="auc")
    with pytest.warns(cp.DataWarning, match=r"window=\('0 minutes', '120 minutes'\)"):
        cp.analyze(study("two_scales"), **call, window=(0, 120))
    results = cp.analyze(study("two_scales"), **call, window=("0 h", "2 h"))
    assert "from time 0 to 120 minutes, in units of Glucose × minutes" in results["Glucose"].methods
    assert "from time 0 to 2 hours, in units of TG × hours" in results["TG"].methods
    assert not results.warnings


@pytest.mark.parametrize("ask", ["effects", "table", "tests", "test_treatment", "plot"])
def test_a_window_that_is_asked_later_is_checked_too(meal, ask):
    analysis = cp.analyze(meal.assign(time=meal["time"] / 60), **COLUMNS)
    with pytest.warns(cp.DataWarning, match="reaches far beyond") as caught:
        getattr(analysis, ask)(window=(0, 60))
    assert len(caught) == 1


def test_the_text_gives_the_times_that_were_used(meal):
    with pytest.warns(cp.DataWarning, match="no reading was planned"):
        assert "from time 0 to 90" in cp.analyze(meal, **COLUMNS, measure="auc", window=(0, 100)).methods
    with pytest.warns(cp.DataWarning, match="no reading was planned"):
        analysis = cp.analyze(meal, **COLUMNS, over="auc", window=(0, 100))
    assert "area from time 0 to 90" in analysis.methods and "area from time 0 to 90" in words(analysis)
    later = cp.analyze(meal, **COLUMNS, measure="auc", window=(60, 120))
    assert "from time 60 to 120" in later.methods and "baseline" not in later.methods


def test_a_measure_has_no_window_left_to_choose(meal):
    analysis = cp.analyze(meal, **COLUMNS, measure="auc", window=(0, 90))
    pd.testing.assert_frame_equal(analysis.effects(window=(0, 90)), analysis.effects())
    with pytest.raises(cp.ArgumentError, match="was taken from time 0 to 90"):
        analysis.effects(window=(0, 60))


def test_the_methods_name_the_carry_over_that_was_fitted():
    data = cp.simulate(n_per_sequence=12, times=6, family="binomial", intercept=-1, seed=0)
    analysis = cp.analyze(data, **COLUMNS | dict(dose_time=None), family="binomial")
    curve = analysis.fits["fading"].curve("B->*", times=[1, 2, 3, 4, 5, 6])["estimate"]
    np.testing.assert_allclose(np.diff(curve, 2), 0, atol=1e-9)
    for text in (analysis.methods, words(analysis)):
        assert "along a straight line" in text and "any shape" not in text


def test_the_methods_say_nothing_of_a_limit_that_no_value_was_below(meal):
    assert "limit of quantification" not in cp.analyze(meal, **COLUMNS, below_limit="half").methods
    censored = meal.astype({"y": object})
    censored.loc[0, "y"] = "<5"
    assert "set to half the limit" in cp.analyze(censored, **COLUMNS, below_limit="half").methods


def test_simultaneous_intervals_agree_with_the_peak():
    data = cp.simulate(n_per_sequence=4, times=24, correlation=0.3, treatment_effects={"B": 0.5}, seed=1)
    analysis = cp.analyze(data, **COLUMNS | dict(dose_time=None))
    each, peak = analysis.effects("time", adjust="simultaneous"), analysis.effects("peak", direction="up")
    assert each["conf_low"].max() == pytest.approx(peak["conf_low"].item())


def test_a_pilot_with_freely_drawn_orders_grows_by_its_treatments():
    orders = ["ABCD", "BADC", "CDAB", "DCBA", "ACBD", "BDCA", "CABD", "DBAC", "ADCB", "BCAD", "CBDA"]
    data = cp.simulate(orders, n_per_sequence=1, times=None, unit_sd=1, seed=0)
    pilot = cp.analyze(data, **COLUMNS | dict(time=None, dose_time=None))
    sizes = pd.concat(pilot.sample_size(effect)["units"] for effect in (0.4, 0.6, 0.8))
    assert (sizes % 4 == 0).all() and (sizes % 11 != 0).any()


def test_a_ratio_that_is_typed_as_a_logarithm_warns(meal):
    pilot = cp.analyze(meal, **COLUMNS, log=True)
    with pytest.warns(cp.DataWarning, match="ratio of 2.46.*ratio=True"):
        assert pilot.sample_size(0.9)["ratio"].item() == pytest.approx(np.exp(0.9))
    with pytest.warns(cp.DataWarning, match="ratio of 3.49.*ratio=True"):
        pilot.equivalence(1.25)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        pd.testing.assert_frame_equal(pilot.sample_size(0.9, ratio=True), pilot.sample_size(np.log(0.9)))


def lacking_peak(data, units):
    return data[~((data["treatment"] == "B") & (data["time"] == 30) & (data["unit"] <= units))]


def test_one_zero_does_not_stop_the_filling_in_logarithms(meal):
    data = meal.assign(y=np.exp(meal["y"] - 6).mask(meal.eval("unit == 9 and time == 30"), 0))
    found, whole = (
        cp.analyze(rows, **COLUMNS, measure="auc", log=True) for rows in (lacking_peak(data, 3), data)
    )
    assert abs(found.effects()["estimate"].item() - whole.effects()["estimate"].item()) < 0.05
    assert "straight line" not in found.methods


def test_counts_that_are_bridged_in_one_arm_warn(meal):
    counts = meal.assign(y=np.random.default_rng(0).poisson(np.where(meal["time"] == 30, 30, 5)))
    with pytest.warns(cp.DataWarning, match="can cut off a peak"):
        cp.analyze(lacking_peak(counts, 2), **COLUMNS, measure="auc", family="poisson")


def test_an_area_that_starts_at_a_late_reading_warns(study):
    with pytest.warns(cp.DataWarning, match="at time 60 were taken later"):
        cp.analyze(
            study("late_readings"), **FILE, measure="auc", window=(60, 120), schedule=[0, 30, 60, 90, 120]
        )


def test_extremes_of_fewer_readings_warn():
    data = cp.simulate(n_per_sequence=12, times=range(0, 130, 10), time_curve=lambda time: -time / 60, seed=0)
    with pytest.warns(cp.DataWarning, match="number of readings"):
        cp.analyze(
            data.query("treatment == 'A' or time <= 100 or unit > 18"), **COLUMNS, measure="time_of_max"
        )


def test_a_yes_in_one_replicate_is_an_event(meal):
    both = pd.concat([meal, meal]).assign(
        y=(np.random.default_rng(0).random(2 * len(meal)) < 0.1).astype(int)
    )
    treated = both[both["time"] > 0].groupby(["unit", "period"])["y"]
    for measure, expected in {"max": treated.max(), "sum": treated.mean()}.items():
        analysis = cp.analyze(both, **COLUMNS, family="binomial", measure=measure, average_replicates=True)
        np.testing.assert_allclose(analysis.readings["response"], expected)


@pytest.mark.parametrize("reading", [dict(schedule=[0, 15, 30, 60, 90, 120]), dict(round_times=False)])
def test_repeated_visits_at_their_own_times_are_not_merged(reading):
    data = cp.simulate("AAAB/ABAA", times=MINUTES, seed=0)
    data["time"] += (data["time"] > 0) * np.random.default_rng(0).uniform(-2, 2, len(data))
    with pytest.raises(cp.DataError, match="(3|15) under A.*period='period'"):
        cp.analyze(data, **COLUMNS | dict(period=False), measure="max", **reading)


def test_a_schedule_leaves_out_the_times_between_its_own():
    data = cp.simulate(times=range(0, 70, 10), seed=0).query("treatment == 'B' or time % 30 == 0")
    kept = cp.analyze(data, **COLUMNS, schedule=[0, 30, 60]).readings["response"]
    np.testing.assert_allclose(kept, data.query("time % 30 == 0")["y"])
