"""Frames as people keep them give the same trial as tidy ones, or one of our errors."""

import datetime
import json
import pickle
import warnings
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest
import rdata

from crossover_pgee._errors import CrossoverError
from crossover_pgee.data._prepare import prepare

NAMES = dict(response="y", unit="id", period="period", treatment="drug", time="time")


def simulated(seed: int, units: int = 6, times: int = 4) -> pd.DataFrame:
    """Three periods, with lost responses and one unit-period that has no rows."""
    random = np.random.default_rng(seed)
    grid = pd.MultiIndex.from_product([range(1, units + 1), (1, 2, 3), np.arange(times) / 2])
    frame = grid.to_frame(index=False, name=["id", "period", "time"])
    frame["drug"] = np.array(list("ABC"))[(frame["id"] + frame["period"]) % 3]
    frame["y"] = np.where(random.random(len(frame)) < 0.2, np.nan, random.integers(0, 99, len(frame)))
    frame["w"] = random.integers(0, 5, len(frame))
    frame["site"] = np.where(frame["id"] % 2, "north", "south")
    lost = (frame["id"] == random.integers(1, units + 1)) & (frame["period"] == random.integers(1, 4))
    return frame[~lost].reset_index(drop=True)


def assert_same(found, expected):
    for name in ("unit", "period", "time", "response", "weight", "covariates", "schedule"):
        np.testing.assert_array_equal(getattr(found, name), getattr(expected, name), err_msg=name)
    np.testing.assert_allclose(found.times, expected.times, atol=1e-9)
    assert found.left_out == expected.left_out


@pytest.mark.parametrize("lookback", [0, 1, 2])
@pytest.mark.parametrize("seed", range(5))
def test_rows_and_history_agree_with_a_plain_loop(seed, lookback):
    frame = simulated(seed).sample(frac=1, random_state=seed)
    given = {(row.id, row.period): row.drug for row in frame.itertuples()}
    earlier = [[(row.id, row.period - lag) for lag in range(1, lookback + 1)] for row in frame.itertuples()]
    complete = np.array([all(cell in given or cell[1] < 1 for cell in cells) for cells in earlier])
    used = complete & frame["y"].notna() & (frame["w"] > 0)
    expected = frame[used].sort_values(["id", "period", "time"])

    trial = prepare(frame, **NAMES, weights="w", lookback=lookback)
    assert [int(trial.units[code]) for code in trial.unit] == expected["id"].tolist()
    assert [trial.treatments[i] for i in trial.schedule[trial.unit, trial.period]] == list(expected["drug"])
    assert trial.times[trial.time].tolist() == expected["time"].tolist()
    assert trial.weight.tolist() == expected["w"].tolist()
    assert trial.response[trial.row_of[used]].tolist() == frame["y"][used].tolist()
    assert sum(trial.left_out.values()) == (~used).sum() == (trial.row_of < 0).sum()

    rows = trial.encoding.encode(frame, lookback=lookback)
    assert rows.known.tolist() == complete.tolist()
    for cells, codes in zip(np.array(earlier)[complete], rows.previous[complete], strict=True):
        assert [given.get(tuple(cell)) for cell in cells] == [[*trial.treatments, None][i] for i in codes]


def stamps(frame):
    days = pd.to_timedelta(7 * frame["period"] + 3 * frame["id"], unit="D")
    return pd.Timestamp("2024-01-01 08:00") + days + pd.to_timedelta(frame["time"], unit="h")


def as_polars(frame):
    return pl.DataFrame({name: frame[name].tolist() for name in frame}).fill_nan(None)


UNTIDY = {
    "shuffled": lambda frame: frame.sample(frac=1, random_state=0),
    "repeated index": lambda frame: frame.set_axis(frame["id"].to_numpy()),
    "multi-index": lambda frame: frame.set_index(["id", "period"], drop=False),
    "all text": lambda frame: frame.astype(str),
    "all objects": lambda frame: frame.astype(object),
    "all categories": lambda frame: frame.astype("category"),
    "nullable": lambda frame: frame.convert_dtypes(),
    "unused category": lambda frame: frame.assign(drug=pd.Categorical(frame["drug"], list("ZABC"))),
    "text ids": lambda frame: frame.assign(id="S" + (5 * frame["id"]).astype(str)),
    "shouted names": lambda frame: frame.rename(columns=lambda name: f" {name.upper()}"),
    "stray case": lambda frame: frame.assign(drug=frame["drug"].mask(frame["drug"] == "A", "a ")),
    "weeks": lambda frame: frame.assign(period="Week " + (4 * frame["period"]).astype(str)),
    "roman": lambda frame: frame.assign(period=frame["period"].map({1: "IV", 2: "V", 3: "IX"})),
    "dates": lambda frame: frame.assign(period=[datetime.date(2024, p, 1) for p in frame["period"]]),
    "durations": lambda frame: frame.assign(time=pd.to_timedelta(frame["time"], unit="h")),
    "clock": lambda frame: frame.assign(time=[f"{int(t)}:{int(t % 1 * 60):02}" for t in frame["time"]]),
    "decimal commas": lambda frame: frame.assign(time=frame["time"].astype(str).str.replace(".", ",")),
    "blank rows": lambda frame: frame.reindex(range(-2, len(frame))),
    "polars": as_polars,
    "lazy polars": lambda frame: as_polars(frame).lazy().with_columns(pl.col("drug").cast(pl.Categorical)),
}


@pytest.mark.parametrize("change", UNTIDY)
def test_untidy_frames_give_the_same_trial(change):
    frame, arguments = simulated(1), dict(NAMES, weights="w", covariates=["site"])
    expected = prepare(frame, **arguments)
    if change == "blank rows":
        expected.left_out["missing response"] += 2
    found = prepare(UNTIDY[change](frame), **arguments)
    assert_same(found, expected)
    assert_same(prepare(found.source, **arguments), expected)


def test_long_frames_give_the_same_trial_in_any_order():
    frame = simulated(2, units=60, times=64)
    assert_same(prepare(frame.sample(frac=1, random_state=0), **NAMES), prepare(frame, **NAMES))


@pytest.mark.parametrize(
    "running",
    [
        stamps,
        lambda frame: stamps(frame).dt.tz_localize("Europe/Madrid"),
        lambda frame: stamps(frame).dt.strftime("%d%b%Y:%H:%M:%S"),
        lambda frame: frame["time"] + 24.1 * frame["period"],
        lambda frame: frame["time"] + 1.7e9 + 86400 * (frame["id"] + frame["period"]),
    ],
)
def test_running_time_is_noticed_and_restarted(running):
    frame = simulated(3)
    changed = frame.assign(time=running(frame))
    with pytest.raises(CrossoverError, match="restart_time=True"):
        prepare(changed, **NAMES)
    trial = prepare(changed, **NAMES, restart_time=True)
    assert_same(trial, prepare(frame, **NAMES))
    rows = trial.encoding.encode(changed.iloc[1::2], lookback=1)
    np.testing.assert_allclose(rows.time[rows.known], frame["time"].iloc[1::2][rows.known])
    assert len(prepare(changed, **NAMES, restart_time=False).times) > len(trial.times)


@pytest.mark.parametrize("covariates", [["w", "site"], "scale(w) * site", "bs(w, df=3) + C(id)"])
def test_a_pickled_encoding_gives_the_fitted_covariates(covariates):
    frame = simulated(4)
    trial = pickle.loads(pickle.dumps(prepare(frame, **NAMES, covariates=covariates)))
    some = np.flatnonzero(trial.row_of >= 0)[:3]
    rows = trial.encoding.encode(frame.iloc[some], lookback=1)
    np.testing.assert_allclose(rows.covariates, trial.covariates[trial.row_of[some]], atol=1e-12)


def test_the_frame_and_the_trial_do_not_change_each_other():
    frame = simulated(5).fillna(1.0)
    before = frame.copy()
    trial = prepare(frame, **NAMES, offset="w", lookback=0)
    pd.testing.assert_frame_equal(frame, before)
    frame.loc[:, ["y", "time"]] = 0.0
    frame.iloc[0, 0] = 99
    assert trial.response.tolist() == before["y"].tolist()
    pd.testing.assert_frame_equal(trial.source, before[trial.source.columns])


ODD_VALUES = [
    *(
        None,
        np.nan,
        pd.NA,
        pd.NaT,
        np.inf,
        -1,
        0,
        2.5,
        1e300,
        10**400,
        True,
        1j,
        Decimal("1.5"),
        b"x",
        (1, 2),
        [1],
    ),
    *("", "NA", "<0.5", "1,5", "II", "yes", "08:30", "3 h", "2024-13-45", "01/02/2024", "\u00b2", "-", "inf"),
    *(pd.Timestamp("2024-01-01"), datetime.date(2024, 1, 1), datetime.time(8), pd.Timedelta(hours=1)),
]


@pytest.mark.parametrize("seed", range(10))
def test_any_table_gives_finite_numbers_or_one_of_our_errors(seed):
    random, tidy, accepted = np.random.default_rng(seed), simulated(seed, units=4, times=2), 0
    for _ in range(60):
        frame = tidy.copy()
        for name in random.choice(tidy.columns, random.integers(1, 3)):
            values, odd = frame[name].tolist(), ODD_VALUES[random.integers(len(ODD_VALUES))]
            share = random.choice([0.05, 0.5, 1])
            mixed = pd.Series([odd if random.random() < share else value for value in values], dtype=object)
            frame[name] = (
                mixed if any(isinstance(v, int) and v > 2**63 for v in mixed) else mixed.infer_objects()
            )
        options = dict(
            covariates=[(), ["site"], "site * w"][random.integers(3)],
            restart_time=[None, True, False][random.integers(3)],
            average_replicates=bool(random.integers(2)),
        )
        options[str(random.choice(["weights", "offset"]))] = "w"
        try:
            with warnings.catch_warnings(action="error"):
                trial = prepare(frame, **NAMES, **options)
                rows = trial.encoding.encode(frame, lookback=1)
        except CrossoverError:
            continue
        accepted += 1
        numbers = (trial.response, trial.times, trial.weight, trial.offset, trial.covariates, rows.time)
        assert all(np.isfinite(values).all() for values in numbers if values is not None)
        assert (trial.schedule[trial.unit, trial.period] >= 0).all() and rows.known[trial.row_of >= 0].all()
        assert sum(trial.left_out.values()) == (trial.row_of < 0).sum()
    assert accepted


@pytest.mark.filterwarnings("ignore:Missing constructor")
def test_published_trials_keep_the_rows_that_r_keeps(published_trials, reference):
    cases = {case["file"]: case for case in json.loads((reference / "cases.json").read_text()).values()}
    assert len(cases) == 7
    for file, case in cases.items():
        path = published_trials / file
        frame = next(iter(rdata.read_rda(path).values())) if path.suffix == ".rda" else pd.read_csv(path)
        names = {role: name for role, name in case["arguments"].items() if role in (*NAMES, "trials")}
        trial = prepare(frame, **names, lookback=int("time" in names))
        assert len(trial.response) == case["expected"]["n_obs"] and not trial.warnings
        terms = [f"treatment[{label}]" for label in trial.treatments[1:]]
        terms += [f"period[{label}]" for label in trial.periods[1:]]
        assert ["Intercept", *terms] == list(case["expected"]["estimate"])
