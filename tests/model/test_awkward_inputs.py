"""Inputs that break other GEE software, and common slips. Row order and reference levels are tested under gee/."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
import statsmodels.api as sm

import crossover_pgee as cp

COLUMNS = dict(response="y", unit="unit", period="period", treatment="treatment", time="time")
PLAIN = dict(carryover="none", time_basis="linear")


@pytest.fixture
def data():
    return cp.simulate(n_per_sequence=10, times=6, time_curve=np.sin, correlation=0.4, unit_sd=0.5, seed=0)


def fitted(data, **arguments):
    return cp.fit(data, **COLUMNS | arguments)


def words(result):
    return " ".join(str(result).split())


def glm(data, family, **arguments):
    return sm.GLM.from_formula("y ~ treatment + C(period) + time", data, family=family, **arguments).fit(
        tol=1e-13
    )


@pytest.mark.parametrize("correlation", ["independence", "exchangeable", "ar1", "nested", "kronecker"])
def test_a_unit_with_one_row_is_used_and_one_with_none_is_dropped(data, correlation):
    short = data.drop(data.index[data["unit"] == 1][1:])
    fit = fitted(short.assign(y=short["y"].mask(short["unit"] == 2)), correlation=correlation)
    pd.testing.assert_frame_equal(
        fit.tidy(), fitted(short[short["unit"] != 2], correlation=correlation).tidy()
    )
    assert (fit.n_units, fit.n_obs) == (19, 18 * 12 + 1)
    assert "1 subject with no usable row (2)" in words(fit) and "one row" in words(fit)


def test_the_period_after_a_missing_one_is_left_out_or_washed_out():
    data = cp.simulate(cp.williams(3), n_per_sequence=3, times=6, seed=0)
    gap = data[(data["unit"] != 4) | (data["period"] != 2)]
    with pytest.warns(cp.DataWarning, match="4"):
        assert fitted(gap).n_obs == len(gap) - 6
    assert fitted(gap, missing_period="washout").n_obs == len(gap)


@pytest.mark.filterwarnings("ignore::crossover_pgee.EstimationWarning")
@pytest.mark.parametrize("units", [6, 40])
@pytest.mark.parametrize("correlation", ["unstructured", cp.Kronecker("unstructured", "unstructured")])
def test_every_unit_misses_another_time(units, correlation):
    data = cp.simulate(n_per_sequence=units, times=6, treatment_effects={"B": 1}, correlation=0.5, seed=0)
    fit = fitted(data[data.groupby("unit").cumcount() != data["unit"] % 12], correlation=correlation)
    assert np.linalg.eigvalsh(fit.correlation_matrix())[0] > 0
    effect = fit.tidy().loc["treatment[B]"]
    assert abs(effect["estimate"] - 1) < 4 * effect["std_error"]


@pytest.mark.filterwarnings("ignore::crossover_pgee.EstimationWarning")
@pytest.mark.parametrize("noise", [dict(correlation=0.6, unit_sd=10), dict(correlation=-0.8)])
@pytest.mark.parametrize("correlation", ["exchangeable", "ar1", "nested", "kronecker"])
def test_strong_and_negative_correlation_converge(noise, correlation):
    for seed in range(10):
        data = cp.simulate(n_per_sequence=6, times=8, missing=0.1, seed=seed, **noise)
        neighbours = fitted(data, correlation=correlation).correlation_matrix().iloc[0, 1]
        assert neighbours > 0.8 if "unit_sd" in noise else neighbours < 0.02


def test_a_large_outlying_unit_keeps_alpha_in_range(data):
    small = data[(data["unit"] == 1) | (data["time"] == data["unit"] % 6 + 1)]
    with pytest.warns(cp.EstimationWarning, match="held at a bound"):
        fit = fitted(
            small.assign(y=small["y"] + 100 * (small["unit"] == 1)), **PLAIN, correlation="exchangeable"
        )
    assert 0.9 < fit.alpha < 1 and "held at a bound" in words(fit)


@pytest.mark.parametrize("correlation", ["independence", "exchangeable"])
@pytest.mark.parametrize("family", ["binomial", "poisson", "negative_binomial"])
def test_a_term_with_only_zeros_is_named(data, family, correlation):
    data = data.assign(y=1 * (data["y"] > 0), site=np.where(data["unit"] % 4, "north", "south"))
    model = dict(family=family, correlation=correlation, covariates=["site"])
    for zeros, term in [
        (data["treatment"] == "A", r"treatment\[A\]"),
        (data["treatment"] == "B", r"treatment\[B\]"),
        (data["period"] == 2, r"period\[2\]"),
        (data["site"] == "south", r"site\[south\]"),
    ]:
        with pytest.raises(cp.CrossoverError, match=term):
            fitted(data.assign(y=data["y"].mask(zeros, 0)), **model)


def test_proportions_of_exactly_zero_and_one():
    data = cp.simulate(times=6, family="binomial", trials=3, unit_sd=2, seed=0)
    shares = data.assign(y=data["y"] / 3)
    assert {0, 1} < set(shares["y"])
    expected = glm(shares, sm.families.Binomial()).fittedvalues
    np.testing.assert_allclose(fitted(shares, **PLAIN, family="binomial").fitted, expected)
    np.testing.assert_allclose(fitted(data, **PLAIN, family="binomial", trials="trials").fitted, expected)


@pytest.mark.parametrize("size", [1, 1e6, 1e12])
def test_large_counts_with_an_offset(data, size):
    exposure = np.random.default_rng(0).uniform(0, 8, len(data))
    data = data.assign(y=np.round(size * np.exp(data["y"] + exposure)), exposure=exposure)
    expected = (
        glm(data.assign(y=data["y"] / size), sm.families.Poisson(), offset=exposure).fittedvalues * size
    )
    np.testing.assert_allclose(
        fitted(data, **PLAIN, family="poisson", offset="exposure").fitted, expected, rtol=1e-6
    )
    curved = fitted(data, family="poisson", offset="exposure", correlation="ar1")
    np.testing.assert_allclose(curved.predict(data.assign(exposure=0)) * np.exp(exposure), curved.fitted)


@pytest.mark.parametrize(
    ("family", "value"),
    [
        ("poisson", -1),
        ("gaussian", np.inf),
        ("binomial", 2),
        ("gamma", 0),
        ("tweedie", -0.5),
        ("gaussian", "<0.5"),
    ],
)
def test_a_response_out_of_range_shows_its_row(data, family, value):
    values = list(np.random.default_rng(0).uniform(0.1, 0.9, len(data)))
    values[31] = value
    with pytest.raises(cp.DataError, match="r31"):
        fitted(data.assign(y=values).rename(index=lambda row: f"r{row}"), family=family)


def test_units_that_restart_and_two_treatments_in_a_period(data):
    with pytest.raises(cp.DataError, match="restart in each sequence"):
        fitted(data.assign(unit=data["unit"] % 10))
    with pytest.raises(cp.DataError, match="two treatments"):
        fitted(data.assign(treatment=data["treatment"].mask(data.index == 0, "B")))


@pytest.mark.filterwarnings("ignore:The estimates of")
def test_a_misspelt_treatment_gets_a_suggestion(data):
    labels = data["treatment"].astype(str).map({"A": "Placebo", "B": "Active"})
    with pytest.warns(cp.DataWarning, match="'Placbo'.*'Placebo'"):
        fitted(data.assign(treatment=labels.mask(data.index < 6, "Placbo")), **PLAIN)


@pytest.mark.parametrize(
    ("sequences", "terms"),
    [
        (["AB"], r"treatment\[B\], period\[2\]"),
        ("ABC/ACB", r"treatment\[B\], treatment\[C\], period\[2\], period\[3\]"),
    ],
)
def test_aliased_terms_are_named(sequences, terms):
    with pytest.raises(cp.DesignError, match=terms):
        fitted(cp.simulate(sequences, seed=0))


@pytest.mark.parametrize("cov_type", ["cr0", "cr2", "cr3", "blockwise"])
@pytest.mark.parametrize("lam", [0, "qic"])
@pytest.mark.filterwarnings("ignore:The estimates of", "ignore:The fit is nearly singular")
def test_a_pair_in_one_unit_has_a_real_standard_error(cov_type, lam):
    data = cp.simulate(["AB", "BA"], n_per_sequence=[1, 8], times=6, seed=0)
    with pytest.warns(cp.DesignWarning) as caught:
        fit = fitted(data, constraint="free", cov_type=cov_type, lam=lam)
    text = " ".join(str(warning.message) for warning in caught)
    assert "rest on one subject: A->B" in text
    assert fit.tidy()["std_error"].min() > 0.05 and fit.curve("A->B")["std_error"].min() > 0.05


def test_a_penalized_term_that_depends_on_the_reference_says_so(data):
    assert "depends on which one" in words(fitted(data, treatment_curves=True, lam=1))
    first, second = (fitted(data, treatment_curves=True, lam=0, reference=label) for label in "AB")
    np.testing.assert_allclose(first.fitted, second.fitted)
    assert "depends on which one" not in words(first)


@pytest.mark.parametrize("name", ["x + y", '__import__("os")'])
def test_a_column_name_is_never_evaluated(data, name):
    data["x"] = np.random.default_rng(0).normal(size=len(data))
    expected = fitted(data, covariates=["x"]).tidy().rename(index={"x": name})
    for covariates in (name, [name]):
        pd.testing.assert_frame_equal(
            fitted(data.rename(columns={"x": name}), covariates=covariates).tidy(), expected
        )
    np.testing.assert_allclose(
        fitted(data.rename(columns={"y": name}), response=name).tidy(), fitted(data).tidy()
    )


def test_polars_and_labelled_responses(data):
    data["y"] = 1 * (data["y"] > 0)
    labelled = pl.DataFrame(
        {name: data[name].tolist() for name in data} | {"y": np.where(data["y"], "yes", "no")}
    )
    fit = fitted(labelled, family="binomial")
    pd.testing.assert_frame_equal(fit.tidy(), fitted(data, family="binomial").tidy())
    assert "the event being 'yes'" in words(fit)


def test_limits_are_refused_before_anything_large_is_made():
    data = cp.simulate(n_per_sequence=500, times=1500, seed=0)
    few = data[data["time"] <= 10]
    for frame, arguments in [
        (few, dict(treatment="mean", response="y", time="time", period="y")),
        (few, dict(response="mean", treatment="y")),
        (few.assign(note=few["y"].map("row {}".format)), dict(covariates=["note"])),
        (data[data["unit"] % 250 == 0], dict(correlation="unstructured")),
        (cp.simulate(cp.williams(26), n_per_sequence=1, seed=0), {}),
    ]:
        with pytest.raises(cp.CrossoverError, match="limit|same column|both"):
            fitted(frame, **arguments)
