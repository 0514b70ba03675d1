"""`fit(family="ordinal")` on simulated ratings, against statsmodels and against dense matrices."""

import pickle

import dense
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import linalg, optimize, special

import crossover_pgee as cp

pytestmark = pytest.mark.filterwarnings("ignore::crossover_pgee.CrossoverWarning")
MODEL = dict(response="y", unit="unit", period="period", treatment="treatment", time="time", family="ordinal")
WORDS = ["none", "mild", "moderate", "severe"]
EFFECTS = ["threshold[>1]", "threshold[>2]", "threshold[>3]", "treatment[B]", "period[2]", "age"]


@pytest.fixture(scope="module")
def data():
    frame = cp.simulate(
        n_per_sequence=14,
        times=6,
        family="ordinal",
        thresholds=[1.2, 0, -1.3],
        treatment_effects={"B": 0.6},
        carryover_curves={"A->B": np.sin},
        correlation=0.4,
        unit_sd=0.7,
        missing=0.05,
        seed=0,
    )
    return frame.assign(age=40.0 + frame["unit"] * 7 % 23)


@pytest.fixture(scope="module")
def fit(data):
    return cp.fit(data, **MODEL, covariates=["age"], df=4, penalty="ridge", lam=3, correlation="layered")


def dense_design(data, constraint="centered"):
    """The used rows, their design without an intercept, and which of its columns belong to curves."""
    rows, matrix, owner = dense.design(data, 4, constraint, "complex", ["age"])
    return rows, matrix[:, 1:], owner[1:] != "fixed"


def brute_force(data, lam, working=None, constraint="centered"):
    """Proportional odds with a ridge. `working` correlates the readings; without it nothing is correlated."""
    rows, matrix, curved = dense_design(data, constraint)
    stacked = np.hstack([np.tile(np.eye(3), (len(rows), 1)), np.repeat(matrix, 3, axis=0)])
    above = (rows["y"].to_numpy()[:, None] > [1, 2, 3]).ravel()
    penalty, beta = lam * np.diag([0, 0, 0, *curved]), np.r_[1, 0, -1, np.zeros(matrix.shape[1])]
    for _ in range(100):
        white = []
        for readings in rows.reset_index().groupby("unit").indices.values():
            own = (3 * readings[:, None] + np.arange(3)).ravel()
            mean = special.expit(stacked[own] @ beta)
            slope = mean * (1 - mean)
            covariance = np.diag(slope)
            if working is not None:
                within = [np.minimum.outer(each, each) - np.outer(each, each) for each in mean.reshape(-1, 3)]
                pairs = zip(slope.reshape(-1, 3), within, strict=True)
                shifts = linalg.block_diag(*(s / np.sqrt(s @ np.linalg.solve(v, s)) for s, v in pairs))
                slot = rows["slot"].to_numpy()[readings]
                between = working[slot[:, None], slot] - np.eye(len(slot))
                covariance = linalg.block_diag(*within) + shifts.T @ between @ shifts
            whiten = np.linalg.inv(np.linalg.cholesky(covariance))
            white.append((whiten @ (slope[:, None] * stacked[own]), whiten @ (above[own] - mean)))
        information = sum(z.T @ z for z, _ in white)
        bread = np.linalg.inv(information + penalty)
        step = bread @ (sum(z.T @ e for z, e in white) - penalty @ beta)
        beta = beta + step
        if np.abs(step).max() < 1e-10:
            return beta, dense.sandwiches(white, information, bread)
    raise AssertionError("the dense solver did not converge")


@pytest.mark.parametrize("curves", [False, True])
def test_under_independence_it_is_statsmodels_ordinal_gee(data, curves):
    rows, matrix, curved = dense_design(data)
    shape = dict(df=4, lam=0) if curves else dict(time_basis="none", carryover="none")
    ours = cp.fit(data, **MODEL, covariates=["age"], cov_type="cr0", **shape).tidy()
    theirs = sm.OrdinalGEE(
        rows["y"].to_numpy(),
        matrix if curves else matrix[:, ~curved],
        rows["unit"].to_numpy(),
        cov_struct=sm.cov_struct.Independence(),
    ).fit(ctol=1e-11)
    assert ours.index.tolist() == EFFECTS
    np.testing.assert_allclose(ours["estimate"], np.asarray(theirs.params)[:6], rtol=1e-6)
    np.testing.assert_allclose(ours["std_error"], np.asarray(theirs.bse)[:6], rtol=1e-6)


@pytest.mark.parametrize(("correlation", "lam"), [("independence", 5), ("ar1", 0), ("layered", 5)])
def test_estimates_and_sandwiches_equal_the_dense_ones(data, correlation, lam):
    model = dict(
        covariates=["age"], df=4, constraint="end", penalty="ridge", lam=lam, correlation=correlation
    )
    fit = cp.fit(data, **MODEL, **model, shrinkage_allowance=False)
    working = None if correlation == "independence" else fit.correlation_matrix().to_numpy()
    beta, covariances = brute_force(data, lam, working, "end")
    for kind, covariance in covariances.items():
        other = fit.refit(cov_type=kind)
        np.testing.assert_allclose(other.coefficients[EFFECTS], beta[:6], rtol=1e-6)
        np.testing.assert_allclose(other.covariance.loc[EFFECTS, EFFECTS], covariance[:6, :6], rtol=1e-5)
        np.testing.assert_allclose(other.tidy()["std_error"] ** 2, np.diag(covariance)[:6], rtol=1e-6)


def test_with_independent_readings_it_is_maximum_likelihood(data):
    rows, matrix, curved = dense_design(data)
    ours = cp.fit(
        data, **MODEL, covariates=["age"], time_basis="none", carryover="none", correlation=np.eye(12)
    )

    def deviance(beta):
        above = special.expit(beta[:3] + (matrix[:, ~curved] @ beta[3:])[:, None])
        chances = -np.diff(above, prepend=1, append=0)
        return -np.log(chances[np.arange(len(rows)), rows["y"].astype(int) - 1]).sum()

    assert np.abs(optimize.approx_fprime(ours.coefficients.to_numpy(), deviance, 1e-9)).max() < 2e-3


def test_two_categories_are_the_binomial_family(data):
    split = data.assign(y=(data["y"] > 2).astype(float).where(data["y"].notna()))
    ours, binomial = (
        cp.fit(split, **MODEL | dict(family=family), correlation="exchangeable").tidy()
        for family in ("ordinal", "binomial")
    )
    np.testing.assert_allclose(ours, binomial, rtol=1e-6)


def test_numbers_categories_and_labelled_codes_give_one_fit(data, tmp_path):
    pyreadstat = pytest.importorskip("pyreadstat")
    names = dict(enumerate(WORDS, 1))
    pyreadstat.write_sav(data, str(tmp_path / "trial.sav"), variable_value_labels={"y": names})
    expected = cp.fit(data, **MODEL, lam=1).tidy()
    for frame, lowest in [
        (data.assign(y=10 * data["y"] ** 2), "10"),
        (data.assign(y=pd.Categorical(data["y"].map(names), WORDS, ordered=True)), "none"),
        (
            data.assign(y=data["y"].map({code: f"{code} = {word}" for code, word in names.items()})),
            "1 = none",
        ),
        (cp.read_table(tmp_path / "trial.sav"), "none"),
    ]:
        table = cp.fit(frame, **MODEL, lam=1).tidy()
        assert table.index[0] == f"threshold[>{lowest}]"
        np.testing.assert_allclose(table, expected)


@pytest.mark.parametrize("dtype", [object, "string", "category"])
def test_text_in_no_order_is_refused_with_a_remedy_that_works(data, dtype):
    text = data.assign(y=data["y"].map(dict(enumerate(WORDS, 1))).astype(dtype))
    with pytest.raises(cp.DataError, match="no known order.*categories="):
        cp.fit(text, **MODEL)
    expected = cp.fit(data, **MODEL, lam=1).tidy()
    np.testing.assert_allclose(cp.fit(text, **MODEL, lam=1, categories=WORDS).tidy(), expected)
    text["y"] = pd.Categorical(text["y"].astype(object), WORDS, ordered=True)
    np.testing.assert_allclose(cp.fit(text, **MODEL, lam=1).tidy(), expected)


def test_probabilities_and_their_intervals_follow_the_delta_method(data):
    fit = cp.fit(data, **MODEL, covariates=["age"], df=4, lam=0, cov_type="cr0")
    rows, matrix, _ = dense_design(data)
    beta, covariances = brute_force(data, 0)

    def chances(beta):
        return -np.diff(special.expit(beta[:3] + (matrix @ beta[3:])[:, None]), prepend=1, append=0)

    slopes = np.stack([chances(beta + h) - chances(beta - h) for h in 1e-6 * np.eye(len(beta))], -1) / 2e-6
    errors = np.sqrt(((slopes @ covariances["cr0"]) * slopes).sum(axis=-1))
    plain, table = (fit.predict(rows, kind="probability", interval=wanted) for wanted in (False, True))
    assert plain.columns.tolist() == ["1", "2", "3", "4"] and plain.index.equals(rows.index)
    np.testing.assert_allclose(plain, chances(beta), rtol=1e-6)
    np.testing.assert_allclose(table.xs("estimate", axis=1, level=1), plain)
    np.testing.assert_allclose(table.xs("std_error", axis=1, level=1), errors, rtol=1e-5)
    margin = special.ndtri(0.975) * errors / (plain * (1 - plain))
    for name, side in [("conf_low", -1), ("conf_high", 1)]:
        expected = special.expit(special.logit(plain) + side * margin)
        np.testing.assert_allclose(table.xs(name, axis=1, level=1), expected, rtol=1e-5)

    np.testing.assert_allclose(fit.fitted[rows.index], plain @ [1, 2, 3, 4])
    np.testing.assert_allclose(fit.predict(rows), fit.fitted[rows.index])
    np.testing.assert_allclose(fit.predict(rows, interval=True)["estimate"], fit.fitted[rows.index])
    assert fit.fitted.isna().equals(data["y"].isna())
    for wanted in (False, True):
        unknown = fit.predict(rows.head(1).assign(age=np.nan), kind="probability", interval=wanted)
        assert unknown.isna().all(axis=None)


def test_only_a_rating_has_probabilities(data):
    fit = cp.fit(data, **MODEL | dict(family="gaussian"), lam=0)
    for wanted in (False, True):
        with pytest.raises(cp.ArgumentError, match="family='ordinal'"):
            fit.predict(data, kind="probability", interval=wanted)


@pytest.mark.parametrize(
    ("penalty", "lam", "correlation"),
    [
        *[("smooth", lam, "layered") for lam in ("qic", "cv", "gcv", "marginal")],
        *[(penalty, "qic", "independence") for penalty in ("ridge", "lasso", "scad")],
        ("difference", "cv", "independence"),
        ("adaptive", "marginal", "layered"),
    ],
)
def test_each_penalty_and_criterion_keeps_the_real_curve(penalty, lam, correlation):
    truth = dict(thresholds=[1, 0, -1], carryover_curves={"A->B": lambda time: 2 * np.sin(time)}, unit_sd=0.5)
    data = cp.simulate(n_per_sequence=40, times=6, family="ordinal", **truth, seed=1)
    fit = cp.fit(data, **MODEL, penalty=penalty, lam=lam, correlation=correlation)
    wave = 2 * np.sin(np.arange(1, 7))
    assert np.abs(fit.curve("A->B")["estimate"] - (wave - wave.mean())).max() < 0.9
    assert np.abs(fit.curve("B->A")["estimate"]).max() < 0.6
    again = eval(fit.call, {"cp": cp, "data": data})
    pd.testing.assert_frame_equal(again.tidy(), fit.tidy(), rtol=1e-5)


@pytest.mark.parametrize("criterion", ["qic", "cv", "gcv"])
def test_the_path_is_the_criterion_of_real_fits(data, criterion):
    fit = cp.fit(data, **MODEL, lam=criterion, lam_grid=[1, 10, 100], correlation="exchangeable")
    path = fit.lambda_path().query("curve == 'A->B'")
    real = [getattr(fit.refit(lam=fit.lambdas | {"A->B": lam}), criterion) for lam in path["lam"]]
    np.testing.assert_allclose(path["criterion"], real, rtol=0.01)


def test_cross_validation_by_refits_sums_the_brier_scores_of_the_indicators(data):
    few = data[data["unit"] % 2 == 0]
    fit, errors = cp.fit(few, **MODEL, df=3, lam="cv_refit", lam_grid=[10]), 0.0
    for unit, own in few.dropna().groupby("unit"):
        other = cp.fit(few[few["unit"] != unit], **MODEL, df=3, lam=10)
        above = 1 - other.predict(own, kind="probability").cumsum(axis=1).to_numpy()[:, :3]
        errors += (((own[["y"]].to_numpy() > [1, 2, 3]) - above) ** 2).sum()
    assert fit.cross_validate(refit=True) == pytest.approx(errors)
    assert fit.cv == pytest.approx(fit.cross_validate(refit=True), rel=0.03)


def test_diagnostics_have_one_score_residual_a_reading(data):
    model = dict(df=4, lam=3)
    fit = cp.fit(data, **MODEL, **model)
    found, rows = fit.diagnostics(), data.dropna()
    chances = fit.predict(rows, kind="probability").to_numpy()
    scores = 2 * chances.cumsum(axis=1) - chances - 1
    own = scores[np.arange(len(rows)), rows["y"].astype(int) - 1] / np.sqrt((chances * scores**2).sum(axis=1))
    np.testing.assert_allclose(found.residuals["residual"], own / np.sqrt(fit.scale))
    np.testing.assert_allclose(found.influence["leverage"].sum(), fit.edf)
    change = cp.fit(data[data["unit"] != 3], **MODEL, **model).coefficients - fit.coefficients
    assert found.influence.loc["3", "change in treatment[B]"] == pytest.approx(
        change["treatment[B]"], abs=0.003
    )


def test_sensitivity_compare_and_check_design(data, fit):
    table = fit.sensitivity().table.set_index(["constraint", "treatment_curves"])
    direct = fit.refit(constraint="end", treatment_curves=True).tidy().loc["treatment[B]"]
    assert table["estimate"].notna().all()
    assert table.loc[("end", True), "conf_high"] == pytest.approx(direct["conf_high"])

    fits = {kind: cp.fit(data, **MODEL, carryover=kind, lam=0) for kind in ("none", "complex")}
    compared, rows = cp.compare(fits), data.dropna()
    above = 1 - fits["none"].predict(rows, kind="probability").cumsum(axis=1).to_numpy()[:, :3]
    deviance = -2 * np.log(np.where(rows[["y"]].to_numpy() > [1, 2, 3], above, 1 - above)).sum()
    assert compared.loc["none", "qicu"] == pytest.approx(deviance / fits["complex"].scale + 2 * 10)
    assert compared.loc["complex", "qic"] == pytest.approx(fits["complex"].qic)

    assert cp.check_design(data, **MODEL).ok and fit.design.ok
    top = data.assign(y=data["y"].mask(data["treatment"] == "B", 4))
    with pytest.raises(cp.DataError, match=r"'4' in every row of treatment\[B\]") as caught:
        cp.fit(top, **MODEL)
    assert cp.check_design(top, **MODEL).problems == [str(caught.value)]


def test_call_and_pickle_give_the_fit_again(data, fit):
    words = data.assign(y=pd.Categorical(data["y"].map(dict(enumerate(WORDS, 1))), WORDS, ordered=True))
    given = cp.fit(words, **MODEL, lam="marginal", correlation=cp.Layered(**fit.alpha))
    for frame, first in [(data, fit), (words, given)]:
        for again in (eval(first.call, {"cp": cp, "data": frame}), pickle.loads(pickle.dumps(first))):
            pd.testing.assert_frame_equal(again.tidy(), first.tidy(), rtol=1e-6)
            pd.testing.assert_frame_equal(again.probabilities(), first.probabilities(), rtol=1e-6)
        assert pickle.dumps(first).count(b"crossover_pgee.") == 1
