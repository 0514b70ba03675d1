"""The jackknife against real fits of the data without each unit. All data are simulated."""

import pickle

import numpy as np
import pytest
from scipy import stats

import crossover_pgee as cp

COLUMNS = dict(response="y", unit="unit", period="period", treatment="treatment")
TIMED = COLUMNS | dict(time="time")


def heavy(seed=0, **design):
    """Counts whose log rates have a standard deviation of 1 between units."""
    data, generator = (
        cp.simulate(**dict(n_per_sequence=6, times=None) | design, seed=0),
        np.random.default_rng(seed),
    )
    rates = generator.lognormal(2, 1, data["unit"].max() + 1)[data["unit"]]
    return data.assign(y=generator.poisson(rates * generator.lognormal(0, 0.3, len(data))))


def brute_force(data, estimate, stratified=True):
    sequences = data.groupby("unit")["sequence"].first()
    found = sequences.index.to_series().map(lambda unit: estimate(data[data["unit"] != unit]))
    groups = [own for _, own in found.groupby(sequences, observed=True)] if stratified else [found]
    return np.sqrt(sum((len(own) - 1) * own.var(ddof=0) for own in groups))


FITS = {
    "penalized": (dict(), dict(lam=30, shrinkage_allowance=False, constraint="end"), 1e-8),
    "given layers": (dict(), dict(lam=0, correlation=cp.Layered(0.3, 0.1, 0.4, 0.2, 2)), 1e-8),
    "binary": (dict(family="binomial", trials=4), dict(family="binomial", trials="trials", lam=5), 0.01),
    "rating": (
        dict(family="ordinal", thresholds=[1, -1]),
        dict(family="ordinal", carryover="none", lam=1),
        0.01,
    ),
    "identity link": (dict(family="gamma", scale=0.2), dict(family="gamma", link="identity", lam=1), 0.02),
}


@pytest.mark.parametrize("name", FITS)
def test_fit(name):
    truth, options, tolerance = FITS[name]
    data = cp.simulate(n_per_sequence=[5, 7], times=5, unit_sd=0.5, missing=0.05, **truth, seed=1)
    options = TIMED | dict(df=2, shrinkage_allowance=False) | options
    expected = brute_force(data, lambda rest: cp.fit(rest, **options).tidy().loc["treatment[B]", "estimate"])
    ours = cp.fit(data, **options, cov_type="jackknife").tidy().loc["treatment[B]", "std_error"]
    assert ours == pytest.approx(expected, tolerance)


def test_measurements_estimate_the_layers_again_and_keep_their_degrees_of_freedom():
    layers = cp.Noise.layered(visit=0.3, serial=0.4, range=2, noise=0.3)
    data = cp.simulate(n_per_sequence=6, times=5, correlation=layers, unit_sd=1, seed=2)

    def effect(rows, cov_type=None):
        return cp.analyze(rows, **TIMED, dose_time=1, cov_type=cov_type).effects().iloc[0]

    ours = effect(data, "jackknife")
    assert ours["std_error"] == pytest.approx(brute_force(data, lambda rest: effect(rest)["estimate"]), 0.02)
    assert ours["df"] == pytest.approx(effect(data)["df"])


@pytest.mark.parametrize(
    "design, stratified",
    [
        ({}, True),
        (dict(n_per_sequence=[2, 9]), False),
        (dict(sequences=cp.williams(3), n_per_sequence=3), False),
    ],
)
@pytest.mark.filterwarnings("ignore:.*rest partly on a single subject")
def test_counts_and_their_degrees_of_freedom(design, stratified):
    data = heavy(**design)
    analysis = cp.analyze(data, **COLUMNS, family="poisson")
    options = COLUMNS | dict(
        family="poisson", carryover="none", correlation=cp.Layered(**analysis.fits["none"].alpha)
    )
    expected = brute_force(
        data, lambda rest: cp.fit(rest, **options).tidy().loc["treatment[B]", "estimate"], stratified
    )
    totals = data.groupby(["sequence", "unit"], observed=True)["y"].sum()
    shares = totals / (
        totals.groupby("sequence", observed=True).transform("sum") if stratified else totals.sum()
    )
    cr2 = cp.analyze(data, **COLUMNS, family="poisson", cov_type="cr2").effects().iloc[0]
    df, ours = min(max(shares.sum() ** 2 / (shares**2).sum() - 2, 3), cr2["df"]), analysis.effects().iloc[0]
    assert [ours["std_error"], ours["df"]] == pytest.approx([expected, df], 0.01)
    assert ours["estimate"] == cr2["estimate"]


def test_everything_downstream_uses_it(tmp_path):
    analysis = cp.analyze(heavy(times=3), **TIMED, family="poisson")
    mean = analysis.effects().iloc[0]
    assert mean["df"] < 7 and (analysis.means()["df"] <= mean["df"]).all()
    assert analysis.test_treatment()["p_value"] == pytest.approx(mean["p_value"])
    upper = mean["estimate"] + stats.t.ppf(0.95, mean["df"]) * mean["std_error"]
    assert analysis.equivalence(1)["conf_high"].item() == pytest.approx(upper)
    peak = analysis.effects("peak", direction="up")
    assert peak["conf_high"].item() == pytest.approx(analysis.effects("time")["conf_high"].max())
    assert "the jackknife's" in analysis.summary() and "jackknife" in analysis.fits["curves"].summary()
    assert "unequal shares" in analysis.report(tmp_path / "report.html").read_text()
    assert pickle.loads(pickle.dumps(analysis)).effects().equals(analysis.effects())


def test_the_allowance_for_shrinkage_uses_the_unpenalized_jackknife():
    data = cp.simulate(n_per_sequence=6, times=6, unit_sd=1, missing=0.1, seed=0)
    free, shrunk = (
        cp.fit(data, **TIMED, constraint="end", lam=lam, cov_type="jackknife") for lam in (0, 1e3)
    )
    np.testing.assert_allclose(shrunk.test_treatment(), free.test_treatment(), rtol=1e-6)
    assert "allow for shrinkage" in shrunk.summary()


def test_cr3_stands_in_when_one_unit_has_all_the_events_of_a_treatment():
    data = heavy()
    data.loc[(data["treatment"] == "B") & (data["unit"] != 1), "y"] = 0
    options = COLUMNS | dict(family="poisson", carryover="none")
    with pytest.warns(cp.EstimationWarning, match="cr3, in place of"):
        fit = cp.fit(data, **options, cov_type="jackknife")
    np.testing.assert_allclose(fit.covariance, cp.fit(data, **options, cov_type="cr3").covariance)
    assert "(CR3)" in fit.summary()


def test_the_summary_names_a_model_that_falls_back():
    data = heavy()
    data.loc[(data["sequence"] == "BA") & (data["period"] == 1) & (data["unit"] != 12), "y"] = 0
    assert "under lasting that loses an estimate" in " ".join(
        cp.analyze(data, **COLUMNS, family="poisson").summary().split()
    )
