"""What a row's time means: each guess is right, or asks with an argument that settles it. All data are simulated."""

import pickle
import re
import warnings

import numpy as np
import pandas as pd
import pytest

import crossover_pgee as cp

NAMES = dict(response="y", unit="id", period="period", treatment="drug", time="time", control="Placebo")
ARGUMENT = re.compile(
    r"""(?:[Pp]ass|as in|true times in) ((?:(?:, )?\w+=(?:\{.*?\}|\[.*?\]|'.*?'|-?\d+(?:\.\d+)?|True|False))+)"""
)


def analysed(data, **given):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cp.DataWarning)
        return cp.analyze(data, **NAMES | given)


def effect(analysis):
    return analysis.effects()["estimate"].item()


def offered(message):
    """The arguments that a message gives to paste."""
    return [eval(f"dict({text})") for text in ARGUMENT.findall(str(message))]


def settled(data, given, pasted):
    analysis = analysed(data, **given | pasted)
    assert not analysis.warnings
    return effect(analysis)


@pytest.fixture
def meaning(inputs):
    return lambda name: cp.read_table(inputs / "meanings" / f"{name}.csv")


def trial(times, labels=None, jitter=0, units=12, seed=0):
    """A baseline, then an effect of 3 that fades."""
    random = np.random.default_rng(seed)
    data = pd.MultiIndex.from_product([range(units), [1, 2], range(len(times))]).to_frame(
        False, ["id", "period", "k"]
    )
    data["drug"] = np.where((data["id"] + data["period"]) % 2, "Placebo", "Active")
    data["y"] = 3 * (data["drug"] == "Active") * (data["k"] > 0) * 0.8 ** data["k"] + random.normal(
        size=len(data)
    )
    data["time"] = np.take(times, data["k"]) + random.integers(-jitter, jitter + 1, len(data))
    data["time"] = data["time"] if labels is None else np.take(labels, data["k"])
    return data.drop(columns="k")


@pytest.mark.parametrize(
    ("name", "right"), [("early_sample", 3.53), ("predose_window", 3.38), ("rechecks", 2.76)]
)
def test_rounding_is_right_unasked(meaning, name, right):
    analysis = analysed(data := meaning(name), dose_time=0)
    assert effect(analysis) == pytest.approx(right, abs=0.006) and not analysis.warnings
    assert analysis.n_obs == len(data) - 2 * (name == "rechecks")
    assert ("(values 2.5, 2.5)" in " ".join(str(analysis).split())) == (name == "rechecks")


@pytest.mark.parametrize(
    ("name", "given", "right"), [("steady_state", {}, 3.18), ("overnight", dict(dose_time="07:00"), 2.92)]
)
def test_a_likely_reading_offers_the_right_one(meaning, name, given, right):
    data = meaning(name)
    guessed = analysed(data, **given)
    confirm, other = offered(guessed.warnings[0])[:: 1 if name == "steady_state" else -1]
    assert effect(analysed(data, **given | confirm)) == pytest.approx(effect(guessed))
    assert guessed.warnings[0] not in analysed(data, **given | confirm).warnings
    assert settled(data, given, other) == pytest.approx(right, abs=0.006)


def test_the_next_days_trough_is_hour_24(meaning):
    guessed = analysed(data := meaning("next_day"))
    (confirm,) = offered(*guessed.warnings)
    assert settled(data, {}, confirm) == pytest.approx(effect(guessed)) == pytest.approx(2.84, abs=0.006)


def test_named_times_are_refused_with_a_way_on(meaning):
    with pytest.raises(cp.DataError) as caught:
        analysed(data := meaning("named_times"))
    analysis = analysed(data, **offered(caught.value)[0])
    for same in (
        analysis,
        pickle.loads(pickle.dumps(analysis)),
        eval(analysis.call, {"cp": cp, "data": data}),
    ):
        assert effect(same) == pytest.approx(2.69, abs=0.006) and not same.warnings
    assert analysis.fits["none"].predict(data).notna().all()


def test_a_visit_cut_over_two_periods(meaning):
    (warning,) = [text for text in analysed(meaning("split_visit"), dose_time=0).warnings if "cut" in text]
    assert "subjects 2, 5, 11:" in warning
    assert warning not in analysed(meaning("split_visit"), dose_time=0, **offered(warning)[0]).warnings


@pytest.mark.parametrize(
    ("labels", "times", "given"),
    [
        (["Baseline", "1w", "2w", "1m"], [0, 168, 336, 730.5], {}),
        (["Pre-dose", "2 h post-dose", "6 h post-dose", "24 h pre-dose"], [0, 2, 6, 24], {}),
        (["9:00", "11:00", "1:00", "4:00"], [9, 11, 13, 16], dict(dose_time="9:00")),
        ([2200, 2300, 0, 100], [0, 60, 120, 180], dict(dose_time=2200)),
        ([20, 23, 2, 6], [20, 23, 26, 30], dict(dose_time=20)),
    ],
)
def test_the_rival_reading_can_be_pasted(labels, times, given):
    data, right = trial(times, labels), analysed(trial(times), dose_time=times[0])
    mended = analysed(data, **given | offered(analysed(data, **given).warnings[0])[0 if given else 1])
    pd.testing.assert_frame_equal(mended.effects("time"), right.effects("time"))
    assert not mended.warnings


def test_a_night_of_actual_clock_times():
    data = trial(np.arange(8, 32, 3) * 60, jitter=4)
    right = analysed(data.assign(time=data["time"] / 60), dose_time=8.5)
    data["time"] = [f"{minute // 60 % 24:02}:{minute % 60:02}" for minute in data["time"]]
    other = offered(*analysed(data, dose_time="08:30").warnings[:1])[0]
    assert settled(data, dict(dose_time="08:30"), other) == pytest.approx(effect(right))


def test_a_time_that_comes_again_on_the_next_day():
    data = trial([0, 2, 6, 24], ["Pre-dose", "2 h", "6 h", "Pre-dose"])
    assert any("runs backwards or repeats" in text for text in analysed(data).warnings)


@pytest.mark.parametrize(
    ("labels", "dose_time", "written"),
    [(["08:00", "09:00", "12:00"], 8, "08:00"), (["15 min", "1 h", "2 h"], 0.25, "0.25 hours")],
)
def test_a_bare_dose_time(labels, dose_time, written):
    guessed = analysed(data := trial([0, 1, 2], labels), dose_time=dose_time)
    assert offered(*guessed.warnings) == [dict(dose_time=written)]
    assert settled(data, {}, dict(dose_time=written)) == effect(guessed)


@pytest.mark.parametrize("labels", [["0:00", "0:30", "2:00"], ["0 min", "30 min", "2 h"]])
def test_zero_is_certain_where_time_is_elapsed(labels):
    assert not analysed(trial([0, 1, 2], labels), dose_time=0).warnings


def test_baselines_recorded_late():
    data, right = trial([0, 30, 60, 120], jitter=3), trial([0, 30, 60, 120], jitter=3)
    right["time"] = (right["time"] / 30).round() * 30
    guessed = analysed(data, dose_time=0)
    confirm, _ = offered(*guessed.warnings)
    assert (
        settled(data, dict(dose_time=0), confirm) == effect(guessed) == effect(analysed(right, dose_time=0))
    )


def test_baselines_scattered_over_an_hour_are_all_kept():
    data = trial([0, 15, 30, 60], jitter=1)
    data.loc[data["time"] < 5, "time"] = np.random.default_rng(0).integers(-60, 0, 24)
    analysis = analysed(data, dose_time=0)
    assert analysis.n_obs == len(data) and analysis.readings["time"].nunique() == 4 and not analysis.warnings


def test_a_restart_without_the_first_reading():
    plain = trial([0, 0.25, 4, 24]).drop(index=4)
    data, given = (
        plain.assign(time=plain["time"] + 200 * plain["period"] + 7 * plain["id"]),
        dict(restart_time=True, dose_time=0),
    )
    (confirm,) = offered(*analysed(data, **given).warnings)
    assert settled(data, given, confirm) == pytest.approx(effect(analysed(plain, dose_time=0)))


@pytest.mark.filterwarnings("ignore:.*rest partly on a single subject")
def test_the_user_can_say():
    data = trial([-10, 5, 60, 120], jitter=2)
    assert sorted(set(analysed(data, dose_time=0, schedule=[0, 5, 60, 120]).readings["time"])) == [
        0,
        5,
        60,
        120,
    ]
    assert set(analysed(data, dose_time=0, round_times=False).readings["time"]) == set(data["time"])
    labelled = trial([0, 1, 2], ["Pre-dose", "1 h", "2 h"])
    assert not analysed(labelled, schedule={"Pre-dose": 0, "1 h": 1, "2 h": 2}).readings["is_baseline"].any()
    for schedule, fault in [
        ([0, 1, 2], "near no time"),
        ([5, 0], "not in order"),
        ("0 5", "List the planned"),
    ]:
        with pytest.raises(cp.CrossoverError, match=fault):
            analysed(data, schedule=schedule)


@pytest.mark.parametrize(
    "order", [["time"], ["time", "id"], ["id", "period", "time"], ["y"], ["id", "period", "y"]]
)
@pytest.mark.parametrize("ascending", [True, False])
def test_a_table_sorted_in_another_way_is_clean(order, ascending):
    data = trial([0, 1, 2, 3], ["Pre-dose", "30 min", "2 h", "12 h"])
    assert not analysed(data.sort_values(order, ascending=ascending)).warnings


def test_a_reading_before_a_meal_may_be_a_baseline():
    data = trial([0, 1, 2], ["Pre-meal", "1 h post-meal", "2 h post-meal"])
    baseline, treated = offered(*analysed(data).warnings)
    assert settled(data, {}, baseline) == effect(analysed(trial([0, 1, 2]), dose_time=0))
    assert settled(data, {}, treated) == effect(analysed(data))


def test_many_rows_off_the_schedule_are_a_warning():
    data = trial([0, 15, 30, 60], jitter=1)
    data.loc[data.index[2::16], "time"] = [37, 39, 41, 43, 45, 47]
    guessed = analysed(data, dose_time=5)
    assert settled(data, dict(dose_time=5), *offered(*guessed.warnings)) == effect(guessed)


def test_baselines_that_are_all_late_stay_treated_and_ask():
    data = trial([0, 30, 60, 120])
    right = effect(analysed(data, dose_time=0))
    data["time"] += np.random.default_rng(0).exponential(0.5, len(data))
    guessed = analysed(data, dose_time=0)
    baselines, treated = offered(*guessed.warnings)
    assert settled(data, dict(dose_time=0), baselines) == pytest.approx(right)
    assert settled(data, dict(dose_time=0), treated) == pytest.approx(effect(guessed))


def test_a_label_as_the_dose_is_restarted_too():
    data = trial([0, 1, 2])
    visits = data.assign(time="V" + (data["time"] + 3 * data["period"]).astype(str))
    assert settled(visits, {}, dict(restart_time=True, dose_time="V3")) == effect(analysed(data, dose_time=0))
