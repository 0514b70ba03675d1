"""`lam="marginal"` and `penalty="adaptive"` with the other options, on simulated trials and on published ones."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest

import crossover_pgee as cp
from crossover_pgee.design._patterns import history
from crossover_pgee.interface._fit_result import Fit, model_of

COLUMNS = dict(response="y", unit="unit", period="period", treatment="treatment", time="time")
ADAPTIVE = dict(lam="marginal", penalty="adaptive")
HOURS = np.array([0, 0.5, 1, 2, 4, 8, 12, 24])
LEVELS = dict(time_basis="levels", treatment_curves=True, period_curves=True, dose_time=0, constraint="end")


def lingering(time):
    return 1.5 * np.exp(-time / 2)


def trial(sequences="AB/BA", units=15, **options):
    common = dict(times=HOURS, carryover_curves={"A->B": lingering}, correlation=0.3, seed=1)
    return cp.simulate(sequences, n_per_sequence=units, **common | options)


def bands(fit):
    return pd.concat([fit.curve(name, np.linspace(0, 24, 25)) for name in fit.lambdas])


CASES = {
    "plain": ({}, {}),
    "smooth": ({}, dict(penalty="smooth")),
    "ridge, shared": ({}, dict(penalty="ridge", lam_shared=True)),
    "shared": (dict(sequences=cp.williams(3), units=4), dict(lam_shared=True, correlation="exchangeable")),
    "fixed": ({}, dict(lam_fixed={"time": 0, "B->A": 50})),
    "fixed roughness": ({}, dict(penalty={"time": "difference"}, lam_fixed={"time": 3})),
    "binary": (dict(family="binomial", units=30), dict(family="binomial", correlation="ar1")),
    "counts": (dict(family=cp.NegativeBinomial(3), intercept=1), dict(family="negative_binomial")),
    "gamma": (dict(family="gamma", scale=0.2), dict(family="gamma", correlation="layered")),
    "rating": (dict(family="ordinal", thresholds=[1, 0, -1]), dict(family="ordinal", correlation="layered")),
    "fourier": ({}, dict(basis="fourier", constraint="start", correlation="kronecker")),
    "wavelet": ({}, dict(basis=cp.Wavelet("haar"), constraint="free")),
    "one column": ({}, dict(basis="polynomial", df=1, cov_type="model")),
    "dose": (dict(missing=0.05), dict(treatment_curves=True, dose_time=0, correlation="layered")),
    "beside levels": ({}, dict(**LEVELS, carryover="against_control", reference="B", correlation="layered")),
    "only the penalty": ({}, dict(period_curves=True)),
    "absent columns": (
        dict(sequences="AB/BA/CD/DC", units=5),
        dict(**LEVELS, carryover="against_control", allow_aliased=True),
    ),
}


pytestmark = pytest.mark.filterwarnings("ignore:The times are so uneven")


@pytest.mark.filterwarnings("ignore::crossover_pgee.DesignWarning")
@pytest.mark.parametrize("case", CASES)
def test_every_way_of_repeating_a_fit_agrees(case):
    data, options = trial(**CASES[case][0]), COLUMNS | ADAPTIVE | CASES[case][1]
    fit = cp.fit(data, **options)
    assert not any("still moving" in text for text in fit.warnings)
    given = dict(lam=fit.lambdas, penalty=fit.penalties, lam_fixed=None, lam_shared=None)
    np.testing.assert_allclose(
        bands(cp.fit(data, **options | given))["estimate"], bands(fit)["estimate"], atol=1e-6
    )
    np.testing.assert_allclose(fit.refit(lam=fit.lambdas).fitted, fit.fitted, atol=1e-6)
    by_hand = Fit(model_of(fit).at(fit.lambdas))
    for again in (eval(fit.call), pickle.loads(pickle.dumps(fit)), by_hand, eval(by_hand.call)):
        pd.testing.assert_frame_equal(bands(again), bands(fit), atol=1e-5)
    path = fit.lambda_path()
    assert (path.groupby("curve")["chosen"].sum() == 1).all() and np.isfinite(path["criterion"]).all()


def test_curves_of_different_sizes_can_share_a_lambda():
    data = trial()
    data = data[(data["sequence"] == "AB") | (data["period"] == 1) | (data["time"] < 4)]
    fit = cp.fit(data, **COLUMNS, **ADAPTIVE, lam_shared=True)
    again = cp.fit(data, **COLUMNS, lam=fit.lambdas, penalty=fit.penalties)
    assert fit.lambdas["A->B"] == fit.lambdas["B->A"] and len(fit.penalties["A->B"]) > len(
        fit.penalties["B->A"]
    )
    np.testing.assert_allclose(again.fitted, fit.fitted, atol=1e-6)


@pytest.mark.parametrize("penalty", ["adaptive", "smooth"])
def test_units_of_the_response_of_weights_and_of_time_change_nothing(penalty):
    data, options = trial(), COLUMNS | ADAPTIVE | dict(penalty=penalty)
    expected = cp.fit(data, **options).curve("A->B").drop(columns="time")
    changed = data.assign(y=1e-7 * (data["y"] + 100), weight=3e5, time=60 * data["time"])
    found = cp.fit(changed, **options, weights="weight").curve("A->B").drop(columns="time")
    pd.testing.assert_frame_equal(1e7 * found, expected, atol=1e-6)


def test_a_weight_counts_as_so_many_readings():
    data = trial()
    heavy = data["time"] < 2
    options = COLUMNS | ADAPTIVE | dict(scale=1.0, cov_type="model")
    weighted = cp.fit(data.assign(weight=1 + heavy), **options, weights="weight")
    repeated = cp.fit(pd.concat([data, data[heavy]]).sort_index().reset_index(drop=True), **options)
    np.testing.assert_allclose(bands(weighted)["estimate"], bands(repeated)["estimate"], atol=5e-3)


def test_a_curve_far_above_the_noise_is_not_shrunk():
    data = trial(time_curve=lambda time: 1e4 * np.cos(3 * time))
    shrunk, free = (cp.fit(data, **COLUMNS, df=7, **options) for options in (ADAPTIVE, dict(lam=0)))
    np.testing.assert_allclose(shrunk.curve("time")["estimate"], free.curve("time")["estimate"], atol=0.5)


SCHEDULES = [[0.5, 1, 2, 4, 8, 24], [0, 0.25, 0.5, 1, 2, 4, 6, 48], [0, 0.5, 1, 1.5, 2, 3, 4, 8, 12, 24]]


@pytest.mark.parametrize("hours", SCHEDULES)
def test_a_fast_start_and_a_flat_tail_survive_with_no_balloon_between_readings(hours):
    fine = np.linspace(hours[0], hours[-1], 193)
    data = trial(times=hours, units=40, carryover_curves={"A->B": lambda time: 5 * np.exp(-time)})
    fit = cp.fit(data, **COLUMNS, **ADAPTIVE, constraint="end", correlation="layered")
    band = fit.curve("A->B", fine)
    assert np.abs(band["estimate"] - 5 * np.exp(-fine)).max() < 0.5
    assert band["std_error"].max() < 1.4 * fit.curve("A->B")["std_error"].max()


def test_a_penalty_that_would_balloon_says_so():
    with pytest.warns(cp.EstimationWarning, match="so uneven.*penalty='adaptive'"):
        cp.fit(trial(times=SCHEDULES[0]), **COLUMNS, lam="marginal")
    assert not cp.fit(trial(times=8), **COLUMNS, lam="marginal").warnings


FAMILIES = {
    "gaussian": {},
    "binomial": {},
    "ordinal": dict(thresholds=[1, 0, -1]),
    "poisson": {},
    "negative_binomial": dict(family=cp.NegativeBinomial(3)),
    "gamma": dict(scale=0.5),
    "inverse_gaussian": dict(scale=0.3, link="log"),
    "tweedie": dict(family=cp.Tweedie(1.5)),
}
BASES = ["bspline", "fourier", "wavelet", "polynomial"]
CORRELATIONS = "independence exchangeable nested layered ar1 m_dependent unstructured kronecker".split()


def check_recovery(family, basis, correlation):
    """The real curve is found and covered, and the absent one is nearer zero and surer than with no penalty."""
    wave = 0.8 * np.cos(2 * np.pi * np.arange(6) / 6)
    law = dict(family=family) | FAMILIES[family]
    data = trial(times=6, units=80, carryover_curves={"A->B": lambda time: wave}, **law)
    options = dict(**COLUMNS, family=family, link=law.get("link"), basis=basis, correlation=correlation)
    fit, free = cp.fit(data, **options, **ADAPTIVE), cp.fit(data, **options, lam=0)
    real = fit.curve("A->B", simultaneous=True)
    assert not fit.warnings and (real["conf_low"] < wave).all() and (wave < real["conf_high"]).all()
    assert np.mean((real["estimate"] - wave) ** 2) < np.mean(wave**2) / 3
    for column in ("estimate", "std_error"):
        assert np.linalg.norm(fit.curve("B->A")[column]) < 0.85 * np.linalg.norm(free.curve("B->A")[column])


@pytest.mark.parametrize(
    "case", list(zip(FAMILIES, 2 * BASES, CORRELATIONS[::-1], strict=True)), ids=" ".join
)
def test_every_family_basis_and_correlation_recovers_a_curve(case):
    check_recovery(*case)


@pytest.mark.parametrize("cov_type", ["model", "cr0"])
def test_the_bands_are_the_sandwich_plus_the_squared_bias(cov_type):
    data = trial()
    fit = cp.fit(data, **COLUMNS, **ADAPTIVE, cov_type=cov_type)
    model = model_of(fit)
    terms, read = model.chooser.terms, model.trial
    rows = terms.rows(history(read.schedule, 1)[read.unit, read.period], read.times[read.time], None)
    penalty, moments = np.zeros((2, terms.size, terms.size))
    for name, curve in terms.penalized.items():
        penalty[curve.columns, curve.columns] = fit.lambdas[name] * curve.penalty
        moments[curve.columns, curve.columns] = model.choice.moments[name]
    bread = np.linalg.inv(rows.T @ rows + penalty)
    residuals = read.response - rows @ bread @ rows.T @ read.response
    scores = pd.DataFrame(rows * residuals[:, None]).groupby(read.unit).sum().to_numpy()
    meat = fit.scale * rows.T @ rows if cov_type == "model" else scores.T @ scores
    weights = terms.curve_rows(terms.curve("A->B"), read.times, None) @ bread
    expected = np.sqrt(np.diag(weights @ (meat + penalty @ moments @ penalty) @ weights.T))
    pointwise, together = fit.curve("A->B"), fit.curve("A->B", simultaneous=True)
    np.testing.assert_allclose(
        [pointwise["std_error"], together["std_error"]], [expected, expected], rtol=1e-5
    )
    assert (together["conf_high"] > pointwise["conf_high"]).all()


@pytest.mark.parametrize("name", ["arterial", "potassium", "blood_sugar"])
def test_the_curves_of_a_published_trial(published_trials, reference, name):
    arguments = json.loads((reference / "analysis.json").read_text())[name]["arguments"]
    analysis = cp.analyze(cp.datasets.load(name), **arguments)
    effects, curves, fading = (
        analysis.effects(carryover="fading"),
        analysis.fits["curves"],
        analysis.fits["fading"],
    )
    assert list(curves.lambdas) == curves.kept == fading.kept and not curves.warnings
    for curve in curves.kept:
        free = fading.curve(curve)
        band = curves.curve(curve, np.linspace(free["time"].min(), free["time"].max(), 200))
        assert (band["conf_high"] - band["conf_low"]).max() < 0.9 * (
            free["conf_high"] - free["conf_low"]
        ).max()
        assert band.iloc[-1, 1:].abs().max() < 1e-9
        if name == "arterial":
            assert (
                band["conf_high"] - band["estimate"]
            ).max() < 11  # mmHg; the default penalty gives about 50
    pairs = cp.analyze(cp.datasets.load(name), **arguments, carryover_curves="complex")
    assert all("*" not in curve for curve in pairs.fits["curves"].kept)
    pd.testing.assert_frame_equal(pairs.effects(carryover="fading"), effects)


def test_refits_choose_again_or_keep_the_penalties():
    data = trial()
    fit = cp.fit(data, **COLUMNS, **ADAPTIVE)
    for change in (dict(constraint="end"), dict(correlation="ar1")):
        pd.testing.assert_frame_equal(
            bands(fit.refit(**change)), bands(cp.fit(data, **COLUMNS, **ADAPTIVE, **change))
        )
    assert fit.refit(lam="cv").lambdas == cp.fit(data, **COLUMNS, lam="cv", penalty=fit.penalties).lambdas
    table = fit.sensitivity().table
    assert table.loc[table["current"], "estimate"].item() == pytest.approx(
        fit.tidy().loc["treatment[B]", "estimate"]
    )
    assert len(fit.plot_path().axes) == 6
    for matrix in fit.penalties.values():
        assert np.trace(np.linalg.inv(matrix)) == pytest.approx(1)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (dict(penalty="adaptive"), "Only lam='marginal'"),
        (dict(penalty="adaptive", lam=1), "Only lam='marginal'"),
        (dict(lam="marginal", penalty="scad"), "not quadratic"),
        (dict(lam="marginal", penalty="difference"), "full rank"),
        (dict(lam="marginal", penalty={"A->B": np.zeros((6, 6))}), "that of A->B leaves"),
        (dict(lam="marginal", penalty={"A->B": "adaptive"}), "all curves or none"),
    ],
)
def test_what_has_no_marginal_likelihood_is_refused(options, words):
    with pytest.raises(cp.ArgumentError, match=words):
        cp.fit(trial(), **COLUMNS, **options)


def test_so_is_its_path():
    for penalty, words in (("lasso", "not quadratic"), ("difference", "full rank")):
        with pytest.raises(cp.ArgumentError, match=words):
            cp.fit(trial(), **COLUMNS, penalty=penalty, lam=1).lambda_path("marginal")
