"""A reader who has only the methods paragraph and the table's notes gets our numbers. The trials are simulated.

The functions here follow those texts, take their times from them, and share no code with the package.
"""

import re
from itertools import product

import numpy as np
import pandas as pd
import pytest

import crossover_pgee as cp
from crossover_pgee.interface._view import study_of
from crossover_pgee.writeup._observed_cells import observed_notes

pytestmark = pytest.mark.filterwarnings("ignore::crossover_pgee.CrossoverWarning")
MINUTES = [0, 15, 30, 45, 60, 90, 120]
COLUMNS = dict(response="y", unit="unit", period="period", treatment="treatment", time="time", dose_time=0)
VISIT = ["unit", "period", "treatment"]


def drawn(seed, gaps, late):
    rng = np.random.default_rng(seed)
    data = cp.simulate(n_per_sequence=8, times=MINUTES, scale=0.04, unit_sd=0.3, seed=seed).astype(
        {"treatment": str}
    )
    rise = np.interp(data["time"], [0, 30, 120], [0, 1, 0.2]) * np.where(data["treatment"] == "B", 0.7, 1)
    data = data.assign(y=np.exp(data["y"] + 1.5 * rise), planned=data["time"], sex=data["unit"] % 2)
    data["time"] += late * rng.uniform(-3, 4, len(data)) * (data["planned"] > 0)
    return data[rng.random(len(data)) >= 0.1 * gaps]


def filled(wide, text):
    """`wide` holds visits by planned time."""
    if "filled in" not in text:
        return wide
    logged = "on the log scale" in text
    parts = []
    for _, own in (np.log(wide) if logged else wide).groupby("treatment"):
        long = own.reset_index(drop=True).stack().dropna()
        dummies = pd.get_dummies(
            long.index.to_frame(index=False).set_axis(["visit", "time"], axis=1).astype(str)
        )
        fit = pd.Series(np.linalg.lstsq(dummies.astype(float), long)[0], dummies.columns)
        course = fit[[f"time_{time}" for time in own.columns]].to_numpy()
        parts.append((own - course).interpolate("index", axis=1, limit_direction="both") + course)
    return (np.exp(pd.concat(parts)) if logged else pd.concat(parts)).loc[wide.index]


def span_in(text):
    return map(float, re.search(r"from time (\d+) to (\d+)", text).groups())


def areas(wide, recorded, text):
    first, last = span_in(text)
    inside = wide.loc[:, first:last]
    treated = inside.drop(columns=0, errors="ignore")
    whole = inside[[first, last]].notna().all(axis=1) & (treated.isna().mean(axis=1) <= 1 / 3)
    heights = filled(wide, text).loc[:, first:last]
    if "baseline)" in text or "net of the baseline" in text:
        heights = heights.sub(wide[0], axis=0)
    grid, values = np.linspace(first, last, 4201), {}
    for visit, row in heights[whole].dropna().iterrows():
        times = recorded.loc[visit, row.index].fillna(row.index.to_series()).to_numpy(copy=True)
        times[[0, -1]] = min(times[0], first), max(times[-1], last)
        curve = np.interp(grid, times, row)
        values[visit] = np.trapezoid(curve.clip(0) if "above the baseline" in text else curve, grid)
    return pd.Series(values)


def extremes(wide, recorded, text):
    first, last = span_in(text)
    inside = wide.loc[:, first:last].dropna(how="all")
    if "total of the readings" in text:
        return inside.dropna().sum(axis=1)
    when = inside.idxmin(axis=1) if "smallest reading" in text else inside.idxmax(axis=1)
    has_it = pd.get_dummies(when).reindex(columns=inside.columns, fill_value=False)
    shares = has_it.groupby("treatment").transform("sum") / inside.notna().groupby("treatment").transform(
        "sum"
    )
    when = when[(shares * inside.isna()).sum(axis=1).round(9) <= 0.25]
    source = recorded if "recorded time of" in text else wide
    return pd.Series({visit: source.at[visit, time] for visit, time in when.items()})


def members(data, grouped, **options):
    """Each analysis, with its own rows as visits by planned time, and their recorded times."""
    result = cp.analyze(data, **COLUMNS, **options, schedule=MINUTES, by="sex" if grouped else None)
    for sex, rows in data.groupby("sex") if grouped else [(None, data)]:
        wide, recorded = (rows.pivot(index=VISIT, columns="planned", values=name) for name in ("y", "time"))
        yield result[sex] if grouped else result, wide, recorded


def cases(*choices):
    """Every combination of `choices`, each with seeded switches for gaps, lateness, logarithms and groups."""
    rng = np.random.default_rng(0)
    return [
        (seed, *each, *(rng.random(4) < [0.8, 0.6, 0.4, 0.3]).tolist())
        for seed, each in enumerate(product(*choices))
    ]


WINDOWS = [None, (0, 100), (30, 90), (-5, 60)]
MEASURES = ["auc", "net_iauc", "iauc", "sum", "max", "min", "time_of_max"]


@pytest.mark.parametrize("seed, measure, window, gaps, late, log, grouped", cases(MEASURES, WINDOWS))
def test_the_methods_give_each_visits_measure(seed, measure, window, gaps, late, log, grouped):
    data = drawn(seed, gaps, late)
    for analysis, wide, recorded in members(data, grouped, measure=measure, window=window, log=log):
        text = analysis.methods
        expected = (areas if "trapezoid" in text else extremes)(wide, recorded, text).sort_index()
        if "the logarithm of the response" in text:
            expected = np.log(expected)
        np.testing.assert_allclose(analysis.readings["response"], expected, rtol=1e-4)


@pytest.mark.parametrize("seed, over, window, gaps, late, log, grouped", cases(["mean", "auc"] * 2, WINDOWS))
def test_the_notes_give_the_observed_columns(seed, over, window, gaps, late, log, grouped):
    data = drawn(seed, gaps, late)
    for analysis, wide, _ in members(data, grouped, over=over, window=window, log=log):
        study = study_of(analysis)
        text = " ".join(observed_notes(study.endpoints, study.plan))
        first, last = (
            span_in(text if over == "auc" else analysis.methods) if window or over == "auc" else (15, 120)
        )
        inside = filled(wide, text).loc[:, first:last]
        values = inside.mean(axis=1)
        if over == "auc":
            ends = wide[0] if first == 0 else inside[first]
            values = pd.Series(np.trapezoid(inside, inside.columns), inside.index).where(ends.notna())
        values = values.where(wide.loc[:, max(first, 15) : last].isna().mean(axis=1) <= 1 / 3)

        (row,) = analysis.table().to_dict("records")
        for treatment, own in values.dropna().groupby("treatment"):
            mean, sd, count = re.fullmatch(
                r"(\S+) \((\S+)\)(?:, n = (\d+))?", row[f"{treatment}, mean (SD)"]
            ).groups()
            digits = len(mean.partition(".")[2])
            assert (mean, sd) == (f"{own.mean():.{digits}f}", f"{own.std():.{digits}f}")
            assert int(count or row["n"]) == len(own)
