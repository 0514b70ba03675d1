"""`correlation="layered"` in every family, on simulated trials, against dense matrices."""

import dense
import numpy as np
import pytest
import statsmodels.api as sm
from scipy import linalg, optimize

import crossover_pgee as cp

pytestmark = pytest.mark.filterwarnings("ignore::crossover_pgee.CrossoverWarning")
COLUMNS = dict(response="y", unit="unit", period="period", treatment="treatment", time="time")
TIMES = np.array([0, 0.5, 1, 2, 4, 8])
FAMILIES = {
    "gaussian": (dict(family="gaussian"), sm.families.Gaussian()),
    "binomial": (dict(family="binomial"), sm.families.Binomial()),
    "poisson": (dict(family="poisson", intercept=1), sm.families.Poisson()),
    "negative_binomial": (
        dict(family=cp.NegativeBinomial(2), intercept=1),
        sm.families.NegativeBinomial(alpha=0.5),
    ),
    "gamma": (dict(family="gamma", scale=0.2), sm.families.Gamma(sm.families.links.Log())),
    "inverse_gaussian": (
        dict(family="inverse_gaussian", scale=0.2),
        sm.families.InverseGaussian(sm.families.links.Log()),
    ),
    "tweedie": (dict(family=cp.Tweedie(1.5)), sm.families.Tweedie(var_power=1.5)),
    "ordinal": (dict(family="ordinal", thresholds=[1, 0, -1]), None),
}


def layered(unit, visit, serial, noise, range):
    within = visit + serial * np.exp(-np.abs(TIMES[:, None] - TIMES) / (range or 1)) + noise * np.eye(6)
    return unit + linalg.block_diag(within, within)


def fitted(name):
    drawn = FAMILIES[name][0]
    truth = dict(treatment_effects={"B": 0.4}, correlation=layered(0.25, 0.1, 0.4, 0.25, 2), missing=0.05)
    data = cp.simulate(n_per_sequence=20, times=TIMES, **drawn, **truth, seed=0)
    fit = cp.fit(data, **COLUMNS, family=drawn["family"], df=4, lam=0, correlation="layered")
    return fit, *dense.design(data.assign(weight=1, offset=0), 4, "centered", "complex", [])[:2]


@pytest.mark.parametrize("name", [name for name in FAMILIES if name != "ordinal"])  # see test_ordinal.py
def test_the_fit_is_the_dense_gee_at_the_layers_that_it_reports(name):
    fit, rows, matrix = fitted(name)
    working = layered(**fit.alpha)
    np.testing.assert_allclose(fit.correlation_matrix(), working)
    theirs = dense.fit(rows, matrix, np.zeros((15, 15)), FAMILIES[name][1], working)
    np.testing.assert_allclose(fit.tidy()["estimate"], theirs["beta"][:3], rtol=1e-6)
    np.testing.assert_allclose(fit.tidy()["std_error"] ** 2, np.diag(theirs["cr2"])[:3], rtol=1e-6)


@pytest.mark.parametrize("name", FAMILIES)
def test_the_layers_are_those_of_reml_on_the_pearson_residuals(name):
    """Outside the Gaussian family they come from a fit a little before the last, and so are only close."""
    fit, rows, matrix = fitted(name)
    if family := FAMILIES[name][1]:
        mean = fit.fitted[rows.index].to_numpy()
        spread = np.sqrt(family.variance(mean))
        residuals, slopes = (rows["y"].to_numpy() - mean) / spread, 1 / (family.link.deriv(mean) * spread)
    else:
        chances = fit.predict(rows, kind="probability").to_numpy()
        scores = 2 * chances.cumsum(axis=1) - chances - 1
        slopes = np.sqrt((chances * scores**2).sum(axis=1))
        residuals = scores[np.arange(len(rows)), rows["y"].astype(int) - 1] / slopes
    both, seen = np.zeros((40, 12, 16)), np.zeros((40, 12))
    place = rows["unit"] - 1, rows["slot"]
    both[place], seen[place] = np.column_stack([matrix * slopes[:, None], residuals]), 1

    def deviance(values):
        working = layered(*values) * seen[:, None] * seen[:, :, None] + np.eye(12) * (1 - seen[:, None])
        pivots = np.diag(np.linalg.cholesky((both.mT @ np.linalg.solve(working, both)).sum(axis=0))) ** 2
        return np.linalg.slogdet(working)[1].sum() + np.log(pivots) @ [*np.ones(15), len(rows) - 15]

    bounds = [(0, 1), (0, 1), (0, 1), (0.01, 1), (0.05, 50)]
    best = optimize.minimize(deviance, [0.25, 0.1, 0.4, 0.25, 2], bounds=bounds)
    ours = deviance(list(fit.alpha.values()))
    assert abs(ours - best.fun) < (1e-3 if name == "gaussian" else 0.1)


@pytest.mark.parametrize("name", [name for name in FAMILIES if name != "gaussian"])
def test_with_one_value_a_period_it_is_exchangeable(name):
    drawn = FAMILIES[name][0]
    data = cp.simulate(cp.williams(3), n_per_sequence=8, times=None, unit_sd=1, dropout=0.1, **drawn, seed=0)
    model = COLUMNS | dict(time=None, family=drawn["family"], carryover="none")
    ours, plain = (cp.fit(data, **model, correlation=kind) for kind in ("layered", "exchangeable"))
    assert ours.alpha["unit"] == pytest.approx(plain.alpha)
    np.testing.assert_allclose(ours.tidy(), plain.tidy(), rtol=1e-5)
