"""What a study says of each outcome does not depend on the others, and leaves nothing out. The trials are simulated."""

import re
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import crossover_pgee as cp
from crossover_pgee._cli import main
from crossover_pgee._display import table_text
from crossover_pgee.report._sections import Absent
from crossover_pgee.writeup._record import report

pytestmark = pytest.mark.filterwarnings("ignore::crossover_pgee.CrossoverWarning")
COLUMNS = dict(unit="unit", period="period", treatment="treatment", time="time", dose_time=0)
ONCE = dict(unit="unit", period="period", treatment="treatment")


def words(text):
    return " ".join(str(text).split())


@pytest.fixture(scope="module")
def data():
    data = cp.simulate(n_per_sequence=8, times=[0, 1, 2, 3], dose_time=0, unit_sd=1, intercept=9, seed=0)
    rng, on_b = np.random.default_rng(0), data.eval("treatment == 'B' and time > 0")
    return data.assign(
        raised=data["y"] + 1.5 * on_b,
        small=(data["y"] + rng.normal(size=len(data))) / 2.5,
        skewed=np.exp(data["y"] / 3 - 0.5 * on_b),
        crossing=data["y"] + 2 * on_b * (2 - data["time"]),
        once=data["y"].where(data["time"] == 3) + rng.normal(size=len(data)),
        gaps=data["y"].mask(rng.random(len(data)) < 0.1),
        flat=1.0,
        sex=np.where(data["unit"] % 2, "F", "M"),
    )


def rows_about(results, outcome):
    """The printed numbers of one outcome in each table of the report and the workbook, and in `table()`."""
    whole = report(results._record(None), None, 0)
    parts = [element for section in whole.sections.values() for element in section] + list(whole.sheets())
    assert not [part for part in parts if isinstance(part, Absent)]
    tables = {part.heading: part.table for part in parts if getattr(part, "table", None) is not None}
    printed = {}
    for heading, table in (tables | {"table()": results.table()}).items():
        _, *rows = table_text(table)[0]
        # A column's heading and place depend on what the other outcomes are, so each row is a bag of cells.
        if own := [
            sorted(cell for cell in row if re.match(r"[-−<]?\d", cell)) for row in rows if row[0] == outcome
        ]:
            printed[heading] = own
    return printed


@pytest.mark.parametrize("seed", range(4))
def test_an_outcome_is_the_same_whatever_the_others_and_their_order(data, seed):
    rng = np.random.default_rng(seed)
    plan = [dict(by="sex", carryover="fading"), dict(over="peak"), dict(by="sex", measure="max"), {}][seed]
    outcome, *others = rng.permutation(["raised", "small", "skewed", "crossing", "gaps"]).tolist()
    found = []
    for names in ([outcome], ["once", *others[:2], outcome], [outcome, "flat", others[2], "once"]):
        results = cp.analyze(
            data, response=names, **COLUMNS, **plan, log=[name for name in names if name == "skewed"]
        )
        found.append(rows_about(results, outcome))
    assert {"Results", "Tests", "Effects under each model", "Effects", "Observed by time"} <= set(found[0])
    assert found[0] == found[1] == found[2]


def test_the_answer_names_the_outcomes_and_the_table_marks_their_cautions(data):
    results = cp.analyze(data, response=["raised", "skewed", "crossing"], log=["skewed"], **COLUMNS)
    said, notes = words(results), results.table()["Note"].droplevel("Contrast")
    assert (
        "B is higher than A for raised; lower than A for skewed; not clearly different from A for crossing"
        in said
    )
    assert "curves cross" in notes["crossing"] and "peaks at time" in notes["crossing"]
    assert "For crossing, the treatments' curves cross" in said
    for name in results:
        caution = "depends on what is assumed of carry-over"
        assert (caution in words(results[name])) == (caution in notes[name])


def test_a_caution_on_carry_over_reaches_the_report(inputs, tmp_path):
    data = cp.from_wide(cp.read_table(inputs / "study_sheet.csv"), pattern="{name}_{treatment}_{time}")
    design = dict(
        unit="ID", sequence="Order", treatment="treatment", time="time", control="Placebo", dose_time=0
    )
    results = cp.analyze(data, response=["Glucose", "Insulin", "Hunger"], log=["Insulin"], **design)
    page = words(results.report(tmp_path / "report.html").read_text(encoding="utf-8"))
    assert "For Insulin, the conclusion depends on what is assumed of carry-over" in page
    assert "fitted to Glucose and Hunger as measured, and to the logarithm of Insulin" in results.methods
    assert "(for " not in results.methods and "side by side" not in results.methods


def test_a_contrast_that_an_outcome_lacks_has_a_row_and_a_warning(inputs):
    design = dict(unit="id", period="period", treatment="trt", time="time", control="Placebo", dose_time=0)
    results = cp.analyze(
        pd.read_csv(inputs / "studies" / "lacks_treatment.csv"), response=["y", "z"], **design
    )
    reason = "There is no value of z under High."
    assert results.table().loc[("z", "High − Placebo"), "Note"] == reason and reason in words(results)
    assert results.effects()["note"].tolist() == ["", "", "", reason]
    assert len(results.effects(which="pairs")) == 6 and "no value under High" in results.warnings[0]


def test_a_row_that_is_not_estimable_has_its_reason():
    table = cp.analyze(cp.simulate("ABCD/BADC", times=None, seed=0), response=["y"], **ONCE).table()
    assert table["Note"].str.contains("cannot tell this effect").tolist() == [False, True, True]


def test_the_command_line_ends_with_what_failed(data, tmp_path, capsys):
    data.to_csv(tmp_path / "study.csv", index=False)
    flags = "--response raised --response flat --unit unit --period period --treatment treatment --time time"
    assert (
        main(["analyze", str(tmp_path / "study.csv"), *flags.split(), "--tables", str(tmp_path / "t.xlsx")])
        == 0
    )
    heading, reason = capsys.readouterr().out.splitlines()[-2:]
    assert heading == "Not analysed, 1 of 2:" and reason.startswith("  flat: Column 'flat' is 1 in every row")


def test_a_workbook_holds_the_numbers(data, tmp_path):
    results = cp.analyze(data, response=["raised", "skewed", "flat"], log=["skewed"], **COLUMNS)
    book = pd.read_excel(results.to_excel(tmp_path / "tables.xlsx"), None, engine="calamine")
    np.testing.assert_allclose(book["Effects"][["Estimate", "p"]], results.effects()[["estimate", "p_value"]])
    np.testing.assert_allclose(
        book["Effects by time"]["Estimate"], results.effects("time")["estimate"].dropna()
    )
    np.testing.assert_allclose(book["Observed by time"]["SD"], results.observed()["sd"].dropna())
    assert list(dict(results)) == ["raised", "skewed"]


def test_past_a_hundred_outcomes_all_are_counted_even_if_the_first_failed():
    data = cp.simulate(n_per_sequence=4, times=None, seed=0)
    values = (
        np.random.default_rng(0).normal(size=(len(data), 205)) + 2 * (data[["treatment"]] == "B").to_numpy()
    )
    values[:, :101] = 1
    outcomes = pd.DataFrame(values).add_prefix("y")
    results = cp.analyze(pd.concat([data, outcomes], axis=1), response=list(outcomes), **ONCE, progress=False)
    clear = (results.effects()["p_value"] < 0.05).sum()
    said = words(results)
    assert f"p < 0.05: {clear} of 104." in said and f"higher than A for {clear} analyses" in said
    assert "the first 100 of the 104 analyses" in said


def test_analyses_on_threads_leave_the_filters_of_warnings_alone(data):
    def analyse(_):
        return cp.analyze(
            data, response="raised", **COLUMNS, covariates="np.log(1 + unit % 5)", progress=False
        )

    analyse(0)  # the first use imports libraries, which add filters of their own
    before = list(warnings.filters)
    with ThreadPoolExecutor(4) as threads:
        assert len(list(threads.map(analyse, range(16)))) == 16
    assert warnings.filters == before


def test_a_contrast_of_ones_own_that_needs_an_absent_treatment_costs_only_its_row():
    data = cp.simulate(cp.williams(3), n_per_sequence=2, times=None, seed=0)
    which = {"any": {"A": -1, "B": 0.5, "C": 0.5}, "low": {"A": -1, "B": 1}}
    results = cp.analyze(
        data.assign(z=data["y"].mask(data["treatment"] == "C")), response=["y", "z"], which=which, **ONCE
    )
    own = results.effects().query("outcome == 'z'")
    assert own.loc["any", "note"] == "There is no value of z under C." and pd.notna(
        own.loc["low", "estimate"]
    )
