"""A report can be pasted into a manuscript. The trials are simulated."""

import html
import pickle
import re

import docx
import numpy as np
import pytest

import crossover_pgee as cp
from crossover_pgee._cli import main
from crossover_pgee.interface._fit_result import Fit, model_of
from crossover_pgee.report._page import cells
from crossover_pgee.report._sections import Absent, Part, Picture
from crossover_pgee.writeup._fit_record import FitRecord
from crossover_pgee.writeup._record import report

pytestmark = pytest.mark.filterwarnings("ignore::crossover_pgee.CrossoverWarning")
ONCE = dict(response="y", unit="unit", period="period", treatment="treatment")
TIMED = ONCE | dict(time="time")
DOSED = TIMED | dict(dose_time=0)
# An argument, a call, a name with an underscore, the package, a constant, a dictionary or a flag.
PYTHON = re.compile(r"\w=|\w\(\)|[a-z]_[a-z]|\bcp\.|\b(?:True|False|None|nan)\b|[{}]|\['|\s--[a-z]")


def trial(sequences="AB/BA", **truth):
    truth = dict(n_per_sequence=6, times=[0, 1, 2, 4], intercept=10, seed=0) | truth
    data = cp.simulate(sequences, **truth)
    noise = np.random.default_rng(1).normal(size=len(data))
    return data.assign(sex=np.where(data["unit"] % 2, "F", "M"), z=data["y"] + noise, flat=1.0, empty=np.nan)


def three():
    return trial(cp.williams(3), n_per_sequence=2, missing=0.03).query("unit > 1 or period == 1")


def skewed():
    data = trial()
    return data.assign(y=data["y"].mask(data.index == 21, 60))


def events(**truth):
    return trial(n_per_sequence=20, times=None, family="binomial", intercept=0, **truth)


def ratings():
    return trial(n_per_sequence=15, times=None, family="ordinal", thresholds=[1, 0, -1], intercept=0)


def peaked():
    return trial(n_per_sequence=20, times=8, treatment_curves={"B": lambda time: 4.0 * (time == 4)})


SEVERAL = dict(response=["y", "z"])
KINDS = {
    "no dose time": lambda: cp.analyze(trial(), **TIMED),
    "three with a dropout": lambda: cp.analyze(three(), **DOSED),
    "pickled": lambda: pickle.loads(pickle.dumps(cp.analyze(skewed(), **DOSED))),
    "logged area": lambda: cp.analyze(trial(), **DOSED, log=True, over="auc", window=(0, 3)),
    "far window": lambda: cp.analyze(trial(), **DOSED, over="peak", window=(0, 240), carryover="fading"),
    "own contrast": lambda: cp.analyze(three(), **DOSED, which={"Trend": {"A": -1, "C": 1}}),
    "no order": lambda: cp.analyze(trial().drop(columns="period"), **DOSED | dict(period=False)),
    "yes or no": lambda: cp.analyze(events(), **ONCE, family="binomial"),
    "labels as numbers": lambda: cp.analyze(events().replace({"y": {0: "no", 1: "yes"}}), **ONCE),
    "rating": lambda: cp.analyze(ratings(), **ONCE, family="ordinal"),
    "not estimable": lambda: cp.analyze(trial("ABCD/BADC", times=None), **ONCE),
    "too few": lambda: cp.analyze(trial(n_per_sequence=2, times=None), **ONCE),
    "groups and measures": lambda: cp.analyze(trial(), **DOSED | SEVERAL, by="sex", measure=["iauc", "max"]),
    "adjusted": lambda: cp.analyze(three(), **DOSED | SEVERAL, which="pairs", adjust="holm"),
    "one fails": lambda: cp.analyze(skewed(), **DOSED | dict(response=["y", "flat"])),
    "two fail": lambda: cp.analyze(trial(), **DOSED | dict(response=["y", "flat", "empty"])),
    "fit with departures": lambda: cp.fit(peaked(), **TIMED, lam=1),
    "fit that flattens": lambda: cp.fit(peaked(), **TIMED, carryover="none", treatment_curves=True, df=4),
    "fit of events": lambda: cp.fit(events(), **ONCE, family="binomial", carryover="none", df=4),
    "fit of a rating": lambda: cp.fit(ratings(), **ONCE, family="ordinal", carryover="none"),
    "fit with a matrix": lambda: cp.fit(
        peaked(), **TIMED, lam=1, carryover="none", correlation="unstructured"
    ),
    "fit of a square": lambda: cp.fit(trial(cp.williams(4), n_per_sequence=5), **TIMED, lam=1),
}


def report_of(result):
    return report(FitRecord(model_of(result)) if isinstance(result, Fit) else result._record(None), None, 0)


def texts_of(element):
    if isinstance(element, Picture):
        return [element.caption]
    if isinstance(element, Absent):
        return [element.heading, element.reason]
    if not isinstance(element, Part):
        return []
    texts = [element.heading, element.caption, *element.paragraphs]
    if element.table is not None:
        head, rows, _ = cells(element)
        texts += [*head, *(cell for row in rows for cell in row)]
    return texts


@pytest.fixture
def unpainted(monkeypatch):
    monkeypatch.setattr("crossover_pgee.report._page.png_of", lambda figure: b"")


@pytest.mark.parametrize("make", KINDS.values(), ids=KINDS)
@pytest.mark.slow
def test_only_the_code_is_python(make):
    sections = report_of(make()).sections
    texts = [text for elements in sections.values() for element in elements for text in texts_of(element)]
    assert [text for text in texts if PYTHON.search(text.replace("crossover_pgee", ""))] == []


def test_advice_moves_to_the_code_and_stays_in_the_summary():
    for result, advice in [
        (KINDS["fit with departures"](), "Fit again with treatment_curves=True."),
        (KINDS["pickled"](), "log=True may suit it."),
        (KINDS["far window"](), "window=(0, 240) reaches far beyond"),
    ]:
        code = report_of(result).sections["To repeat this analysis"][1].text
        compile(code, "report", "exec")
        assert advice in " ".join(code.replace("#", "").split())
        assert advice in " ".join(str(result).split())


def test_the_command_line_leaves_no_flags_in_the_prose(tmp_path, capsys, unpainted):
    skewed().to_csv(tmp_path / "trial.csv", index=False)
    flags = [f"--{name}={column}" for name, column in TIMED.items()]
    assert main(["analyze", str(tmp_path / "trial.csv"), *flags, "--report", str(tmp_path / "r.html")]) == 0
    prose, _, code = (tmp_path / "r.html").read_text("utf-8").partition("<pre>")
    assert "--log" in capsys.readouterr().out and "--log" in code and "--log" not in prose


def test_what_was_planned_leads(tmp_path, unpainted):
    data = trial(cp.williams(3), n_per_sequence=2)
    page = cp.analyze(data, **DOSED).report(tmp_path / "report.html").read_text("utf-8")
    lead, _, supplement = html.unescape(page).partition('<h2 id="supplement">')
    assert re.findall("<h2>(.*)</h2>", lead) == ["The answer", "Methods"]
    assert re.findall(r">((?:Table|Figure) \w+)\.", lead) == ["Table 1", "Figure 1", "Figure 2"]
    assert "Area under" not in lead and "Table S1." in supplement and "Figure S1." in supplement

    means = data.query("treatment == 'B' and time > 0").groupby("unit")["y"].mean()
    assert lead.count(f">{means.mean():.2f} ({means.std():.2f})") == 1
    assert lead.count('class="number interval"') == 2


def test_word_keeps_intervals_whole_and_figures_sharp(tmp_path):
    analysis = cp.analyze(trial(times=None), **ONCE)
    path = analysis.report(tmp_path / "report.docx")
    document = docx.Document(path)
    interval = analysis.table()["Difference (95% CI)"].item()
    assert interval.replace(" ", "\N{NO-BREAK SPACE}") in [
        cell.text for cell in document.tables[0].rows[1].cells
    ]
    headings = [text.text for text in document.paragraphs if text.style.name == "Heading 1"]
    assert headings == ["The answer", "Methods", "Supplement"]
    for shape in document.inline_shapes:
        image = document.part.related_parts[shape._inline.graphic.graphicData.pic.blipFill.blip.embed].image
        assert image.horz_dpi == 300 and image.px_width / shape.width.inches >= 300


@pytest.mark.parametrize(
    ("sequences", "titles"),
    [("AB/BA", ["AB", "BA"]), ("ABC/ACB/BCA/CAB", ["ABC", "ACB", "BCA", "CAB", "unknown"])],
)
def test_a_dropout_makes_no_sequence_with_a_gap(sequences, titles):
    data = trial(sequences, times=None).query("unit > 1 or period == 1")
    figure = cp.analyze(data, **ONCE).plot_units()
    assert [axes.get_title() for axes in figure.axes] == [f"Sequence {title}" for title in titles]


def test_a_fit_opens_with_its_result():
    data = trial(times=None, treatment_effects={"B": 3})
    opening = report_of(cp.fit(data, **ONCE, carryover="none")).sections["In brief"][0].paragraphs[0]
    means = data.groupby("treatment", observed=True)["y"].mean()
    assert opening.startswith(f"For y, B is higher than A: difference {means['B'] - means['A']:.2f} (95% CI")
