"""Seeded properties over random designs: agreement with a dense solver, and invariances."""

import dense
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import crossover_pgee as cp
from crossover_pgee.design import _patterns

pytestmark = pytest.mark.filterwarnings("ignore::crossover_pgee.DesignWarning")
COLUMNS = dict(response="y", unit="unit", period="period", treatment="treatment", time="time")
DESIGNS = ["AB/BA", "ABB/BAA", cp.balaam(), cp.latin_square(3), cp.williams(3), cp.williams(4)]
FAMILIES = {
    "gaussian": sm.families.Gaussian(),
    "binomial": sm.families.Binomial(),
    "poisson": sm.families.Poisson(),
    "gamma": sm.families.Gamma(sm.families.links.Log()),
}


def pick(rng, options):
    return options[rng.integers(len(options))]


def random_trial(rng, family):
    sequences = pick(rng, DESIGNS)
    data = cp.simulate(
        sequences,
        n_per_sequence=int(rng.integers(8, 12)),
        times=np.cumsum(rng.uniform(0.5, 2, rng.integers(5, 9))),
        family=family,
        time_curve=lambda time: np.sin(time / 2) / 2,
        carryover_curves={"A->*": lambda time: np.exp(-time / 3)},
        correlation=0.4,
        missing=pick(rng, [0, 0.02, 0.2]),
        dropout=pick(rng, [0, 0.05]),
        seed=int(rng.integers(2**31)),
    )
    data["age"] = rng.normal(50, 10, data["unit"].max() + 1)[data["unit"]]
    data["site"] = data["unit"] % 2
    data["weight"] = rng.uniform(0.5, 2, len(data)) if rng.random() < 0.3 else 1.0
    data["offset"] = rng.normal(0, 0.1, len(data)) if rng.random() < 0.3 else 0.0
    return data


@pytest.mark.parametrize("seed", range(40))
def test_patterns_agree_with_a_dense_solver(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    if seed % 2:  # take the paths of a large study: many small batches, rebuilt each time
        for name, value in (("BATCH_ENTRIES", 2000), ("KEPT_ENTRIES", 0), ("FEW_COLUMNS", 0)):
            monkeypatch.setattr(_patterns, name, value)
    family = pick(rng, list(FAMILIES))
    data = random_trial(rng, family)
    model = dict(
        df=int(rng.integers(3, 5)),
        constraint=pick(rng, ["centered", "start", "end"]),
        carryover=pick(rng, ["complex", "simple"]),
        covariates=pick(rng, [[], ["site"], ["age", "site"]]),
    )
    rows, matrix, owner = dense.design(data, **model)
    lambdas = {name: pick(rng, [0.5, 10, 1e4]) for name in dict.fromkeys(owner.tolist()) if name != "fixed"}
    correlation = pick(rng, ["independence", "exchangeable", "ar1", "nested", cp.Kronecker()])
    fit = cp.fit(
        data.sample(frac=1, random_state=seed),
        **COLUMNS,
        **model,
        family=family,
        weights="weight",
        offset="offset",
        penalty="ridge",
        lam=lambdas,
        correlation=correlation,
        shrinkage_allowance=False,
    )
    if correlation not in ("independence", "exchangeable", "ar1"):
        correlation = fit.correlation_matrix().to_numpy()
    penalty = np.diag([lambdas.get(name, 0) for name in owner])
    expected = dense.fit(rows, matrix, penalty, FAMILIES[family], correlation)

    fixed = owner == "fixed"
    np.testing.assert_allclose(fit.tidy()["estimate"], expected["beta"][fixed], atol=1e-7)
    np.testing.assert_allclose(fit.fitted[rows.index], expected["mean"], atol=1e-7)
    np.testing.assert_allclose([fit.edf, fit.scale], [expected["edf"], expected["scale"]], rtol=1e-7)
    apart = np.linalg.inv(expected["full"] * (owner[:, None] == owner))
    expected["blockwise"] = apart @ expected["meat"] @ apart
    for cov_type in ("model", "cr0", "cr2", "cr3", "blockwise"):
        errors = fit.refit(cov_type=cov_type).tidy()["std_error"]
        np.testing.assert_allclose(errors, np.sqrt(np.diag(expected[cov_type]))[fixed], rtol=1e-6)


def random_model(rng):
    return dict(
        basis=pick(rng, ["bspline", "fourier", "wavelet", "polynomial"]),
        df=4,
        penalty=pick(rng, ["smooth", "ridge", "difference", "scad"]),
        lam=pick(rng, ["qic", "cv", "gcv"]),
        constraint=pick(rng, ["centered", "start", "end"]),
        correlation=pick(rng, ["independence", "exchangeable", "ar1", cp.Kronecker(within="ar1_time")]),
        weights="weight",
        carryover="simple",
    )


def same(left, right):
    np.testing.assert_allclose(left, right, rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize("seed", range(12))
def test_row_order_and_labels_do_not_matter(seed):
    rng = np.random.default_rng(seed)
    family = pick(rng, list(FAMILIES))
    data, model = random_trial(rng, family), random_model(rng) | dict(family=family)
    fit = cp.fit(data, **COLUMNS, **model)

    names = rng.permutation(data["unit"].max() + 1)
    other = data.assign(
        unit=[f"id-{name}" for name in names[data["unit"]]],
        period=[f"Week {4 * period}" for period in data["period"]],
        treatment=data["treatment"]
        .cat.rename_categories(lambda label: f"drug {label}")
        .cat.add_categories("unused"),
    ).sample(frac=1, random_state=seed)
    order, other.index = other.index, np.zeros(len(other), dtype=int)
    untouched = other.copy(deep=True)
    again = cp.fit(other, **COLUMNS, **model)

    pd.testing.assert_frame_equal(other, untouched)
    assert list(again.lambdas.values()) == list(fit.lambdas.values())
    assert again.fitted.index.equals(other.index)
    same(again.fitted, fit.fitted[order])
    same(again.tidy(), fit.tidy())


@pytest.mark.parametrize("seed", range(12))
def test_affine_changes_of_time_and_response_do_not_matter(seed):
    rng = np.random.default_rng(seed)
    data, model = random_trial(rng, "gaussian"), random_model(rng)
    factor, shift = pick(rng, [-1e-6, 1000, 1e8]), pick(rng, [0, 1e4])
    stretch, start = pick(rng, [(1 / 60, -3), (3600, 1.7e9)])
    fit = cp.fit(data, **COLUMNS, **model)
    again = cp.fit(
        data.assign(y=factor * (data["y"] + shift), time=stretch * data["time"] + start), **COLUMNS, **model
    )

    assert again.lambdas == fit.lambdas and again.kept == fit.kept
    same(again.fitted / factor - shift, fit.fitted)
    same(again.tidy()["p_value"].iloc[1:], fit.tidy()["p_value"].iloc[1:])
    same(again.curve("A->*")["std_error"] / abs(factor), fit.curve("A->*")["std_error"])
    assert again.test_carryover(n_flips=199).p_value == fit.test_carryover(n_flips=199).p_value


@pytest.mark.parametrize("seed", range(8))
def test_another_reference_gives_the_same_contrasts_and_fitted_values(seed):
    rng = np.random.default_rng(seed)
    family = pick(rng, list(FAMILIES))
    data, model = random_trial(rng, family), random_model(rng) | dict(family=family)
    fit = cp.fit(data, **COLUMNS, **model)
    again = cp.fit(data, **COLUMNS, **model, reference="B", reference_period=2)

    assert "treatment[A]" in again.tidy().index and "period[1]" in again.tidy().index
    same(again.fitted, fit.fitted)
    same(again.contrasts(control="A", adjust="holm"), fit.contrasts(control="A", adjust="holm"))
    same(again.test_treatment(), fit.test_treatment())
