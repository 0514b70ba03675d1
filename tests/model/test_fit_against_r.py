"""The 22 fits of published trials by R's glm, gee, clubSandwich and mgcv."""

import json

import numpy as np
import pytest

import crossover_pgee as cp

pytestmark = pytest.mark.filterwarnings("ignore::crossover_pgee.DesignWarning")
CASES = """
    arterial arterial_start arterial_end arterial_free arterial_simple arterial_none arterial_treatment_curves
    arterial_exchangeable arterial_ar1 arterial_ridge potassium potassium_exchangeable potassium_ridge sugar
    sugar_ar1 ecg ecg_exchangeable cerebrovascular cerebrovascular_exchangeable asthma asthma_exchangeable condoms
""".split()


@pytest.fixture
def cases(reference):
    return json.loads((reference / "cases.json").read_text())


def close(ours, theirs):
    # The absolute term serves only values that are zero by construction, such as a curve at its pinned end.
    np.testing.assert_allclose(ours, theirs, rtol=1e-6, atol=1e-11)


def test_no_case_is_left_out(cases):
    assert sorted(cases) == sorted(CASES)


@pytest.mark.parametrize("name", CASES)
def test_every_value_of_a_case(published_trials, cases, name):
    arguments, expected = cases[name]["arguments"], dict(cases[name]["expected"])
    data = cp.read_table(published_trials / cases[name]["file"])
    fit = cp.fit(data, **arguments)

    for key, column in (("estimate", "estimate"), ("satterthwaite_df", "df")):
        if values := expected.pop(key, None):
            assert list(fit.tidy().index) == list(values)
            close(fit.tidy()[column], list(values.values()))
    for cov_type, values in expected.pop("std_error", {}).items():
        close(cp.fit(data, **arguments, cov_type=cov_type).tidy()["std_error"], list(values.values()))
    times = expected.pop("times", None)
    for curve, values in expected.pop("curves", {}).items():
        close(fit.curve(curve)["time"], times)
        close(fit.curve(curve)["estimate"], values)
    for attribute, value in expected.items():
        close(getattr(fit, attribute), value)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("arterial", [13.0402872532, 2, 9.71428571429, 0.00177364498286]),
        ("ecg", [86.1106447924, 4, 17.703871809, 2.34830787929e-11]),
    ],
)
def test_the_joint_test_is_that_of_clubsandwich(published_trials, name, expected):
    """From R: Wald_test(lm(y ~ treatment + factor(period)), vcov = "CR2", cluster = unit, test = "HTZ")."""
    arguments = cp.datasets.catalog().loc[name, "arguments"]
    fit = cp.fit(cp.datasets.load(name), **arguments, carryover="none", time_basis="none")
    np.testing.assert_allclose(fit.test_treatment(), expected, rtol=1e-8)
