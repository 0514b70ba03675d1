"""`analyze` takes what trials are. All the data are simulated."""

import contextlib
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from random_tables import any_case

import crossover_pgee as cp

ONCE = dict(response="y", unit="unit", period="period", treatment="treatment")
TIMED = ONCE | dict(time="time", dose_time=0)
TIMES = [0, 0.5, 1, 2, 4, 8]
NOISE = dict(correlation=cp.Noise.layered(visit=0.3, serial=0.5, range=2, noise=0.3), unit_sd=1)
DESIGNS = {
    "incomplete blocks": "AB/BC/CA/BA/CB/AC",
    "Balaam": cp.balaam(),
    "replicate": "ABAB/BABA",
    "Williams": cp.williams(3),
}


def with_previous(data):
    given = data[["unit", "period", "treatment"]].drop_duplicates().astype({"treatment": str})
    given = given.assign(period=given["period"] + 1).rename(columns={"treatment": "previous"})
    return data.merge(given, how="left").fillna({"previous": "A"}).dropna(subset="y")


@pytest.mark.parametrize("design", DESIGNS)
def test_one_value_a_period_is_the_mixed_model(design):
    data = cp.simulate(DESIGNS[design], n_per_sequence=6, times=None, unit_sd=2, dropout=0.15, seed=0)
    data["age"] = 30 + data["unit"] * 7 % 23
    analysis = cp.analyze(data, **ONCE, covariates=["age"])
    for model, more in {"none": "", "lasting": " + previous"}.items():
        theirs = smf.mixedlm(
            "y ~ treatment + C(period) + age" + more, with_previous(data), groups="unit"
        ).fit()
        ours = analysis.effects(carryover=model)["estimate"]
        np.testing.assert_allclose(ours, theirs.params.filter(like="treatment"), atol=1e-3)


@pytest.mark.parametrize("model", ["none", "fading", "lasting"])
@pytest.mark.parametrize("design", DESIGNS)
def test_missing_readings_and_periods_against_dense_least_squares(design, model):
    data = cp.simulate(
        DESIGNS[design], n_per_sequence=6, times=TIMES, missing=0.1, dropout=0.1, **NOISE, seed=1
    )
    analysis, rows = cp.analyze(data, **TIMED), with_previous(data)
    unit, period, time = (rows[name].to_numpy() for name in ("unit", "period", "time"))
    active, carried = (
        sorted(set(data["treatment"]) - {"A"}),
        {"none": [], "fading": TIMES[:-1], "lasting": TIMES},
    )
    columns = [(rows["treatment"] == drug) & (time == at) for drug in active for at in TIMES[1:]]
    columns += [(period == one) & (time == at) for one in set(period) for at in TIMES]
    columns += [(rows["previous"] == drug) & (time == at) for drug in active for at in carried[model]]
    layers = analysis.variances(model).fillna(1)
    serial = layers["serial"] * np.exp(-np.abs(time[:, None] - time) / layers["range"])
    shared = layers["unit"] + (period[:, None] == period) * (layers["visit"] + serial)
    root = np.linalg.cholesky((unit[:, None] == unit) * shared + layers["noise"] * np.eye(len(rows)))
    white = np.linalg.solve(root, np.column_stack([*columns, rows["y"]]))
    expected = np.linalg.lstsq(white[:, :-1], white[:, -1])[0][: len(active) * (len(TIMES) - 1)]
    np.testing.assert_allclose(analysis.effects("time", model)["estimate"], expected, atol=1e-5)


def test_a_baseline_column_is_a_reading_at_the_dose():
    long = cp.simulate(times=[0, 1], dose_time=0, treatment_effects={"B": 1}, **NOISE, seed=0)
    wide = long[long["time"] == 1].assign(before=long.loc[long["time"] == 0, "y"].to_numpy())
    ours, expected = cp.analyze(wide, **ONCE, baseline="before"), cp.analyze(long, **TIMED)
    pd.testing.assert_frame_equal(ours.effects(carryover="all"), expected.effects(carryover="all"))
    assert list(ours.effects(carryover="all")["carryover"]) == ["none", "fading", "lasting"]


@pytest.mark.parametrize("stray", [-3, 1.5, 24])
def test_a_stray_time_moves_nothing(stray):
    data = cp.simulate(times=TIMES, **NOISE, seed=0)
    clean = cp.analyze(data, **TIMED)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cp.DataWarning)
        ours = cp.analyze(pd.concat([data, data.tail(1).assign(time=stray, y=9)], ignore_index=True), **TIMED)
    pd.testing.assert_frame_equal(ours.effects("time", "all"), clean.effects("time", "all"))
    assert ours.test_carryover().p_value == clean.test_carryover().p_value
    assert f"{stray:g}" in ours.summary().partition("\nData\n")[2]


@pytest.mark.parametrize("scheduled", [True, False])
def test_splines_keep_a_peak(scheduled):
    def peak(time):
        return 10 * np.exp(-(((time - 2) / 0.6) ** 2))

    data = cp.simulate(n_per_sequence=20, times=np.linspace(0, 8, 101), unit_sd=1, seed=0)
    if not scheduled:
        data["time"] = np.random.default_rng(0).uniform(-0.5, 8, len(data))
    data["y"] += (data["treatment"] == "B") * peak(data["time"])
    analysis = cp.analyze(data, **TIMED)
    by_time = analysis.effects("time")
    assert (np.abs(by_time["estimate"] - peak(by_time["time"])) < 4 * by_time["std_error"]).all()
    assert abs(analysis.effects("peak")["estimate"].item() - 10) < 1 and "spline" in analysis.summary()


@pytest.mark.parametrize("count", [6, 200])
def test_a_peaks_interval_leaves_zero_at_its_p_value(count):
    data = cp.simulate(n_per_sequence=6, times=np.arange(count), **NOISE, seed=0)
    data["y"] += 1.5 * data.eval("treatment == 'B' and time > 2")
    analysis = cp.analyze(data, **TIMED)
    p_value = analysis.effects("peak")["p_value"].item()
    assert analysis.effects("peak", level=1 - 1.2 * p_value)["conf_low"].item() > 0
    assert p_value <= 0.001 or analysis.effects("peak", level=1 - p_value / 1.2)["conf_low"].item() < 0


def test_an_effect_that_the_design_lacks_is_missing_and_the_rest_stands():
    data = cp.simulate(cp.williams(3), n_per_sequence=3, times=TIMES, **NOISE, seed=0)
    analysis = cp.analyze(data[~data.eval("treatment == 'C' and time == 8")], **TIMED)
    by_time = analysis.effects("time").reset_index()
    assert by_time.loc[by_time["estimate"].isna(), ["contrast", "time"]].to_numpy().tolist() == [["C - A", 8]]
    assert analysis.effects()["estimate"].isna().tolist() == [False, True]
    assert analysis.effects(window=(0, 4))["estimate"].notna().all() and "time 8" in analysis.summary()


def test_an_offset_and_trials_give_rates_and_risks():
    data = cp.simulate(n_per_sequence=20, times=None, family="poisson", intercept=1, seed=0).assign(
        weeks=np.log(4)
    )
    per_period, per_week = (
        cp.analyze(data, **ONCE, family="poisson", offset=name) for name in (None, "weeks")
    )
    np.testing.assert_allclose(per_week.effects()["ratio"], per_period.effects()["ratio"])
    np.testing.assert_allclose(
        4 * per_week.effects(scale="response")["conf_low"], per_period.effects(scale="response")["conf_low"]
    )

    data = cp.simulate(
        n_per_sequence=20, times=None, family="binomial", trials=8, treatment_effects={"B": 1}, seed=0
    )
    risks = (data["y"] / 8).groupby(data["treatment"]).mean()
    ours = cp.analyze(data, **ONCE, family="binomial", trials="trials").effects(scale="response")
    np.testing.assert_allclose(ours["estimate"], risks["B"] - risks["A"], atol=0.005)


def check_case(seed):
    """Whether the case could be analysed."""
    data, given = any_case(seed)
    arguments = {
        name: given[name] for name in (*ONCE, "time", "family", "covariates", "offset") if name in given
    }
    if arguments["time"] and seed % 2:
        arguments["dose_time"] = 0
    if seed % 5 == 0:
        data, arguments["family"] = data.assign(y=(4 * data["y"].rank(pct=True)).round()), "ordinal"
    before = data.copy()
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", cp.CrossoverWarning)
        try:
            analysis = cp.analyze(data, **arguments)
        except cp.CrossoverError as error:
            assert not any(
                f"{name}=" in str(error) for name in ("carryover", "df", "lam", "correlation", "basis")
            )
            return False
        for over, scale in [("mean", "link"), ("peak", "link"), ("time", "response")]:
            table = analysis.effects(over, "all", scale=scale)
            missing = table["estimate"].isna()
            assert not missing.any() or (table.loc[missing, "note"] != "").all()
            assert (table.loc[~missing, "std_error"] > 0).all() and table.loc[~missing, "p_value"].between(
                0, 1
            ).all()
        assert analysis.summary() and len(analysis.means()) and analysis.variances().iloc[:4].sum() > 0
        with contextlib.suppress(cp.CrossoverError):
            assert 0 <= analysis.test_treatment()["p_value"] <= 1
        pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(analysis)).effects(), analysis.effects())
    pd.testing.assert_frame_equal(data, before)
    return True


@pytest.mark.slow
@pytest.mark.parametrize("first", [0, 30])
def test_any_table_gives_results_or_our_error(first):
    assert sum(check_case(seed) for seed in range(first, first + 30)) >= 10
