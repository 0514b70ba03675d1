"""`Analysis.tests` against dense algebra, and in every family and shape. All the data are simulated."""

from itertools import product

import numpy as np
import pytest
from scipy import linalg, special
from test_invariance import COLUMNS, COUNTED, EVENTS, MEASURED, MEASUREMENTS, trial

import crossover_pgee as cp
from crossover_pgee.interface._single import endpoint_of

pytestmark = pytest.mark.filterwarnings("ignore::crossover_pgee.CrossoverWarning")


def brute_force(data, others, tested, layers, family):
    """The score statistic of the columns `tested` beside `others`, and its p-value over every flip of the units."""
    unit, period, time, y = (data[name].to_numpy(float) for name in ("unit", "period", "time", "y"))
    serial = layers["serial"] * np.exp(-np.abs(time[:, None] - time) / layers["range"])
    shared = layers["unit"] + (period[:, None] == period) * (layers["visit"] + serial)
    root = np.linalg.cholesky((unit[:, None] == unit) * shared + layers["noise"] * np.eye(len(y)))
    others, linear = linalg.orth(others), np.zeros(len(y))
    for _ in range(40):
        mean = {"gaussian": linear, "poisson": np.exp(linear), "binomial": special.expit(linear)}[family]
        spread = np.sqrt({"gaussian": 1 + 0 * mean, "poisson": mean, "binomial": mean * (1 - mean)}[family])
        white, residuals = (
            np.linalg.solve(root, spread[:, None] * others),
            np.linalg.solve(root, (y - mean) / spread),
        )
        linear = linear + others @ np.linalg.lstsq(white, residuals)[0]
    white, own = linalg.orth(white), np.linalg.solve(root, spread[:, None] * tested)
    own = linalg.orth(own - white @ (white.T @ own), 1e-8)
    codes, statistics = np.unique(unit, return_inverse=True)[1], []
    for signs in product([1, -1], repeat=codes.max()):
        flipped = own * np.array([1, *signs])[codes, None]
        statistics.append(
            ((residuals @ flipped) ** 2).sum() / (own.shape[1] - ((white.T @ flipped) ** 2).sum())
        )
    return own.shape[1], np.mean(np.array(statistics) >= statistics[0] * (1 - 1e-7))


@pytest.mark.parametrize(
    ("family", "count", "shared", "kind", "model"),
    [
        ("gaussian", 5, True, "levels", "none"),
        ("gaussian", 5, True, "levels", "fading"),
        ("gaussian", 8, False, "splines", "none"),
        ("poisson", 14, True, "lines", "none"),
        ("binomial", 20, True, "lines", "none"),
    ],
)
def test_every_flip_by_dense_algebra(family, count, shared, kind, model):
    data = trial(family, 8, count, shared, 0)
    data = data.drop(index=[3, 17]).reset_index(drop=True)
    analysis, time = cp.analyze(data, **COLUMNS, family=family), data["time"].to_numpy(float)
    shape, times = endpoint_of(analysis).shape, np.unique(time)
    assert shape.kind == kind
    degree, knots = {
        "levels": (1, times[2:-1]),
        "lines": (1, shape.breaks[1:-1]),
        "splines": (3, shape.knots),
    }[kind]
    powers = [time**power for power in range(degree + 1)] + [
        np.maximum(time - knot, 0) ** degree for knot in knots
    ]
    after = (time > 0)[:, None] * np.column_stack(powers)
    course = np.column_stack([time <= 0, after])
    second, treated = (data[["period"]] == 2).to_numpy(), (data[["treatment"]] == "B").to_numpy()
    lingering = [second & ~treated & (time == at)[:, None] for at in times[:-1]] if model == "fading" else []
    centred = course - course[np.unique(time, return_index=True)[1]].mean(axis=0)
    hypotheses = {
        "treatment by time": ([course, second * course, treated * after[:, :1]], treated * after),
        "period": ([course, second * centred, treated * after], 1.0 * second),
    }
    table = analysis.tests(model)
    for name, (others, tested) in hypotheses.items():
        found = brute_force(
            data, np.hstack(others + lingering), tested, analysis.variances(model).fillna(1), family
        )
        assert tuple(table.loc[name, ["df", "p_value"]]) == found, name
    assert table.loc["treatment", "p_value"] == analysis.test_treatment(model)["p_value"]
    assert table.loc["carry-over", "p_value"] == analysis.test_carryover().p_value


@pytest.mark.parametrize(
    ("family", "name"), [*zip(MEASUREMENTS, MEASURED, strict=True), *zip(2 * EVENTS, COUNTED, strict=False)]
)
def test_each_test_has_a_p_value_or_a_reason_whatever_the_control(family, name):
    kind, *sizes = (MEASURED if family in MEASUREMENTS else COUNTED)[name]
    data = trial(family, *sizes)
    ours, theirs = (
        cp.analyze(data, **COLUMNS, family=family, control=control).tests(n_flips=199) for control in "AB"
    )
    assert ours["p_value"].isna().tolist() == [False, kind == "constant", False, False]
    assert (ours.loc[ours["p_value"].isna(), "note"] != "").all()
    np.testing.assert_allclose(theirs["p_value"], ours["p_value"], atol=0.02)


def test_a_time_that_one_treatment_or_period_lacks_is_left_out():
    data = trial("gaussian", 12, 5, True, 0, cp.williams(3))
    data = data[~data.eval("treatment == 'C' and time == 2 or period > 1 and time == 0")]
    shifted = data.assign(y=data["y"] + 50 * data.eval("treatment == 'C' and time > 0"))
    ours, theirs = (cp.analyze(rows, **COLUMNS).tests() for rows in (data, shifted))
    assert ours["df"].tolist()[1:3] == [3 + 2, 2]
    np.testing.assert_allclose(ours["p_value"].iloc[1:], theirs["p_value"].iloc[1:])


def test_a_window_and_bad_arguments():
    analysis = cp.analyze(trial("gaussian", 4, 5, True, 0), **COLUMNS)
    assert (
        analysis.tests(window=(1, 2))["df"].iloc[1] == 1
        and "few subjects" in analysis.tests()["note"].iloc[2]
    )
    for slip in (dict(carryover="all"), dict(seed=-1), dict(n_flips=3), dict(window=(9, 10))):
        with pytest.raises(cp.ArgumentError):
            analysis.tests(**slip)


def test_without_an_order_two_tests_remain():
    table = cp.analyze(trial("gaussian", 8, 5, True, 0), **COLUMNS | {"period": False}).tests()
    assert table["p_value"].notna().tolist() == [True, True, False, False]
    assert table["note"].str.contains("not on record").tolist() == [False, False, True, True]


def test_a_collection_has_each_members_tests_under_the_plan():
    data = trial("gaussian", 8, 5, True, 0).eval("z = y**2")
    table = cp.analyze(data, **COLUMNS | {"response": ["y", "z"]}, carryover="fading", window=(1, 3)).tests()
    alone = cp.analyze(data, **COLUMNS | {"response": "z"}).tests("fading", (1, 3))
    assert table.loc[table["outcome"] == "z", "p_value"].to_dict() == alone["p_value"].to_dict()


def test_the_blood_sugar_curves_cross(published_trials):
    analysis = cp.analyze(
        cp.datasets.load("blood_sugar"), **cp.datasets.catalog().loc["blood_sugar", "arguments"]
    )
    p_values = analysis.tests()["p_value"]
    assert p_values["treatment"] > 0.05 > p_values["treatment by time"]
    assert p_values["treatment by time"] == analysis.fits["none"].test_treatment_curves().p_value
