"""What must not matter to `analyze`, in every family and shape. All the data are simulated."""

import numpy as np
import pandas as pd
import pytest
from scipy import special

import crossover_pgee as cp
from crossover_pgee.interface._fit_result import model_of
from crossover_pgee.interface._single import endpoint_of

COLUMNS = dict(response="y", unit="unit", period="period", treatment="treatment", time="time", dose_time=0)
pytestmark = pytest.mark.filterwarnings("ignore::crossover_pgee.CrossoverWarning")
MEASUREMENTS = ("gaussian", "gamma", "inverse_gaussian")
EVENTS = ("binomial", "poisson", "negative_binomial", "tweedie", "ordinal")
# The shape that the rule should choose, then units, times, whether they are shared, and the height of a shared peak.
MEASURED = {
    "free values": ("levels", 8, 5, True, 1),
    "splines": ("splines", 6, 32, True, 1),
    "splines, own times": ("splines", 8, 8, False, 1),
}
COUNTED = {
    "free values": ("levels", 80, 4, True, 0),
    "lines": ("lines", 12, 9, True, 0),
    "lines, own times": ("lines", 16, 9, False, 0),
    "lines, shared peak": ("lines", 48, 12, True, 3),
    "constant": ("constant", 6, 4, True, 0),
    "constant, own times": ("constant", 6, 4, False, 0),
    "constant, shared peak": ("constant", 12, 12, True, 4),
}
CASES = [(family, name) for family in MEASUREMENTS for name in MEASURED]
CASES += [(family, name) for family in EVENTS for name in COUNTED]


@pytest.fixture(autouse=True)
def splines_past_30_times(monkeypatch):
    """Series long enough to need them would be slow."""
    monkeypatch.setattr("crossover_pgee.analysis._flexibility.MOST_ENTRIES", 0)


def responses(family, linear, rng):
    mean, ranks = np.exp(linear), rng.random(len(linear))
    return {
        "gaussian": linear + special.ndtri(ranks),
        "gamma": rng.gamma(5, mean / 5),
        "inverse_gaussian": rng.wald(mean, 20),
        "binomial": 1 * (ranks < special.expit(linear)),
        "poisson": rng.poisson(mean),
        "negative_binomial": rng.negative_binomial(3, 3 / (3 + mean)),
        "tweedie": rng.gamma(2 * rng.poisson(mean), 0.5),
        "ordinal": 1 * (ranks < special.expit(linear)) + (ranks < special.expit(linear - 1.5)),
    }[family]


def trial(family, units, count, shared, peak, sequences=("AB", "BA"), seed=0):
    """Time 0 is a baseline. In AB/BA, a measurement's own times have a long tail."""
    rng = np.random.default_rng(seed)
    data = cp.simulate(
        list(sequences), n_per_sequence=units // len(sequences), times=np.arange(count), seed=0
    )
    place = data["time"].to_numpy() / count
    if not shared:
        tailed = family in MEASUREMENTS and len(sequences) == 2
        data["time"] = (place > 0) * (
            rng.lognormal(0, 1.2, len(data)) if tailed else rng.uniform(0, 5, len(data))
        )
    linear = peak * ((place > 0) & (place < 0.3)) - (place > 0) * peak / 2 - 0.4
    linear += 0.3 * rng.normal(size=units + 1)[data["unit"]]
    linear += 0.4 * ((data["treatment"] == "B") & (place > 0)).to_numpy()
    return data.assign(y=responses(family, linear, rng), treatment=data["treatment"].astype(str))


def answers(analysis, contrast):
    """To save time, only the commonest families are asked for all three models."""
    models = "all" if analysis.fits["none"].family in ("gaussian", "binomial", "poisson") else "none"
    table = analysis.effects("time", models, which={"effect": contrast})
    return table[["estimate", "std_error", "df"]].to_numpy(), table["time"].to_numpy()


def assert_nothing_matters(data, family, kind):
    """Another control, other labels, another row order and another unit of time, all at once.

    Outside the Gaussian family the layers come from a pilot fit with a weak ridge, which does see the control. So
    those results agree to a fiftieth of a standard error.
    """
    analysis = cp.analyze(data, **COLUMNS, family=family)
    assert endpoint_of(analysis).shape.kind == kind
    changed = data.sample(frac=1, random_state=0).assign(
        treatment=lambda rows: rows["treatment"].map({"A": "placebo", "B": "drug", "C": "other"}),
        unit=lambda rows: "s" + (rows["unit"] * 37 % 101).astype(str),
        period=lambda rows: "visit " + rows["period"].astype(str),
        time=lambda rows: rows["time"] / 24,
    )
    other = cp.analyze(changed, **COLUMNS, family=family, control="drug")
    (ours, times), (theirs, days) = (
        answers(analysis, {"B": 1, "A": -1}),
        answers(other, {"drug": 1, "placebo": -1}),
    )
    np.testing.assert_allclose(24 * days, times)
    assert np.isfinite(ours[0]).all()
    slack = 1e-3 if family == "gaussian" else 0.02
    np.testing.assert_allclose(theirs[:, :2] / ours[:, 1:2], ours[:, :2] / ours[:, 1:2], atol=slack)
    np.testing.assert_allclose(theirs[:, 2], ours[:, 2], rtol=slack)
    tests = [found.test_carryover(n_flips=19).statistic for found in (analysis, other)]
    np.testing.assert_allclose(*tests, rtol=slack, atol=slack)
    return endpoint_of(analysis).shape


@pytest.mark.parametrize(("family", "name"), CASES)
@pytest.mark.slow
def test_control_labels_order_and_unit_of_time(family, name):
    kind, *sizes = (MEASURED if family in MEASUREMENTS else COUNTED)[name]
    shape = assert_nothing_matters(trial(family, *sizes), family, kind)
    assert bool(shape.course) == ("peak" in name)


@pytest.mark.parametrize("name", ["free values", "splines, own times"])
def test_three_treatments_and_missing_readings(name):
    kind, _, *sizes = MEASURED[name]
    data = trial("gaussian", 12, *sizes, sequences=cp.williams(3))
    assert_nothing_matters(data.sample(frac=0.95, random_state=0), "gaussian", kind)


@pytest.mark.parametrize(
    ("count", "dose_time", "kind"),
    [
        (6, 0, "levels"),
        (20, 2, "levels"),
        *((60, dose, "splines") for dose in (-1, 0, 2, 20)),
        (60, 57, "lines"),
    ],
)
def test_a_course_that_all_treatments_share(count, dose_time, kind):
    """However rough it is: the added course is white noise, and a step at the dose."""
    data = trial("gaussian", 6, count, True, 0)
    course = 5 * np.random.default_rng(1).normal(size=count) + 10 * (np.arange(count) > dose_time)
    shifted = data.assign(y=data["y"] + course[data["time"].astype(int)])
    analysis = cp.analyze(data, **COLUMNS | {"dose_time": dose_time})
    assert endpoint_of(analysis).shape.kind == kind
    for model in ("none", "fading", "lasting"):
        options = vars(model_of(analysis.fits[model]).options) | {
            "correlation": cp.Layered(0.3, 0.1, 0.4, 0.2, 3)
        }
        plain, moved = (cp.fit(rows, **options).difference("B") for rows in (data, shifted))
        pd.testing.assert_frame_equal(moved, plain, rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_with_a_baseline_and_one_end_value_fading_frees_the_baselines(family):
    """So what the first period leaves in the second's baselines cannot reach the effect, at fixed layers."""
    data = trial(family, 24, 2, True, 0)
    analysis = cp.analyze(data, **COLUMNS, family=family)
    assert list(analysis.effects(carryover="all")["carryover"]) == ["none", "fading", "lasting"]
    assert analysis.fits["fading"].edf == pytest.approx(6) and "curves" not in analysis.fits
    assert "strongest" not in analysis.summary() and analysis.plot_carryover() and analysis.plot()
