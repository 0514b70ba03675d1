"""Following a message's remedy works, and no message advises what the call has done or cannot do."""

import ast
import inspect
import pickle
import re
import tracemalloc
import warnings

import numpy as np
import pandas as pd
import pytest

import crossover_pgee as cp
from crossover_pgee.analysis._choices import NAMES as ANALYZE_NAMES

NAMES = dict(response="y", unit="id", period="period", treatment="drug", time="hour")
OF_FIT_ALONE = set(inspect.signature(cp.fit).parameters) - set(inspect.signature(cp.analyze).parameters)


@pytest.fixture
def data(inputs):
    clean, random = pd.read_csv(inputs / "clean.csv"), np.random.default_rng(0)
    return clean.assign(
        arm=clean.groupby("id")["drug"].transform("first"),
        base=random.normal(10, 1, 50)[2 * clean["id"] + clean["period"] - 1],
        sex=np.resize(["F", "M", "M"], 25)[clean["id"]],
    )


def told(call):
    """The error of `call` or, without one, its warnings."""
    with warnings.catch_warnings(record=True) as found:
        warnings.simplefilter("always")
        try:
            call()
        except cp.CrossoverError as error:
            return str(error)
    return " ".join(str(warning.message) for warning in found)


def test_a_sequence_covariate(data):
    once, names = data[data["hour"] == 1], NAMES | dict(time=None, covariates=["arm"])
    message = told(lambda: cp.fit(once, **names))
    assert "Use carryover='none', or take 'arm' out of covariates=" in message
    for mended in (dict(carryover="none"), dict(covariates=())):
        assert not told(lambda mended=mended: cp.fit(once, **names | mended))
    with pytest.warns(cp.DataWarning, match="depends only on the sequence"):
        assert cp.analyze(once, **names).effects()["estimate"].notna().all()


@pytest.mark.parametrize("formula", ["base*hour", "sex*hour", "base*C(period)", "base + hour"])
@pytest.mark.parametrize("lam", [0, "qic"])
def test_a_covariate_crossed_with_time_or_period(data, formula, lam):
    message = told(lambda: cp.fit(data, **NAMES, covariates=formula, lam=lam))
    mended = ast.literal_eval(re.search(r"Write covariates=(.*['\"])\.", message)[1])
    assert not told(lambda: cp.fit(data, **NAMES, covariates=mended, lam=lam))
    whole, ours = (cp.analyze(data, **NAMES, covariates=one).effects() for one in (formula, mended))
    np.testing.assert_allclose(whole["estimate"], ours["estimate"], rtol=1e-5)


@pytest.mark.parametrize("door", [cp.fit, cp.analyze])
def test_a_ratio_margin_on_logged_data(data, door):
    logged, measured = door(data.assign(y=np.log(data["y"])), **NAMES), door(data, **NAMES, log=True)
    assert re.search(r"log=True.*np\.log\(1\.25\)", told(lambda: logged.equivalence((0.8, 1.25), ratio=True)))
    assert re.search(r"log=True.*np\.log\(\[0\.8, 1\.25\]\)", told(lambda: logged.equivalence((0.8, 1.25))))
    assert "ratio=True" not in told(lambda: measured.equivalence(0.2, ratio=True))
    expected = measured.equivalence((0.8, 1.25), ratio=True)["p_value"]
    for margin in (np.log(1.25), np.log([0.8, 1.25])):
        np.testing.assert_allclose(logged.equivalence(margin)["p_value"], expected)


def test_zeros_under_log(data):
    zeros = data.assign(y=data["y"].mask(data.index < 3, 0))
    assert re.search(
        "'<0.05'.*below_limit='half'.*'tweedie'", told(lambda: cp.analyze(zeros, **NAMES, log=True))
    )
    written = zeros.assign(y=zeros["y"].astype(object).replace(0, "<0.05"))
    assert cp.analyze(written, **NAMES, log=True, below_limit="half").effects()["ratio"].notna().all()
    assert cp.analyze(zeros, **NAMES, family="tweedie").effects()["ratio"].notna().all()


def test_analyze_advises_only_its_own_arguments(data):
    pair, counts = data[data["id"].isin(data.groupby("arm")["id"].first())], data.assign(y=data["y"].round())
    with pytest.warns(cp.EstimationWarning, match="single subject"):
        messages = [str(cp.analyze(pair, **NAMES))]
    for table, given in [
        (data, dict(control="C")),
        (data, dict(covariates="base*drug")),
        (data, dict(log=True, family="poisson")),
        (data[data["period"] == 1], {}),
        (data.assign(twice=2 * data["base"]), dict(covariates=["base", "twice"])),
        (data.assign(n=10.5, y=1), dict(trials="n", family="binomial")),
        (data.assign(n=10, y=data["y"] / 20), dict(trials="n", family="binomial")),
        (data.assign(y=data["base"] > 10), dict(family="binomial", covariates=["base"])),
        (
            pd.concat([counts.assign(log_days=0), counts.assign(log_days=1)]),
            dict(offset="log_days", family="poisson"),
        ),
    ]:
        messages.append(told(lambda table=table, given=given: cp.analyze(table, **NAMES | given)))
    for message in messages:
        assert message and not set(re.findall(r"(\w+)=", message)) & OF_FIT_ALONE, message
        assert not re.search("(?i)lower df|check_design", message)
    assert "control='C' is not in the data" in " ".join(messages)


@pytest.mark.parametrize(
    "formula", ["bs(x, df=3000)", "bs(x, df=10**7)", "C(np.round(x * 1000))", "poly(x, 40):bs(x, df=90)"]
)
def test_too_many_covariate_columns_are_refused_before_they_are_made(formula):
    data = cp.simulate(n_per_sequence=500, times=100, seed=0)
    data["x"] = np.random.default_rng(0).uniform(0, 3, len(data))
    names = dict(response="y", unit="unit", period="period", treatment="treatment", time="time")
    tracemalloc.start()
    try:
        with pytest.raises(cp.CrossoverError, match="limit"):
            cp.fit(data, **names, covariates=formula)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert len(data) == 200_000 and peak < 100e6


def test_a_matrix_inside_a_kronecker_correlation_is_copied(data):
    between = np.array([[1, 0.3], [0.3, 1]])
    correlation = cp.Kronecker(between=between)
    fit = cp.fit(data, **NAMES, correlation=correlation)
    between[:] = np.eye(2)
    for found in (
        pickle.loads(pickle.dumps(fit)),
        fit.refit(),
        cp.fit(data, **NAMES, correlation=correlation),
    ):
        np.testing.assert_allclose(found.tidy(), fit.tidy())


def test_a_remedy_that_quotes_an_argument_of_fit_is_kept(data):
    message = told(lambda: cp.analyze(data, **NAMES, covariates="bs(base, df=3) + base"))
    assert "'bs(base, df=3)'" in message and "out of covariates=" in message
    assert not told(lambda: cp.analyze(data, **NAMES, covariates="bs(base, df=3)"))


def test_analyze_knows_its_own_arguments():
    shared = set(inspect.signature(cp.analyze).parameters) & set(inspect.signature(cp.fit).parameters)
    own = {"reference", "measure", "window", "by", "over", "outcome", "outcome_levels", "carryover_curves"}
    assert set(ANALYZE_NAMES) == shared - {"data", "carryover", "progress"} | own
    assert set(ANALYZE_NAMES.values()) <= set(inspect.signature(cp.analyze).parameters)
