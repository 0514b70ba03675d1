"""Baselines that differ by treatment are reported, whatever made them baselines."""

import numpy as np
import pytest

import crossover_pgee as cp

COLUMNS = dict(response="y", unit="unit", period="period", treatment="treatment")


def test_a_treatment_given_before_the_stated_dose(inputs):
    data = cp.read_table(inputs / "meanings" / "treated_baseline.csv")
    columns = dict(response="y", unit="id", period="period", treatment="drug", time="time", control="Placebo")
    with pytest.warns(cp.DataWarning, match="at time -5 differ.*already treated.*lingers.*dose_time=-20 "):
        cp.analyze(data, **columns, dose_time=0)
    mended = cp.analyze(data, **columns, dose_time=-20)
    assert not mended.warnings and mended.effects()["estimate"].item() == pytest.approx(2.61, abs=0.005)


@pytest.mark.parametrize("family", ["gaussian", "poisson", "binomial"])
def test_a_first_time_that_is_treated(family):
    data = cp.simulate(n_per_sequence=40, times=[0, 1, 2], treatment_effects={"B": 2}, family=family, seed=0)
    with pytest.warns(cp.DataWarning, match="such as dose_time=-1"):
        cp.analyze(data, **COLUMNS, time="time", dose_time=0, family=family)
    mended = cp.analyze(data, **COLUMNS, time="time", dose_time=-1, family=family)
    assert not mended.warnings and not mended.readings["is_baseline"].any()


def test_a_column_of_baselines_and_times_without_a_schedule():
    data = cp.simulate(n_per_sequence=12, times=None, treatment_effects={"B": 3}, seed=0)
    random = np.random.default_rng(0)
    with pytest.warns(cp.DataWarning, match="Leave out baseline="):
        cp.analyze(data.assign(start=data["y"] + random.normal(size=48)), **COLUMNS, baseline="start")
    data = cp.simulate(n_per_sequence=12, times=12, treatment_effects={"B": 3}, seed=0)
    with pytest.warns(cp.DataWarning, match="The baselines differ"):
        cp.analyze(data.assign(time=random.uniform(-3, 9, len(data))), **COLUMNS, time="time", dose_time=0)


def test_exposure_that_differs_by_treatment_is_no_difference_in_rate():
    data = cp.simulate(n_per_sequence=20, times=[0, 1, 2], seed=0)
    data["days"] = np.where(data["treatment"] == "B", np.log(20), np.log(5))
    data["y"] = np.random.default_rng(0).poisson(np.exp(data["days"]))
    assert not cp.analyze(data, **COLUMNS, time="time", dose_time=0, family="poisson", offset="days").warnings
