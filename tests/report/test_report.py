"""Every kind of fit and of analysis has a report, which gives the reason for whatever it lacks."""

import html
import re
from types import SimpleNamespace

import numpy as np
import openpyxl
import pandas as pd
import pytest

import crossover_pgee as cp
from crossover_pgee._cli import main
from crossover_pgee.model._stored import call_text
from crossover_pgee.report._sections import Code, Report
from crossover_pgee.report._workbook import write_workbook
from crossover_pgee.writeup._record import report

pytestmark = pytest.mark.filterwarnings("ignore::crossover_pgee.CrossoverWarning")
COLUMNS = dict(response="y", unit="unit", period="period", treatment="treatment")
OVER_TIME = "Test of treatment-by-time"
KINDS = {
    "no time": (dict(times=None, family="poisson"), dict(family="poisson"), ["Curves", OVER_TIME]),
    "no carry-over": ({}, dict(carryover="none", correlation="ar1"), ["Test of carry-over"]),
    "no curve": (
        {},
        dict(time_basis="none", carryover="none"),
        ["Curves", "Test of carry-over", OVER_TIME, "Sensitivity"],
    ),
    "rating": (
        dict(times=None, family="ordinal", thresholds=[1, 0, -1]),
        dict(family="ordinal", carryover="none"),
        ["Curves", "Test of carry-over", OVER_TIME, "Sensitivity"],
    ),
    "sparse": ({}, dict(penalty="scad"), []),
    "too few units": (
        dict(sequences=cp.williams(6)[:4], n_per_sequence=1),
        dict(carryover="none"),
        ["Test of treatment", "Test of carry-over"],
    ),
}


@pytest.fixture(autouse=True)
def unpainted(monkeypatch):
    """Figures are built but not painted, which is most of their cost. test_labels.py paints them."""
    monkeypatch.setattr("crossover_pgee.report._page.png_of", lambda figure: b"")


@pytest.mark.parametrize(("truth", "model", "lacking"), KINDS.values(), ids=KINDS)
def test_kinds_of_fit(truth, model, lacking, tmp_path):
    data = cp.simulate(**{"times": 5} | truth, seed=0)
    fit = cp.fit(data, **COLUMNS, time="time" if "time" in data else None, **model)
    page = fit.report(tmp_path / "report.html").read_text(encoding="utf-8")
    assert re.findall(r"<strong>(.*): not available.</strong> \w+", page) == lacking
    shown = re.search(r">treatment\[B\]</td>\s*<td[^>]*>(.*?)</td>", page)[1]
    estimate, error = fit.tidy().loc["treatment[B]", ["estimate", "std_error"]]
    assert float(shown) == pytest.approx(estimate, abs=error / 5)
    assert ("Set to zero:" in page) == ("penalty" in model)


def with_baseline():
    data = cp.simulate(times=2, intercept=10, unit_sd=1, seed=0)
    return data[data["time"] == 2].drop(columns="time").assign(before=data["y"][data["time"] == 1].to_numpy())


def off_schedule():
    data = cp.simulate(n_per_sequence=6, times=6, seed=0)
    return data.assign(time=np.random.default_rng(0).uniform(0, 8, len(data)))


# The trial, the arguments, words of the methods, a sheet that it has, and one that it lacks.
ANALYSES = {
    "baseline and log": (
        with_baseline,
        dict(baseline="before", log=True),
        "ratio of geometric means",
        "Size of the carry-over",
        "Peak effect",
    ),
    "no schedule": (off_schedule, {}, "spline with no penalty", "Effects by time", "All pairs"),
    "missing effects": (
        lambda: cp.simulate("ABCD/BADC", n_per_sequence=4, times=None, seed=0),
        {},
        "restricted maximum likelihood",
        "All pairs",
        "Effects by time",
    ),
    "rare events": (
        lambda: cp.simulate(n_per_sequence=20, times=4, family="binomial", intercept=-2.5, seed=0),
        dict(family="binomial"),
        "The data are too few",
        "Difference in risk",
        "Peak effect",
    ),
    "rating": (
        lambda: cp.simulate(n_per_sequence=20, times=None, family="ordinal", thresholds=[1, 0, -1], seed=0),
        dict(family="ordinal"),
        "McCullagh P (1980)",
        "Test of proportional odds",
        "Difference in risk",
    ),
}


@pytest.mark.parametrize(("make", "arguments", "words", "has", "lacks"), ANALYSES.values(), ids=ANALYSES)
@pytest.mark.slow
def test_kinds_of_analysis(make, arguments, words, has, lacks, tmp_path):
    data = make()
    analysis = cp.analyze(data, **COLUMNS, time="time" if "time" in data else None, **arguments)
    page = analysis.report(tmp_path / "report.html").read_text(encoding="utf-8")
    assert words in page and "not available" not in page and not re.search(r">(nan|inf|None)\b", page)

    sheets = pd.read_excel(analysis.to_excel(tmp_path / "tables.xlsx"), sheet_name=None, engine="calamine")
    parts = [
        part for section in report(analysis._record(None), None, 0).sections.values() for part in section
    ]
    tables = [part for part in parts if getattr(part, "table", None) is not None]
    captions = re.findall(r'>Table S?\d+\. (.*)</p>\s*<div class="table">', html.unescape(page))
    assert captions == [part.caption or part.heading for part in tables]
    assert list(sheets)[1:] == [
        part.heading.replace("Subjects", "Units").replace("subjects", "units") for part in tables
    ]
    assert has in sheets and lacks not in sheets
    effects, table = analysis.effects(carryover="all"), sheets["Treatment effects"]
    column = "ratio" if "ratio" in effects else "estimate"
    np.testing.assert_allclose(table[[column.capitalize(), "p"]], effects[[column, "p_value"]])


def test_a_strong_effect_has_no_p_value_of_zero(tmp_path):
    data = cp.simulate(times=None, treatment_effects={"B": 50}, seed=0)
    for result in (cp.fit(data, **COLUMNS, carryover="none"), cp.analyze(data, **COLUMNS)):
        page = result.report(tmp_path / "report.html").read_text(encoding="utf-8")
        assert "p &lt; 0.001" in page and "<0.001" in result.summary()
        assert not re.search(r"p = 0\.0+\b|\de-\d\d", re.sub(r'src="[^"]*"', "", page) + result.summary())


def test_from_the_command_line(tmp_path, capsys):
    assert main(["demo", "--report", str(tmp_path / "absent" / "report.html")]) != 0
    assert "its folder does not exist" in capsys.readouterr().err
    assert main(["demo", "--report", str(tmp_path / "report.html")]) == 0
    assert "<h2>Methods</h2>" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_the_code_of_a_workbook_runs_however_long_its_lines(tmp_path):
    names = [f'it\'s "gene", {number}\\' for number in range(4000)]
    arguments = {"response": names, "log": dict.fromkeys(names, True), "control": "long, " * 9000}
    code = Code(f"given = {call_text('analyze', arguments, {})}")
    path = write_workbook(tmp_path / "tables.xlsx", Report("Title", "", {"To repeat this analysis": [code]}))

    cells = [text or "" for [text] in openpyxl.load_workbook(path)["Summary"].values]
    lines = cells[cells.index("To repeat this analysis") + 1 :]
    scope = {"cp": SimpleNamespace(analyze=lambda data, **given: given), "data": None}
    exec("\n".join(lines), scope)
    assert scope["given"] == arguments
    assert max(len(line) for line in lines if "gene" in line) <= 100
