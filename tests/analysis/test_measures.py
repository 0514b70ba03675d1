"""Measures of each visit, against NumPy, SciPy and brute force; and trials with no order. All data are simulated."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import crossover_pgee as cp

ONCE = dict(response="y", unit="unit", period="period", treatment="treatment")
TIMED = ONCE | dict(time="time", dose_time=0)
TRUTH = dict(
    times=[-15, 0, 30, 60, 90, 120], dose_time=0, treatment_effects={"B": 1}, n_per_sequence=6, unit_sd=1
)


@pytest.fixture(scope="module")
def data():
    """Inner readings are off their planned times, and one visit lacks its baselines. test_methods_text has gaps."""
    data = cp.simulate(**TRUTH, intercept=8, seed=0).assign(planned=lambda rows: rows["time"])
    data["time"] += np.random.default_rng(0).uniform(-3, 3, len(data)) * data["time"].isin([30, 90])
    return data.drop(index=[12, 13])


def by_hand(rows, name, last=120):
    after, baseline = rows[rows["planned"].between(1, last)], rows.loc[rows["planned"] <= 0, "y"].mean()
    time, y = np.append(0, after["time"]), np.append(baseline, after["y"])
    if name.endswith("auc") and np.isnan(baseline):
        return np.nan
    grid = np.linspace(0, time[-1], 20001)
    return {
        "auc": integrate.trapezoid(y, time),
        "net_iauc": integrate.trapezoid(y, time) - baseline * time[-1],
        "iauc": integrate.trapezoid((np.interp(grid, time, y) - baseline).clip(0), grid),
        "sum": y[1:].sum(),
        "max": y[1:].max(),
        "min": y[1:].min(),
        "time_of_max": time[1:][y[1:].argmax()],
    }[name]


def visits(data, rule):
    return data.groupby(["unit", "period", "treatment"], observed=True).apply(rule).rename("y").reset_index()


def assert_same(found, expected):
    shown = ["estimate", "std_error", "df"]
    np.testing.assert_allclose(*(one.effects(carryover="all")[shown] for one in (found, expected)), rtol=1e-4)


@pytest.mark.parametrize("window", [None, (0, 60)])
@pytest.mark.parametrize("name", ["auc", "net_iauc", "iauc", "sum", "max", "min", "time_of_max"])
def test_a_measure_is_analysed_as_one_value_a_period(data, name, window):
    table = visits(data, lambda rows: by_hand(rows, name, window[1] if window else 120))
    analysis = cp.analyze(data, **TIMED, measure=name, window=window)
    np.testing.assert_allclose(analysis.readings["response"], table["y"].dropna(), rtol=1e-4, atol=1e-4)
    assert_same(analysis, cp.analyze(table, **ONCE))
    assert not analysis.warnings


def test_the_call_the_pickle_and_the_report(data, tmp_path):
    analysis = cp.analyze(data, **TIMED, measure="auc", window=(0, 120), log=True)
    assert_same(analysis, cp.analyze(visits(data, lambda rows: by_hand(rows, "auc")), **ONCE, log=True))
    for again in (pickle.loads(pickle.dumps(analysis)), eval(analysis.call, {"cp": cp, "data": data})):
        assert again.summary() == analysis.summary()
    fit = analysis.fits["none"]
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(fit)).tidy(), fit.tidy())
    assert "missing for 1 visit (subject 2 in period 1)" in " ".join(str(analysis).split())
    assert "of each visit was the" in analysis.report(tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_list_of_measures(data):
    results = pickle.loads(pickle.dumps(cp.analyze(data, **TIMED, measure=["iauc", "max"])))
    assert_same(results["max"], cp.analyze(data, **TIMED, measure="max"))
    assert list(results.effects()["measure"]) == ["iauc", "max"]


def test_a_column_of_baselines(data):
    rows = data[data["planned"] > 0]
    start = data[data["planned"] <= 0].groupby(["unit", "period"])["y"].mean().rename("start")
    wide = cp.analyze(rows.join(start, on=["unit", "period"]), **TIMED, baseline="start", measure="iauc")
    assert_same(wide, cp.analyze(data, **TIMED, measure="iauc"))


def test_with_no_schedule_the_curve_is_cut_at_the_window():
    data = cp.simulate(**TRUTH, seed=1)
    data["time"] = data["time"].where(data["time"] <= 0, np.random.default_rng(0).uniform(1, 150, len(data)))

    def area(rows):
        after = rows[rows["time"] > 0].sort_values("time")
        curve = np.append(0, after["time"]), np.append(rows["y"][:2].mean(), after["y"])
        grid = np.linspace(0, 80, 20001)
        return integrate.trapezoid(np.interp(grid, *curve, right=np.nan), grid)

    found = cp.analyze(data, **TIMED, measure="auc", window=(0, 80)).readings["response"]
    np.testing.assert_allclose(found, visits(data, area)["y"].dropna(), atol=1e-3)


@pytest.mark.parametrize("family", ["poisson", "binomial"])
def test_a_total_keeps_its_family(family):
    data = cp.simulate(**TRUTH, family=family, seed=0).assign(hours=lambda rows: 1 + rows.index % 3, n=1)
    table = (
        data[data["time"] > 0]
        .groupby(["unit", "period", "treatment"], observed=True)[["y", "hours", "n"]]
        .sum()
    )
    table, data = (rows.assign(exposure=np.log(rows["hours"])) for rows in (table.reset_index(), data))
    given = dict(family=family, offset="exposure" if family == "poisson" else None)
    expected = cp.analyze(table, **ONCE, **given, trials="n" if family == "binomial" else None)
    assert_same(cp.analyze(data, **TIMED, **given, measure="sum"), expected)


def test_the_worst_rating():
    data = cp.simulate(times=3, family="ordinal", thresholds=[0, -1, -2], n_per_sequence=15, seed=0)
    found = cp.analyze(data, **ONCE, time="time", family="ordinal", measure="max")
    assert_same(found, cp.analyze(visits(data, lambda rows: rows["y"].max()), **ONCE, family="ordinal"))


def test_a_falling_response_is_sent_to_the_net_area(data):
    with pytest.warns(cp.DataWarning, match="measure='net_iauc'"):
        cp.analyze(data.assign(y=data["y"] - 2.5 * (data["time"] > 0)), **TIMED, measure="iauc")


def test_misread_baselines_are_still_found(data):
    with pytest.warns(cp.DataWarning, match="differ by treatment"):
        cp.analyze(data.assign(y=data["y"] + 5 * (data["treatment"] == "B")), **TIMED, measure="net_iauc")


def test_without_an_order_one_value_gives_the_paired_t_test():
    data = cp.simulate(times=None, treatment_effects={"B": 1}, unit_sd=1, seed=0).drop(columns="period")
    with pytest.raises(cp.ArgumentError, match="period=False"):
        cp.analyze(data, **ONCE | dict(period=None))
    wide = data.pivot(index="unit", columns="treatment", values="y")
    paired, effect = (
        stats.ttest_rel(wide["B"], wide["A"]),
        cp.analyze(data, **ONCE | dict(period=False)).effects(),
    )
    np.testing.assert_allclose(
        effect[["statistic", "df", "p_value"]].iloc[0], [paired.statistic, paired.df, paired.pvalue]
    )


@pytest.mark.slow
def test_without_an_order_over_time(tmp_path):
    data = cp.simulate(cp.williams(3), **TRUTH | dict(n_per_sequence=2), seed=0).drop(
        columns=["period", "sequence"]
    )
    analysis = cp.analyze(data, **(given := TIMED | dict(period=False)))
    means = data.pivot_table("y", "time", "treatment", observed=True)
    found = cp.analyze(data, **given | dict(dose_time=None)).effects("time").loc["C - A", "estimate"]
    np.testing.assert_allclose(found, means["C"] - means["A"], atol=1e-8)
    assert (
        list(analysis.fits) == ["none"]
        and not analysis.fits["none"].tidy().index.str.contains("period").any()
    )
    assert "randomized and balanced" in " ".join(str(analysis).split()) and not analysis.warnings
    for again in (pickle.loads(pickle.dumps(analysis)), eval(analysis.call, {"cp": cp, "data": data})):
        assert again.summary() == analysis.summary()
    np.testing.assert_allclose(analysis.fits["none"].predict(data), analysis.fits["none"].fitted)
    page = analysis.report(tmp_path / "report.html").read_text(encoding="utf-8")
    assert "randomized and balanced" in page and "by sequence" not in page
    for ask in (
        analysis.test_carryover,
        lambda: cp.analyze(data, **given, carryover="lasting"),
        lambda: cp.fit(data, **given),
    ):
        with pytest.raises(cp.ArgumentError, match="order"):
            ask()
    assert cp.analyze(data, **given, measure="iauc").effects()["estimate"].notna().all()
    with pytest.warns(cp.DataWarning, match="differ by treatment"):
        cp.analyze(data.assign(y=data["y"] + 5 * (data["treatment"] == "B")), **given)
