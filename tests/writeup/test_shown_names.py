"""`labels=` changes what a reader sees and no number. The reference is the same analysis of renamed data."""

import pickle
import re

import numpy as np
import pandas as pd
import pytest

import crossover_pgee as cp
from crossover_pgee._cli import main
from crossover_pgee._display import Part, as_text
from crossover_pgee.writeup._record import report

pytestmark = pytest.mark.filterwarnings("ignore::crossover_pgee.CrossoverWarning")

CALL = dict(unit="unit", period="period", treatment="treatment", time="time", dose_time=0, progress=False)
TREATMENTS = {"zqa": "Water", "zqb": "Oat bran", "zqc": "Barley"}  # in the reverse of the alphabet
COLUMNS = {"zqy": "Glucose", "zqi": "Insulin", "zqs": "Sex", "zqw": "Weight"}
UNITS = {"zqy": "Glucose (mmol/L)", "time": "Time (h)"}


@pytest.fixture(scope="module")
def data():
    """Simulated. One reading is lost, and one group has no last time."""
    frame = cp.simulate("ABC/BCA/CAB", n_per_sequence=4, times=[0, 1, 2, 3], intercept=9, seed=1)
    number = pd.factorize(frame["unit"])[0]
    frame = frame.assign(zqy=frame["y"], zqs=np.where(number % 2, "F", "M"), zqw=60.0 + number**1.5)
    frame["zqi"] = np.exp(np.random.default_rng(0).normal(3, 0.2, len(frame)))
    frame["treatment"] = "zq" + frame["treatment"].astype(str).str.lower()
    frame.loc[1, "zqy"] = np.nan
    return frame[(frame["zqs"] == "F") | (frame["time"] < 3)].drop(columns="y")


def axis_labels(figure):
    return [" ".join(axes.get_ylabel().split()) for axes in figure.axes]


def test_it_reads_as_renamed_data_do(data):
    renamed = data.rename(columns=COLUMNS)
    renamed["treatment"] = pd.Categorical(data["treatment"].map(TREATMENTS), list(TREATMENTS.values()))
    plan = CALL | dict(measure="auc", carryover="lasting")
    shown = cp.analyze(data, response="zqy", by="zqs", control="zqb", labels=COLUMNS | TREATMENTS, **plan)
    expected = cp.analyze(renamed, response="Glucose", by="Sex", control="Oat bran", **plan)
    pd.testing.assert_frame_equal(shown.table(), expected.table())
    assert shown.methods == expected.methods
    assert shown.summary().partition("Warnings")[0] == expected.summary().partition("Warnings")[0]
    assert set(shown.effects().index) == {"zqa - zqb", "zqc - zqb"}
    pd.testing.assert_frame_equal(
        shown.table(which={"Trend": {"zqa": -1, "zqc": 1}}),
        expected.table(which={"Trend": {"Water": -1, "Barley": 1}}),
    )


@pytest.mark.parametrize("more", [{"covariates": ["zqw"]}, {"by": "zqs", "measure": "max"}])
def test_a_report_has_the_datas_names_only_where_it_speaks_of_the_data(data, more):

    labels = COLUMNS | TREATMENTS
    result = cp.analyze(data, response="zqy", characteristics=["zqw"], labels=labels, **CALL, **more)
    sections = report(result._record(None), None, 0).sections
    elements = [element for section in sections.values() for element in section]
    text = as_text([part for part in elements if isinstance(part, Part)])
    text += " ".join(getattr(element, "caption", "") for element in elements)
    assert "Weight" in text and "Barley" in text
    assert not re.findall(".*zq.*", re.sub(r"Columns: [^.]*", "", text))
    assert "response='zqy'" in result.call.replace('"', "'")


def test_a_unit_is_claimed_only_for_numbers_that_have_it(data):
    measures = cp.analyze(data, response="zqy", measure=["auc", "max", "time_of_max"], labels=UNITS, **CALL)
    names = ["AUC (mmol/L × h)", "maximum (mmol/L)", "time of the maximum (h)"]
    assert list(measures.table().index.unique("Measure")) == names
    assert list(measures.table().index.unique("Outcome")) == ["Glucose"]
    assert axis_labels(measures.plot()) == [f"Difference in {name}" for name in names]
    assert axis_labels(measures.plot_observed())[0] == "AUC (mmol/L × h), mean and SD"

    plain = cp.analyze(data, response="zqy", labels=UNITS, **CALL)
    assert re.search(r"difference \S+ mmol/L", " ".join(plain.summary().split()))
    assert list(plain.table().index.unique("Outcome")) == ["Glucose (mmol/L)"]
    assert list(plain.table("auc").index.unique("Outcome")) == ["Glucose (mmol/L × h)"]
    logged = cp.analyze(data, response="zqy", log=True, labels=UNITS, **CALL)
    assert "mmol" not in logged.plot("mean", "none").axes[0].get_xlabel()


def test_an_axis_names_its_measure_without_labels(data):
    results = cp.analyze(data, response=["zqy", "zqi"], measure="auc", log=["zqi"], **CALL)
    assert axis_labels(results.plot()) == ["Difference in AUC", "AUC: ratio of geometric means"]
    assert axis_labels(results.plot_observed())[0] == "AUC (mean and SD)"


@pytest.mark.parametrize("stacked", [False, True])
def test_labels_survive_a_key_a_pickle_and_the_call(data, stacked):
    data = data.replace({"treatment": {"zqc": "zqi"}})  # a treatment with an outcome's name
    call = CALL | dict(response=["zqy", "zqi"], measure="max")
    if stacked:
        data = data.melt(["unit", "period", "treatment", "time"], ["zqy", "zqi"], "what")
        call |= dict(response="value", outcome="what")
    results = cp.analyze(data, labels=UNITS | {"zqi": "Insulin (pM)", "zqa": "Water"}, **call)
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(results)).table(), results.table())
    one = results["zqy"]
    assert one.table().index[-1] == ("Glucose", "maximum (mmol/L)", "zqi − Water")
    for again in (pickle.loads(pickle.dumps(one)), eval(one.call, {"cp": cp, "data": data})):
        pd.testing.assert_frame_equal(again.table(), one.table())


def test_labels_stay_text(data):
    labels = {"zqy": "<b>y</b> ($\\bad$)", "zqa": "=1+1 {}", "zqb": "$\\frac$ -> x", "zqc": "*"}
    result = cp.analyze(data, response="zqy", labels=labels, **CALL)
    assert "<b>" not in result._repr_html_() and "=1+1 {}" in result.summary()
    plain = cp.analyze(data, response="zqy", **CALL)
    for model in ("fading", "lasting"):
        shown, expected = (each.table(carryover=model).iloc[:, :6] for each in (result, plain))
        assert shown.values.tolist() == expected.values.tolist()
    result.plot_carryover().draw_without_rendering()


@pytest.mark.parametrize(
    ("labels", "words"),
    [
        ({"zqyy": "Glucose"}, "Did you mean 'zqy'"),
        ({"zqa": "zqb"}, "treatments 'zqa' and 'zqb' alike"),
        ({"zqy": "Glucose (mM)", "zqi": "Glucose (mg/dL)"}, "outcomes 'zqy' and 'zqi' alike"),
        ({"zqy": " "}, "Give a dict"),
        (["zqy"], "Give a dict"),
    ],
)
def test_faulty_labels_are_refused(data, labels, words):
    with pytest.raises(cp.ArgumentError, match=words):
        cp.analyze(data, response=["zqy", "zqi"], measure="max", labels=labels, **CALL)


def test_the_command_line_takes_labels(data, tmp_path, capsys):
    data.to_csv(tmp_path / "trial.csv", index=False)
    columns = "--response zqy --unit unit --period period --treatment treatment --time time".split()
    main(["analyze", str(tmp_path / "trial.csv"), *columns, "--labels", "zqy=Glucose (mM)", "zqa=n=1"])
    printed = capsys.readouterr().out
    assert "Crossover analysis of Glucose (mM)" in printed and "zqb - n=1" in printed
