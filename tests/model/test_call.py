"""For any accepted options, running `call` gives the same fit, and so does a pickle. The trials are simulated."""

import datetime
import enum
import pickle
from decimal import Decimal
from fractions import Fraction
from types import MappingProxyType

import numpy as np
import pandas as pd
import pytest

import crossover_pgee as cp

pytestmark = pytest.mark.filterwarnings("ignore::crossover_pgee.CrossoverWarning")
COLUMNS = dict(response="y", unit="unit", period="period", treatment="treatment", time="time")
Level = enum.StrEnum("Level", ["end"])
BANDED = 0.5 ** np.abs(np.arange(6)[:, None] - np.arange(6))
LABELS = [
    lambda number: number,
    lambda number: number + 0.1,
    lambda number: f'it\'s "{number}"',
    lambda number: Decimal(number) / 4,
    lambda number: datetime.date(2024, 3, number),
    lambda number: pd.Timestamp(2024, 3, number),
    lambda number: pd.Timestamp(2024, 3, number, 8, 30, tz="UTC"),
    lambda number: pd.Period(str(2020 + number), "Y"),
]
CONTAINERS = [
    lambda column: column.unique(),
    lambda column: pd.Categorical(column).unique(),
    lambda column: column.drop_duplicates(),
    lambda column: pd.Index(column.unique()),
    lambda column: column.drop_duplicates().to_numpy(),
    lambda column: tuple(column.unique()),
    lambda column: iter(column.unique()),
    lambda column: dict.fromkeys(column).keys(),
]
CHOICES = dict(
    covariates=[(), "age", ("age",), {"age"}, pd.Index(["age"]), np.array(["age"]), "I(age ** 2)", [7]],
    carryover=["simple", ("A->B",), np.array(["A->B", "B->A"]), pd.Series(["A->B"])],
    constraint=["centered", Level.end, np.str_("start")],
    treatment_curves=[False, np.True_],
    basis=[
        "fourier",
        cp.BSpline(2, np.array([2.5, 4])),
        cp.BSpline(knots=range(3, 4)),
        cp.Fourier(np.int8(9)),
    ],
    penalty=["ridge", cp.Scad(np.inf), pd.DataFrame(BANDED), MappingProxyType({"time": cp.Difference(1)})],
    lam=["cv", np.float32(0.1), Fraction(1, 3), 1e9, {"time": np.int64(2)}],
    lam_grid=[None, np.logspace(0, 2, 3), range(1, 4)],
    correlation=[
        "ar1",
        np.kron(np.eye(2), BANDED),
        cp.Kronecker(within=pd.DataFrame(BANDED)),
        cp.MDependent(1),
    ],
    scale=[None, np.float64(2)],
    reference=[None, np.str_("B")],
)


def pick(rng, options):
    return options[rng.integers(len(options))]


def assert_reproduced(data, **options):
    fit = cp.fit(data, **COLUMNS | options)
    for again in (eval(fit.call, {"cp": cp, "data": data}), pickle.loads(pickle.dumps(fit))):
        pd.testing.assert_frame_equal(again.tidy(), fit.tidy(), rtol=1e-5)
        assert again.lambdas == fit.lambdas


@pytest.fixture(scope="module")
def trial():
    data = cp.simulate(n_per_sequence=6, times=6, correlation=0.3, seed=0)
    data["age"], data[7] = 30 + data["unit"] * 7 % 23, data["unit"] % 3
    return data


@pytest.mark.parametrize("label", LABELS)
def test_periods_of_any_kind_in_any_container(trial, label):
    data = trial.assign(period=trial["period"].map({1: label(2), 2: label(1)}))
    for container in CONTAINERS:
        order, reference = container(data["period"]), data["period"].iloc[-1]
        assert_reproduced(data, period_order=order, reference_period=reference, lam=1, df=2)


@pytest.mark.parametrize("seed", range(25))
def test_any_options(trial, seed):
    rng = np.random.default_rng(seed)
    assert_reproduced(trial, **{name: pick(rng, values) for name, values in CHOICES.items()})


@pytest.mark.parametrize("name", [np.int64(3), ("blood", 1), pd.Timestamp(2024, 3, 1), 0.5])
def test_columns_of_any_name(trial, name):
    data = trial.rename(columns={"y": name})
    assert_reproduced(data, response=name, lam=1)


def test_periods_in_single_precision(trial):
    data = trial.assign(period=(trial["period"] + 0.1).astype(np.float32))
    assert_reproduced(data, period_order=data["period"].unique(), lam=1)


def test_later_changes_to_the_arguments_reach_neither_call_nor_pickle(trial):
    within, knots, order = BANDED.copy(), [2.5, 4], pd.Series([1, 2])
    options = dict(correlation=cp.Kronecker(within=within), basis=cp.BSpline(knots=knots), period_order=order)
    fit = cp.fit(trial, **COLUMNS, **options)
    call = fit.call
    within[:], knots[0], order[:] = np.eye(6), 2, [2, 1]
    assert fit.call == call
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(fit)).tidy(), fit.tidy(), rtol=1e-5)


def test_a_penalty_goes_with_its_curve(trial):
    fit = cp.fit(trial, **COLUMNS, penalty={"A->B": "ridge", "time": "difference"})
    expected = cp.fit(trial, **COLUMNS, penalty={"time": "difference"}, carryover="simple")
    pd.testing.assert_frame_equal(fit.refit(carryover="simple").tidy(), expected.tidy())
    curved = cp.fit(trial, **COLUMNS, penalty={"time:treatment[B]": "ridge"}, treatment_curves=True, lam=1)
    assert curved.sensitivity().table["estimate"].notna().all()


def test_only_what_a_call_gives_in_vain_is_warned_of(trial):
    with pytest.warns(cp.DesignWarning, match="lam_grid="):
        cp.fit(trial, **COLUMNS, lam=1, lam_grid=[1, 10])
    fixed = cp.fit(trial, **COLUMNS, lam_grid=[2, 20]).refit(lam=1)
    assert not [
        text for text in pickle.loads(pickle.dumps(fixed)).warnings + fixed.warnings if "lam_" in text
    ]
    assert set(fixed.refit(lam="cv").lambdas.values()) <= {2, 20}


def test_the_call_of_an_adaptive_fit_without_a_penalized_curve_runs():
    data = cp.simulate(times=None, seed=0)
    columns = dict(response="y", unit="unit", period="period", treatment="treatment")
    with pytest.warns(cp.DesignWarning, match="nothing on which"):
        fit = cp.fit(data, **columns, carryover="none", lam="marginal", penalty="adaptive")
        again = eval(fit.call, {"cp": cp, "data": data})
    pd.testing.assert_frame_equal(again.tidy(), fit.tidy())
