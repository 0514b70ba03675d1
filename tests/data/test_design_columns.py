"""Washouts that are arms, visits that pass midnight, blocks named as periods, and replicates."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest

import crossover_pgee as cp
from crossover_pgee._cli import main

NAMES = dict(response="y", unit="id", treatment="trt", time="time", dose_time=0, control="Placebo")
NO_ORDER = NAMES | dict(period=False)
ORDERS = {"1": ["Placebo", "Washout", "Drug"], "2": ["Drug", "Washout", "Placebo"]}
pytestmark = pytest.mark.filterwarnings("error::crossover_pgee.DataWarning")


@pytest.fixture
def arms(inputs):
    return pd.read_csv(inputs / "sheets" / "washout_arm.csv")


@pytest.fixture
def nights(inputs):
    return pd.read_csv(inputs / "sheets" / "midnight_dates.csv")


@pytest.fixture
def diets(arms):
    """The same readings, with the washout in the middle of both sequences."""
    arm = (arms["id"] % 2 + 1).astype(str)
    period = [ORDERS[label].index(diet) + 1 for label, diet in zip(arm, arms["trt"], strict=True)]
    return arms.assign(arm=arm, period=period)


def remedies(message):
    return [remedy.arguments for remedy in message._clauses[1:]]


def asked(data, match, **arguments):
    with pytest.warns(cp.DataWarning, match=match) as caught:
        analysis = cp.analyze(data, **arguments)
    (warning,) = caught
    return analysis, remedies(warning.message)


def estimates(data, **arguments):
    return cp.analyze(data, **arguments).effects()["estimate"].tolist()


def treatments(analysis):
    return set(analysis.readings["treatment"])


@pytest.mark.parametrize("label", ["Washout", "Run-in", "Baseline diet"])
def test_a_full_phase_is_asked_about_and_both_answers_work(arms, label):
    data = arms.replace("Washout", label)
    _, (keep, confirm) = asked(data, f"'{label}' were left out.*full set", **NO_ORDER)
    assert estimates(data, **NO_ORDER, **keep) == pytest.approx(
        estimates(data.replace(label, label[0] + "x"), **NO_ORDER)
    )
    assert estimates(data, **NO_ORDER, **confirm) == pytest.approx(
        estimates(data[data["trt"] != label], **NO_ORDER)
    )


def test_a_true_washout_gives_no_warning(arms, diets):
    later = (arms["trt"] == "Washout") & (arms["time"] > 0)
    named = diets.assign(period=diets["period"].map({1: "P1", 2: "Washout", 3: "P2"}))
    screened = arms[arms["time"] == 60].replace("Washout", "Screening")
    for data, changes in [
        (arms[~later], {}),
        (arms.assign(y=arms["y"].mask(later)), {}),
        (named, dict(period="period")),
        (screened, dict(time=None, dose_time=None)),
    ]:
        assert treatments(cp.analyze(data, **NO_ORDER | changes)) == {"Placebo", "Drug"}
    asked(arms[arms["time"] == 60], "full set", **NO_ORDER | dict(time=None, dose_time=None))


def test_a_contrast_keeps_it_in_every_fit(arms, diets):
    which = {"W": {"Washout": 1, "Placebo": -1}}
    analysis = cp.analyze(arms, **NO_ORDER, which=which)
    expected = estimates(arms.replace("Washout", "Usual"), **NO_ORDER)[1]
    for kept in (analysis, pickle.loads(pickle.dumps(analysis))):
        assert kept.effects()["estimate"].item() == pytest.approx(expected)
    assert pickle.loads(pickle.dumps(analysis.fits["none"])).n_obs == len(arms)
    with warnings.catch_warnings(action="ignore", category=cp.DesignWarning):
        fit = cp.analyze(diets, **NAMES, period="period", which=which).fits["none"]
        assert fit.refit(carryover="simple").n_obs == len(diets)  # this reads the table again


@pytest.mark.parametrize("absent", [{}, dict(period=None), dict(treatment=None)])
@pytest.mark.parametrize("measure", [None, "auc"])
def test_stated_sequences_keep_it(diets, absent, measure):
    arguments = (
        NAMES | dict(period="period", sequence="arm", sequence_treatments=ORDERS, measure=measure) | absent
    )
    with warnings.catch_warnings(action="ignore", category=cp.DesignWarning):
        analysis = cp.analyze(diets, **arguments)
    assert treatments(analysis) == {"Placebo", "Drug", "Washout"}
    assert "Washout - Placebo" in analysis.effects().index and str(analysis)
    assert treatments(cp.analyze(diets, **arguments, is_treatment={"washout": False})) == {"Placebo", "Drug"}


def test_a_full_washout_in_spelt_sequences(diets):
    data = diets.assign(arm=diets["arm"].map(lambda label: ", ".join(ORDERS[label])))
    arguments = NAMES | dict(period="period", sequence="arm", treatment=None)
    _, (keep, _) = asked(data, "full set", **arguments)
    with warnings.catch_warnings(action="ignore", category=cp.DesignWarning):
        assert "Washout" in treatments(cp.analyze(data, **arguments, **keep))


def test_is_treatment_as_a_flag_and_misused(inputs, arms, capsys):
    flags = "--response y --unit id --treatment trt --time time --dose-time 0 --no-period --control Placebo"
    file = str(inputs / "sheets" / "washout_arm.csv")
    assert main(["analyze", file, *flags.split(), "--is-treatment", "Washout=True"]) == 0
    assert "Washout - Placebo" in capsys.readouterr().out
    for value in ("Washout", ["Washout"], {"Washout": "yes"}):
        with pytest.raises(cp.ArgumentError, match="True or False"):
            cp.analyze(arms, **NO_ORDER, is_treatment=value)


def numbered(nights):
    return nights.assign(period=nights.groupby("id").cumcount() // 4 + 1)


def test_visits_that_pass_midnight_are_joined(nights):
    expected = estimates(numbered(nights), **NAMES, period="period")
    analysis, (confirm, _) = asked(nights, "subjects 1, 2, 3 seem to pass midnight", **NAMES, period="date")
    assert expected == pytest.approx([1.78], abs=0.005)
    assert estimates(nights, **NAMES, period="date", **confirm) == pytest.approx(expected)
    fit = analysis.fits["none"]
    assert np.isfinite(np.asarray(fit.predict(nights))).all()


@pytest.mark.parametrize("who", [3, 16])
@pytest.mark.parametrize("stagger", [0, 1])
def test_midnight_for_all_or_on_shared_dates(nights, who, stagger):
    data = numbered(nights)
    days = 14 * data["period"] + stagger * data["id"] + ((data["time"] == 6) & (data["id"] <= who))
    data["date"] = pd.Timestamp("2025-03-01") + pd.to_timedelta(days, unit="D")
    assert estimates(data, **NAMES, period="date", period_order=[1, 2]) == pytest.approx([1.78], abs=0.005)


def test_whole_visits_on_successive_days_stay_apart(arms):
    data = arms.replace("Washout", "Drug")
    data["date"] = pd.Timestamp("2025-03-01") + pd.to_timedelta(data["id"] + data["period"], unit="D")
    with pytest.warns(cp.DataWarning) as caught:
        assert cp.analyze(data, **NAMES, period="date").readings["period"].nunique() == 3
    assert "seem to pass midnight" not in str(caught[0].message)


def test_a_missed_visit_is_not_blamed_on_the_others(nights):
    with pytest.raises(
        cp.DataError, match="fewer than 2 for subject 16,.*subjects 1, 2, 3 may pass midnight"
    ):
        cp.analyze(nights[:-4], **NAMES, period="date")


def test_blocks_given_as_periods(nights):
    first = numbered(nights).drop(columns="date")
    rounds = pd.concat([first.assign(block=1), first.assign(block=2, period=first["period"] + 2)])
    for data, column, offered in [
        (rounds, "block", "period"),
        (rounds.rename(columns={"block": "phase"}), "phase", "period"),
        (rounds.drop(columns="period"), "block", ...),
        (first.assign(batch=first["id"] // 4), "batch", "period"),
    ]:
        with pytest.raises(cp.DataError, match="seems to hold blocks") as caught:
            cp.analyze(data, **NAMES, period=column)
        assert remedies(caught.value)[0] == {"period": offered}
    with pytest.raises(cp.DataError, match="seem to restart in each sequence"):
        cp.analyze(numbered(nights).assign(id=(nights["id"] + 1) // 2), **NAMES, period="period")


def test_identical_copies_give_no_warning(nights):
    data = numbered(nights)
    assert estimates(pd.concat([data, data[:20]]), **NAMES, period="period") == pytest.approx(
        [1.78], abs=0.005
    )


@pytest.mark.parametrize(
    ("column", "values", "likeliest"),
    [
        ("rep", (1, 2), {"average_replicates": True}),
        ("site", ("York", "Leeds"), {"unit": ...}),
        ("hormone", ("T3", "T4"), {"outcome": "hormone"}),
    ],
)
def test_the_likeliest_meaning_of_replicates_comes_first(nights, column, values, likeliest):
    data = numbered(nights)
    twice = pd.concat(
        [data.assign(**{column: values[0]}), data.assign(**{column: values[1]}, y=data["y"] + 0.1)]
    )
    analysis, offered = asked(twice, "Replicates were averaged", **NAMES, period="period")
    assert offered[0] == likeliest and len(offered) <= 3 and {"average_replicates": True} in offered
    assert len(str(analysis.warnings[0])) < 350


@pytest.mark.parametrize("timed", [True, False])
def test_replicates_with_no_period_are_likeliest_visits(arms, timed):
    data = arms.replace("Washout", "Placebo").assign(row=range(len(arms)))
    arguments = NO_ORDER if timed else NO_ORDER | dict(time=None, dose_time=None)
    data = data if timed else data[data["time"] == 60]
    _, offered = asked(data, "separate visits", **arguments)
    assert offered[0] == {"period": "period"}
    assert not cp.analyze(data, **arguments | offered[0]).warnings
