"""Times, responses and formulas as people write them, through the public functions."""

import pickle

import numpy as np
import pandas as pd
import pytest

import crossover_pgee as cp

NAMES = dict(response="y", unit="id", period="period", treatment="drug", time="hour")
HOURS = [0, 0.5, 1, 2, 4, 8]


@pytest.fixture
def clean(inputs):
    return cp.read_table(inputs / "clean.csv")


def assert_same(found, expected):
    np.testing.assert_allclose(
        found.tidy()[["estimate", "std_error"]], expected.tidy()[["estimate", "std_error"]]
    )


def test_time_labels_are_hours_and_the_reading_is_stated(inputs, clean):
    labelled = cp.read_table(inputs / "time_labels.csv")
    timed = clean.assign(hour=np.take(HOURS, clean["hour"]))
    fit = cp.fit(labelled, **NAMES)
    assert_same(fit, cp.fit(timed, **NAMES))
    assert "'30 min post-dose' = 0.5" in " ".join(str(fit).split())
    assert cp.check_design(labelled, **NAMES).ok
    respelled = timed.assign(
        hour=[f"{60 * hour:g} MIN POSTDOSE" if hour else "Baseline" for hour in timed["hour"]]
    )
    for new in (labelled, respelled):
        np.testing.assert_allclose(fit.predict(new), fit.predict(timed))


def test_a_rating_is_its_codes_and_survives_a_pickle(inputs):
    rating = cp.read_table(inputs / "rating.sav")
    codes = rating["y"].map(rating.attrs["value_labels"]["y"]).astype(float)
    assert codes.between(1, 9).all()
    fit = cp.fit(rating, **NAMES)
    assert "its codes were used" in " ".join(str(fit).split())
    for found in (fit, pickle.loads(pickle.dumps(fit)), eval(fit.call, {"cp": cp, "data": rating})):
        assert_same(found, cp.fit(rating.assign(y=codes), **NAMES))


@pytest.fixture
def people(clean):
    random = np.random.default_rng(0)
    age, site = random.uniform(20, 70, 25), np.resize(["north", "__south", "west"], 25)
    return clean.assign(age=age[clean["id"]], site=site[clean["id"]])


def test_a_formula_that_depends_on_other_rows_warns_and_its_remedy_predicts_one_row(people):
    with pytest.warns(cp.DataWarning, match=r"center\(age\)"):
        fit = cp.fit(people, **NAMES, covariates="I(age - age.mean())")
    with pytest.warns(cp.DataWarning, match="depends on the other rows"):
        fit.predict(people.head(1))
    mended = cp.fit(people, **NAMES, covariates="center(age)")
    assert_same(mended, fit)
    np.testing.assert_allclose(mended.predict(people.head(1)), np.asarray(mended.predict(people))[:1])


def test_a_power_outside_a_call_warns_and_its_remedy_fits_the_square(people):
    with pytest.warns(cp.DataWarning, match=r"I\(age\*\*2\)"):
        cp.fit(people, **NAMES, covariates="age + age^2")
    squared = cp.fit(people.assign(square=people["age"] ** 2), **NAMES, covariates=["age", "square"])
    assert_same(cp.fit(people, **NAMES, covariates="age + I(age**2)"), squared)


def test_a_level_that_starts_with_underscores_keeps_its_column(people):
    people["site"] = pd.Categorical(people["site"], ["north", "__south", "west"])
    fit = cp.fit(people, **NAMES, covariates="age + site")
    plain = cp.fit(people, **NAMES, covariates=["age", "site"])
    pd.testing.assert_frame_equal(fit.tidy(), plain.tidy())
    np.testing.assert_allclose(fit.predict(people), plain.predict(people))
