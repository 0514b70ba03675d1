"""The summary, the methods and the report say what was done, and repeat it. The trials are simulated."""

import html
import re
import shlex

import numpy as np
import pandas as pd
import pytest

import crossover_pgee as cp
from crossover_pgee._cli import main

pytestmark = pytest.mark.filterwarnings("ignore::crossover_pgee.CrossoverWarning")
COLUMNS = dict(response="y", unit="unit", period="period", treatment="treatment")
FLAGS = [f"--{name}={column}" for name, column in COLUMNS.items()]


@pytest.fixture(autouse=True)
def unpainted(monkeypatch):
    monkeypatch.setattr("crossover_pgee.report._page.png_of", lambda figure: b"")


def words(result):
    return " ".join(str(result).split())


def sheets(result, folder):
    return pd.read_excel(result.to_excel(folder / "tables.xlsx"), sheet_name=None, engine="calamine")


@pytest.mark.parametrize(("command", "model"), [("analyze", "lasting"), ("fit", "none")])
def test_a_report_names_its_file_and_filter_and_can_be_repeated(command, model, tmp_path, capsys):
    data = cp.simulate(n_per_sequence=12, times=None, seed=0)
    data["sex"] = np.where(data["unit"] % 2, "F", "M")
    data["y"] += np.where(data["sex"] == "F", -3, 3) * (data["treatment"] == "B")
    data.to_csv(file := tmp_path / "my trial.csv", index=False)
    typed = [command, str(file), *FLAGS, "--where", "sex=F", "--carryover", model]
    assert main([*typed, "--report", str(tmp_path / "report.html")]) == 0
    printed, page = capsys.readouterr().out, html.unescape((tmp_path / "report.html").read_text("utf-8"))
    for text in (words(printed), page):
        assert "my trial.csv: the 24 of its 48 rows with sex=F." in text

    again, code = re.findall(r"(?s)<pre>(.*?)</pre>", page)
    assert main(shlex.split(again)[3:]) == 0 and capsys.readouterr().out == printed
    exec(code, names := {"data": data[data["sex"] == "F"]})
    if command == "analyze":
        assert capsys.readouterr().out.partition("\nData\n")[0] == printed.partition("\nData\n")[0]
    else:
        assert f"{names['fit'].tidy().loc['treatment[B]', 'estimate']:.2f}" in printed


@pytest.mark.parametrize("door", [cp.fit, cp.analyze])
def test_events_are_counted_before_replicates_are_averaged(door, tmp_path):
    data = cp.simulate(n_per_sequence=20, times=3, family="binomial", seed=0).drop(columns="time").iloc[1:]
    result = door(data, **COLUMNS, family="binomial", average_replicates=True)
    table = sheets(result, tmp_path)["Observed by treatment"]
    expected = data.groupby("treatment", observed=True)["y"].agg(["sum", "size", "size"])
    np.testing.assert_array_equal(table[["Events", "Out of", "Readings"]], expected)


def test_whole_counts_stay_whole_when_they_are_averaged():
    data = cp.simulate(times=3, family="poisson", intercept=1, seed=0).drop(columns="time")
    given = COLUMNS | dict(family="poisson", average_replicates=True)
    assert "whole numbers" not in words(cp.analyze(data, **given))
    assert "whole numbers" in words(cp.analyze(data.assign(y=data["y"] + 0.1), **given))


def test_a_grid_is_not_called_measured_times():
    data = cp.simulate(n_per_sequence=30, times=6, seed=0)
    days = np.random.default_rng(0).integers(1, 150, len(data))  # so each time of the grid was also measured
    analysis = cp.analyze(data.assign(time=days), **COLUMNS, time="time", average_replicates=True)
    assert "times on a grid" in words(analysis) and "measured times" not in words(analysis)


def test_times_are_printed_in_full(tmp_path):
    times, peak = [168, 168.25, 168.75, 170], {"B": lambda time: 4 * (time == 168.75)}
    data = cp.simulate(times=times, treatment_curves=peak, seed=0)
    analysis = cp.analyze(data, **COLUMNS, time="time", dose_time=168)
    page = analysis.report(tmp_path / "report.html").read_text("utf-8")
    assert "168.75" in words(analysis) and ">168.25<" in page and not re.search(r"168\.[28]\b", page)


def test_both_doors_name_the_same_wild_values():
    data = cp.simulate(n_per_sequence=12, times=6, intercept=10, seed=0)
    data.loc[[7, 100], "y"] = 999
    said = [words(door(data, **COLUMNS, time="time")) for door in (cp.fit, cp.analyze)]
    (check,) = {re.search(r"Check rows .*? make it missing", text)[0] for text in said}
    assert "rows 7, 100 " in check


def test_a_hormone_peak_is_not_called_a_code():
    data = cp.simulate(n_per_sequence=12, times=12, seed=0)
    data["y"] = np.exp(1.5 + 0.4 * data["y"] + 2.5 * (data["time"] == 6))
    said = words(cp.analyze(data, **COLUMNS, time="time"))
    assert "log=True" in said and "missing" not in said
    assert "Check row" not in words(cp.analyze(data, **COLUMNS, time="time", log=True))


@pytest.mark.parametrize(
    ("typed", "said", "unsaid"),
    [
        (["analyze", "--control", "C"], "--control C is not in the data", "reference"),
        (
            ["fit", "--covariates", "sequence"],
            "Use --carryover none, or take 'sequence' out of --covariates",
            "=",
        ),
        (["fit", "--covariates", "treatment"], "use --treatment-curves for", "True"),
        (["analyze", "--covariates", "treatment"], "Take it out", "curves"),
        (["analyze", "--dose-time", "0"], "--time", "is the flag"),
    ],
)
def test_the_command_line_words_remedies_as_flags(typed, said, unsaid, tmp_path, capsys):
    cp.simulate(times=None, seed=0).to_csv(file := tmp_path / "trial.csv", index=False)
    assert main([typed[0], str(file), *FLAGS, *typed[1:]]) == 1
    message = capsys.readouterr().err
    assert said in message and unsaid not in message


@pytest.mark.parametrize(("code", "given"), [(999, {}), (-99, {}), (0, {}), (999, dict(log=True))])
def test_analyze_warns_of_a_code_for_missing(code, given):
    data = cp.simulate(n_per_sequence=6, times=4, intercept=50, unit_sd=3, seed=0)
    data.loc[[7, 22, 41], "y"] = code
    with pytest.warns(cp.DataWarning, match="rows 7, 22, 41 .* code for a missing value"):
        cp.analyze(data, **COLUMNS, time="time", **given)


def test_true_values_that_look_like_codes_get_no_warning():
    data = cp.simulate(n_per_sequence=6, times=[0, 1, 2, 3, 4, 5], intercept=90, scale=25, seed=0).round()
    assert data["y"].isin([88, 99]).any()
    for response in (data["y"], data["y"].mask(data["time"] == 0, 0), (data["y"] - 84).clip(0)):
        assert "code" not in " ".join(
            cp.analyze(data.assign(y=response), **COLUMNS, time="time", dose_time=0).warnings
        )
