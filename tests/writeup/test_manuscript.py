"""The table, the methods and the report of a study, as a manuscript needs them. The trials are simulated."""

import numpy as np
import pandas as pd
import pytest

import crossover_pgee as cp
from crossover_pgee._display import p_number

pytestmark = pytest.mark.filterwarnings("ignore::crossover_pgee.CrossoverWarning")
COLUMNS = dict(unit="unit", period="period", treatment="treatment")


@pytest.fixture(scope="module")
def study():
    data = cp.simulate(
        n_per_sequence=9, times=None, intercept=10, treatment_effects={"B": 1}, unit_sd=1, seed=0
    )
    mood = pd.qcut(data["y"] + data["unit"] % 3, 3, labels=["low", "fair", "good"])
    return data.assign(z=data["y"] ** 2, mood=mood, flat=1.0, site=data["unit"] % 3)


def test_a_rating_keeps_its_labels(study):
    table = cp.analyze(study, response="mood", family="ordinal", **COLUMNS).table()
    ranked = study.loc[study["treatment"] == "B", "mood"].sort_values().tolist()  # 18 of them
    assert table["B, median (IQR)"].item() == f"{ranked[8]} ({ranked[4]} to {ranked[13]})"


def test_the_table_is_adjusted_as_the_effects_are_and_keeps_a_failed_outcome(study):
    results = cp.analyze(study, response=["y", "flat", "z"], log=["z"], **COLUMNS)
    table, effects = (
        results.table(adjust="bonferroni", level=0.9),
        results.effects(adjust="bonferroni", level=0.9),
    )
    assert table["p"].tolist() == list(map(p_number, effects["p_value"]))
    assert table.index.tolist() == [("y", "B − A"), ("flat", ""), ("z", "B / A")]
    assert "nothing to explain" in table["Note"].iloc[1]
    assert (
        table["Difference, or ratio of geometric means (adjusted 90% CI)"]
        .iloc[2]
        .startswith(f"{effects['ratio'].iloc[2]:.3f}")
    )
    assert "Not analysed: flat" in str(results)


def test_the_workbook_of_a_study_leads_with_its_table(study, tmp_path):
    results = cp.analyze(study, response=["y", "z"], by="site", **COLUMNS)
    book = pd.read_excel(
        results.to_excel(tmp_path / "tables.xlsx"), sheet_name=None, engine="calamine", dtype=str
    )
    assert list(book)[1:3] == ["Results for all subjects", "Results"]
    assert not book["Summary"].iloc[:, 0].str.contains("not available").any()
    assert book["Results"]["Difference (95% CI)"].tolist() == results.table()["Difference (95% CI)"].tolist()

    between = results.differences().groupby("outcome")["p_overall"].first()
    assert book["Results"]["p, between groups"].dropna().tolist() == list(map(p_number, between))
    np.testing.assert_allclose(
        book["Differences between groups"]["p"].astype(float), results.differences()["p_value"]
    )
    assert "Welch" in results.methods and "unit" not in results.methods + str(results)
