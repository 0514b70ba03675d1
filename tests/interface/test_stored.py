"""A pickled fit opens in a new process, and one that a release stored opens in every later release."""

import io
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from corrected import corrected, stored_analyses
from released import STORED

import crossover_pgee as cp


def test_a_fit_predicts_and_summarises_as_before_in_a_new_process(tmp_path):
    data = cp.simulate(n_per_sequence=20, family="poisson", intercept=1, correlation=0.4, missing=0.1, seed=0)
    data = data.assign(age=30 + data["unit"] % 7, sex=np.where(data["unit"] % 3, "F", "M"))
    columns = dict(response="y", unit="unit", period="period", treatment="treatment", time="time")
    fit = cp.fit(
        data, **columns, family="poisson", covariates="np.log(age) * sex", correlation=cp.Kronecker()
    )
    (tmp_path / "fit.pickle").write_bytes(pickle.dumps((fit, data)))
    script = (
        "import pickle; fit, data = pickle.load(open('fit.pickle', 'rb'));"
        "pickle.dump((str(fit), fit.predict(data), fit.lambda_path()), open('out.pickle', 'wb'))"
    )
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
    summary, predicted, path = pickle.loads((tmp_path / "out.pickle").read_bytes())
    assert summary == str(fit)
    pd.testing.assert_series_equal(predicted, fit.predict(data))
    pd.testing.assert_frame_equal(path, fit.lambda_path())


def test_format_1_still_opens():
    """The file holds a fit of a simulated trial, and its table as CSV text. Never write it again."""
    fit, table = pickle.loads((STORED / "format_1.pickle").read_bytes())
    pd.testing.assert_frame_equal(fit.tidy(), pd.read_csv(io.StringIO(table), index_col="term"), rtol=1e-6)
    assert "cp.Kronecker" in fit.call and "chosen by CV" in str(fit)


def test_a_later_format_is_refused():
    data = cp.simulate(n_per_sequence=20, times=None, seed=0)
    restore, (_, *rest) = cp.fit(
        data, response="y", unit="unit", period="period", treatment="treatment"
    ).__reduce__()
    with pytest.raises(cp.DataError, match="Upgrade"):
        restore(99, *rest)


def test_analyses_of_format_1_still_open():
    """The files hold analyses of simulated trials, each with its effects. Never write them again."""
    stored = stored_analyses()
    assert list(stored)[:3] == ["stored logged", "stored rating", "stored count"] and len(stored) == 8
    expected = corrected({case: effects for case, (_, effects) in stored.items()})
    for case, (analysis, _) in stored.items():
        found = analysis.effects(carryover="all")
        for column, values in expected[case].items():
            np.testing.assert_allclose(
                found[column], np.array(values, float), rtol=1e-3, atol=1e-5, err_msg=case
            )
        assert analysis.call.startswith("cp.analyze(") and "Assuming no carry-over" in analysis.summary()


def tiny_fit(case):
    """Fits of tiny simulated trials that a cold start at the chosen lambdas does not reproduce."""
    truth, model = {
        "two roots": (
            dict(n_per_sequence=2, times=2, intercept=1, missing=0.3, unit_sd=1, seed=295),
            dict(correlation="unstructured"),
        ),
        "no root from a cold start": (
            dict(sequences="ABC/BCA/CAB", n_per_sequence=1, times=2, family="poisson", seed=178),
            dict(family="poisson", correlation="exchangeable", constraint="end", treatment_curves=True),
        ),
        "nearly singular": (
            dict(sequences="ABB/BAA", n_per_sequence=1, times=4, intercept=1, missing=0.1, seed=259),
            dict(correlation="kronecker", lam="cv", constraint="end", treatment_curves=True),
        ),
    }[case]
    columns = dict(response="y", unit="unit", period="period", treatment="treatment", time="time")
    with pytest.warns(cp.CrossoverWarning) as caught:
        fit = cp.fit(cp.simulate(**truth, correlation=0.8), **columns, **model, progress=False)
    return fit, any("not reliable" in str(warning.message) for warning in caught)


@pytest.mark.parametrize("case", ["two roots", "no root from a cold start"])
def test_a_pickle_keeps_the_root_that_was_found(case):
    fit, unreliable = tiny_fit(case)
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(fit)).tidy(), fit.tidy(), rtol=1e-6)
    assert not unreliable


def test_a_pickle_without_a_start_opens_where_a_cold_start_has_no_root():
    fit, _ = tiny_fit("no root from a cold start")
    restore, (version, data, stored, *rest) = fit.__reduce__()
    del stored["start"]
    pd.testing.assert_frame_equal(restore(version, data, stored, *rest).tidy(), fit.tidy())


def test_a_stored_start_still_opens():
    """The file holds the fit with two roots, and its table as CSV text. Never write it again."""
    fit, table = pickle.loads((STORED / "start_format_1.pickle").read_bytes())
    pd.testing.assert_frame_equal(fit.tidy(), pd.read_csv(io.StringIO(table), index_col="term"), rtol=1e-5)


def test_a_nearly_singular_fit_says_that_its_errors_are_not_reliable():
    assert tiny_fit("nearly singular")[1]
