"""What a row means, apart from its time: no guess changes the answer in silence, and each remedy can be pasted."""

import ast
import os
import pickle
import re
import sys
import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import crossover_pgee as cp
from crossover_pgee._cli import main

NAMES = dict(response="y", unit="id", period="period", treatment="drug", time="time", control="Placebo")
pytestmark = pytest.mark.filterwarnings("error::crossover_pgee.CrossoverWarning")


@pytest.fixture
def meanings(inputs):
    return lambda name: cp.read_table(inputs / "meanings" / f"{name}.csv")


@pytest.fixture
def clean(meanings):
    return meanings("numbered_outcomes").query("hormone == 'T3'").drop(columns="hormone")


def effect(data, **changes):
    return cp.analyze(data, **NAMES | changes).effects()["estimate"].item()


def pasted(warning, name):
    """The first value that a warning gives for an argument."""
    return {name: ast.literal_eval(re.search(rf"{name}=(\{{.*?\}}|\[.*?\]|\w+)", str(warning.message))[1])}


def command(capsys, data, path, *words, **changes):
    data.to_csv(path, index=False)
    flags = [f"--{name}={value}" for name, value in (NAMES | changes).items() if value is not None]
    return main(["analyze", str(path), *flags, *words]), " ".join(" ".join(capsys.readouterr()).split())


def test_numbered_outcomes_are_named(meanings, clean):
    data = meanings("numbered_outcomes")
    with pytest.warns(cp.DataWarning, match=r"'hormone' \('T3', 'T4'\).*outcome='hormone'") as told:
        analysis = cp.analyze(data, **NAMES, dose_time=0)
    with warnings.catch_warnings(action="ignore"):
        assert str(pickle.loads(pickle.dumps(analysis))) == str(analysis)
    assert effect(clean, dose_time=0) == pytest.approx(3.38, abs=0.005)
    assert effect(data, dose_time=0, **pasted(told[0], "average_replicates")) == pytest.approx(
        1.68, abs=0.005
    )
    with pytest.warns(cp.DataWarning, match="'hormone'"):
        cp.fit(data, **{name: NAMES[name] for name in list(NAMES)[:5]}, carryover="none")


def test_a_site_whose_numbers_restart_is_named(clean):
    first = clean.groupby("id")["drug"].transform("first")
    rank = clean.groupby(first)["id"].rank(method="dense").astype(int)
    data = clean.assign(id=first + (rank // 2).astype(str), site=np.where(rank % 2, 17, 42), age=clean["id"])
    with pytest.warns(cp.DataWarning, match="averaged with them: 'age'.*differ in 'site'.*unit="):
        effect(data, covariates=["age"])
    with pytest.warns(cp.DataWarning, match="differ in 'site'.*unit="):
        effect(data.assign(site=np.where(rank % 2, "York", "Leeds")))


def test_rows_of_means_are_not_units_in_silence(clean):
    means = clean[clean["id"] == 1].assign(id="Mean")
    with pytest.warns(cp.DataWarning, match="'Mean' count as subjects"):
        effect(pd.concat([clean, means]))


def test_a_response_in_two_units_of_measurement(clean):
    abroad = clean["id"] > 8
    data = clean.assign(y=clean["y"].mask(abroad, 18 * clean["y"]), units=np.where(abroad, "mg/dL", "mmol/L"))
    with pytest.warns(cp.DataWarning, match="different scales.*'units'"):
        effect(data)
    assert effect(data.assign(y=clean["y"])) == effect(clean)
    wild = clean["y"].mask(clean.index == clean.index[-1], 4e9)
    assert effect(data.assign(y=wild)) == effect(clean.assign(y=wild))


def test_a_code_for_a_missing_value_is_named(clean):
    coded = clean.assign(y=clean["y"].mask(clean.index.isin(clean.index[[7, 22]]), -99))
    with pytest.warns(cp.DataWarning, match="values -99, -99.*code for a missing value"):
        effect(coded)
    assert effect(coded.replace(-99, None)) == effect(clean.drop(clean.index[[7, 22]]))


def test_an_event_coded_as_one_and_two(clean):
    events = 1 * (clean["y"] > clean["y"].median())
    with pytest.raises(cp.DataError, match="event=1, if 2 is, pass event=2"):
        effect(clean.assign(y=2 - events), family="binomial")
    coded = effect(clean.assign(y=2 - events), family="binomial", event=1)
    assert coded == effect(clean.assign(y=events), family="binomial")


@pytest.fixture
def clusters():
    """Simulated: 12 wards, 8 patients in each ward and period, and a strong effect of each patient's age."""
    random = np.random.default_rng(0)
    ward, period, _ = np.indices((12, 2, 8)).reshape(3, -1)
    active, age = (ward + period) % 2, random.normal(60, 10, len(ward))
    y = 2 * active + 0.3 * age + random.normal(0, 2, 12)[ward] + random.normal(size=24)[2 * ward + period]
    data = pd.DataFrame(
        {"id": ward, "period": period + 1, "drug": np.where(active, "Zinc", "Placebo"), "age": age}
    )
    return data.assign(y=y + random.normal(size=len(y))).sample(frac=0.85, random_state=0)


def test_patients_who_stay_rows_get_the_mixed_model(clusters):
    analysis = cp.analyze(clusters, **NAMES | dict(time=None), covariates=["age"], average_replicates=False)
    mixed = smf.mixedlm(
        "y ~ drug + C(period) + age",
        clusters,
        groups="id",
        re_formula="1",
        vc_formula={"visit": "0 + C(period)"},
    ).fit(method="bfgs", gtol=1e-8)
    assert len(analysis.readings) == len(clusters)
    assert analysis.effects()["estimate"].item() == pytest.approx(mixed.params["drug[T.Zinc]"], rel=1e-4)
    np.testing.assert_allclose(
        analysis.variances()[["unit", "visit", "noise"]],
        [mixed.cov_re.iloc[0, 0], mixed.vcomp[0], mixed.scale],
        rtol=1e-2,
    )


def test_a_treatment_named_like_a_phase_is_kept(meanings):
    data = meanings("phase_name")
    assert effect(data, dose_time=0, control="No screen") == pytest.approx(2.99, abs=0.005)
    assert effect(data, dose_time=0, control=None) == pytest.approx(2.99, abs=0.005)
    order = data.groupby("id")["drug"].transform(lambda given: " then ".join(given.unique()))
    for absent in ("period", "treatment"):
        changes = {absent: None, "sequence": "order", "dose_time": 0, "control": None}
        assert effect(data.assign(order=order), **changes) == pytest.approx(2.99, abs=0.005)


@pytest.mark.parametrize("absent", ["period", "treatment", "sequence", None])
def test_a_washout_in_the_sequences_and_the_rows(clean, absent):
    order = clean.groupby("id")["drug"].transform(lambda given: ", Washout, ".join(given.unique()))
    data = clean.assign(order=order, period=2 * clean["period"] - 1)
    data = pd.concat([data, data.query("period == 1 and time == 0").assign(period=2, drug="Washout")])
    changes = {"sequence": "order"} | ({absent: None} if absent else {})
    assert effect(data, **changes) == pytest.approx(effect(clean))


def test_plain_letters_are_not_taken_for_initials_in_silence(clean, capsys, tmp_path):
    data = clean.assign(drug=np.where(clean["drug"] == "Placebo", "Avocado", "Butter"))
    data["order"] = np.where(data.groupby("id")["drug"].transform("first") == "Butter", "AB", "BA")
    roles = dict(sequence="order", control="Avocado")
    expected = cp.analyze(data, **NAMES | roles).effects(carryover="lasting")
    with pytest.warns(cp.DataWarning, match="initials") as told:
        effect(data, **roles, period=None)
    guess = pasted(told[0], "sequence_treatments")["sequence_treatments"]
    meant = {label: treatments[::-1] for label, treatments in guess.items()}
    found = cp.analyze(data, **NAMES | roles | dict(period=None, sequence_treatments=meant))
    pd.testing.assert_frame_equal(found.effects(carryover="lasting"), expected)
    assert str(eval(found.call, {"cp": cp, "data": data})) == str(found)
    words = ["--sequence-treatments", "AB=Butter,Avocado", "BA=Avocado,Butter"]
    status, printed = command(capsys, data, tmp_path / "a.csv", *words, **roles, period=None)
    assert status == 0 and " ".join(str(found).split()) in printed


def test_baseline_as_the_treatment_of_the_first_row(clean):
    data = clean.assign(drug=clean["drug"].mask(clean["time"] == 0, "Baseline"))
    with pytest.raises(cp.DataError, match="'Baseline'.*dose_time=0"):
        effect(data)
    assert effect(data, dose_time=0) == pytest.approx(effect(clean, dose_time=0))
    doses = clean.assign(drug=200 * ((clean["drug"] != "Placebo") & (clean["time"] > 0)))
    assert effect(doses, dose_time=0, control=0) == pytest.approx(effect(clean, dose_time=0))
    own_period = pd.concat([clean, data.query("period == 1 and time == 0").assign(period=0)])
    assert effect(own_period) == pytest.approx(effect(clean))


def test_ratings_in_several_units(meanings, capsys, tmp_path):
    data = meanings("rating_units")
    assert effect(data, family="ordinal") == pytest.approx(1.16, abs=0.005)
    by_alphabet = data.assign(y=pd.Categorical(data["y"], ordered=True))
    with pytest.warns(cp.DataWarning, match="out of order") as told:
        effect(by_alphabet, family="ordinal")
    stated = pasted(told[0], "categories")
    assert effect(by_alphabet, family="ordinal", **stated) == pytest.approx(1.16, abs=0.005)
    words = ["--family=ordinal", "--categories", *stated["categories"][::-1]]
    status, printed = command(capsys, data.rename(columns={"y": "Y"}), tmp_path / "a.csv", *words)
    assert status == 0 and "lowest to highest, are '1 hour', '10 minutes'" in printed


def test_wide_columns_in_words_are_named(meanings):
    data = meanings("wide_words")
    with pytest.warns(cp.DataWarning, match="'Before', 'After' may hold") as told:
        cp.from_wide(data)
    assert set(cp.from_wide(data, **pasted(told[0], "columns"))["time"]) == {2, 24}
    assert "columns=['Before', 'After', '2h', '24h']" in str(told[0].message)
    assert len(cp.from_wide(data.drop(columns=["Before", "After"]).assign(age=20))) == 2 * len(data)


def test_numbers_in_a_frame_are_read_as_in_a_file(clean):
    text = (1000 * clean["y"] + 0.5).map("{:,.1f}".format).str.replace(",", " ").str.replace(".", ",")
    assert effect(clean.assign(y=text)) == pytest.approx(1000 * effect(clean))


def test_the_command_line_counts_rows_as_the_file_does(clean, capsys, tmp_path):
    data = clean.astype({"y": object}).reset_index(drop=True)
    data.loc[5, "y"] = "<0.5 ng/mL"
    status, printed = command(capsys, data, tmp_path / "a.csv", "--where", "PERIOD=2", "--where", "period=1")
    assert status == 1 and "below a limit in row 7 " in printed
    assert (tmp_path / "a.csv").read_text().splitlines()[7 - 1].endswith("<0.5 ng/mL")
    assert effect(data, below_limit="half") == pytest.approx(effect(data.replace("<0.5 ng/mL", 0.25)))


def test_numbered_categories_with_a_missing_rating(clean, capsys, tmp_path):
    rating = (1 + pd.qcut(clean["y"], 3, labels=False)).mask(clean.index == clean.index[4])
    words = ["--family=ordinal", "--categories", "3", "2", "1"]
    status, printed = command(capsys, clean.assign(y=rating), tmp_path / "a.csv", *words)
    expected = cp.analyze(clean.assign(y=4 - rating), **NAMES, family="ordinal")
    assert status == 0 and " ".join(str(expected).partition("\nData")[0].split()) in printed


def test_a_closed_pipe_ends_nothing(clean, capsys, tmp_path, monkeypatch):
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer, "w") as pipe, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", pipe)
        status, printed = command(capsys, clean, tmp_path / "a.csv", f"--tables={tmp_path / 'a.xlsx'}")
    assert (status, printed) == (0, "") and (tmp_path / "a.xlsx").exists()
