"""Any table, with any options, gives finite results or one of our own errors."""

import contextlib
import warnings

import numpy as np
import pytest
from random_tables import any_case, further_case

import crossover_pgee as cp

pytestmark = pytest.mark.slow


def check_case(data, arguments):
    """Whether the case could be fitted."""
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", cp.CrossoverWarning)
        try:
            fit = cp.fit(data, **arguments)
        except cp.CrossoverError:
            return False
        assert cp.check_design(data, **arguments).ok

        def known(table):
            """Without the rows that an aliased model cannot estimate."""
            return table.dropna(subset="estimate") if arguments.get("allow_aliased") else table

        table = known(fit.tidy())
        assert np.isfinite(table.drop(columns="df")).all(axis=None) and (table["df"] > 0).all()
        assert (table["std_error"] > 1e-13 * table["estimate"].abs()).all()
        assert np.isfinite([fit.qic, fit.gcv, fit.scale, fit.edf]).all() and fit.cv > 0
        assert fit.fitted.notna().sum() >= fit.n_obs and str(fit)
        used = fit.fitted.notna().to_numpy()
        if not arguments.get("average_replicates"):
            np.testing.assert_allclose(
                fit.predict(data[used]), fit.fitted[used], rtol=1e-6, atol=1e-6 * fit.fitted.abs().max()
            )
        for name in fit.curves[-2:]:
            assert np.isfinite(known(fit.curve(name, simultaneous=True))).all(axis=None)
        assert np.isfinite(known(fit.contrasts())["p_value"]).all()
        assert np.isfinite(fit.diagnostics().influence).all(axis=None)
        with contextlib.suppress(cp.CrossoverError):
            assert 0 <= fit.test_treatment()["p_value"] <= 1
        with contextlib.suppress(cp.CrossoverError):
            assert len(fit.lambda_path())
        with contextlib.suppress(cp.CrossoverError):
            test = fit.test_carryover(n_flips=99)
            assert test.df == 0 or (0 < test.p_value <= 1 and not (test.p_complex or 0) > 1)
        if arguments["family"] == "ordinal":
            assert known(fit.probabilities())[["conf_low", "conf_high"]].stack().between(0, 1).all()
            with contextlib.suppress(cp.CrossoverError):
                assert fit.test_proportional_odds(n_flips=99).query("df > 0")["p_value"].between(0, 1).all()
    return True


@pytest.mark.parametrize("first", range(0, 300, 50))
def test_any_table_gives_finite_results_or_our_error(first):
    assert sum(check_case(*any_case(seed)) for seed in range(first, first + 50)) >= 10


@pytest.mark.parametrize("first", [400, 545])
def test_any_table_with_the_further_options(first):
    assert sum(check_case(*further_case(seed)) for seed in range(first, first + 30)) >= 6
