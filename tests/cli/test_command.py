"""A whole study from the command line gives what the call gives."""

import zipfile

import numpy as np
import pandas as pd
import pytest

import crossover_pgee as cp
from crossover_pgee._cli import main

PATTERN = "{name}_{treatment}_{time}"
OUTCOMES = ["Glucose", "Insulin", "Hunger"]
NAMES = dict(unit="ID", sequence="Order", treatment="treatment", time="time", control="Placebo", dose_time=0)


@pytest.fixture
def sheet(inputs):
    return inputs / "study_sheet.csv"


@pytest.fixture
def study(sheet):
    return cp.from_wide(cp.read_table(sheet), pattern=PATTERN)


@pytest.fixture
def run(capsys):
    def run(path, *words, door="analyze", **changes):
        flags = [
            f"--{name.replace('_', '-')}={value}"
            for name, value in (NAMES | changes).items()
            if value is not None
        ]
        return main([door, str(path), *flags, *map(str, words)]), "".join(capsys.readouterr())

    return run


def answer(summary):
    """All but the account of the data, which names the file."""
    return str(summary).partition("\nData\n")[0].strip()


def test_the_sheet_is_what_pandas_makes_of_it(sheet, study):
    melted = pd.read_csv(sheet).melt(["ID", "Sex", "Order"])
    melted[["name", "treatment", "time"]] = melted["variable"].str.split("_", expand=True)
    keys = ["ID", "Sex", "Order", "treatment", "time"]
    expected = melted.pivot(index=keys, columns="name", values="value").rename_axis(columns=None)
    pd.testing.assert_frame_equal(
        study.set_index(keys).sort_index(), expected[OUTCOMES], check_index_type=False
    )


def test_one_command_takes_the_sheet_to_a_report_by_sex(sheet, study, run, tmp_path):
    words = [
        "--pattern",
        PATTERN,
        *(f"--response={name}" for name in OUTCOMES),
        "--log-of=Insulin",
        "--by=Sex",
    ]
    status, printed = run(sheet, *words, "--report", tmp_path / "study.docx")
    assert status == 0 and "Warning" not in printed
    assert answer(printed) == answer(cp.analyze(study, response=OUTCOMES, log=["Insulin"], by="Sex", **NAMES))
    text = zipfile.ZipFile(tmp_path / "study.docx").read("word/document.xml").decode()
    assert all(word in text for word in [*OUTCOMES, "Sex", "study_sheet.csv"])


@pytest.mark.parametrize(
    ("words", "arguments"),
    [
        (["--measure", "iauc"], dict(measure="iauc")),
        (["--measure", "iauc", "--measure", "max"], dict(measure=["iauc", "max"])),
        (
            "--carryover fading --over auc --window 0 90".split(),
            dict(carryover="fading", over="auc", window=(0, 90)),
        ),
        (["--which", "Fall: Placebo=1, Fibre=-1"], dict(which={"Fall": {"Placebo": 1, "Fibre": -1}})),
        (["--no-period"], dict(period=False, sequence=None)),
        (
            "--response Hunger --family-of Hunger gamma".split(),
            dict(response=OUTCOMES[::2], family={"Hunger": "gamma"}),
        ),
    ],
)
def test_a_flag_is_its_argument(sheet, study, run, words, arguments):
    arguments = NAMES | dict(response="Glucose") | arguments
    status, printed = run(
        sheet, "--pattern", PATTERN, "--response=Glucose", *words, sequence=arguments["sequence"]
    )
    assert status == 0 and answer(printed) == answer(cp.analyze(study, **arguments))


def test_stacked_outcomes(study, run, tmp_path):
    stacked = study.melt(list(study)[:5], OUTCOMES[:2], "test")
    stacked.to_csv(tmp_path / "long.csv", index=False)
    status, printed = run(tmp_path / "long.csv", response="value", outcome="test")
    assert status == 0 and answer(printed) == answer(
        cp.analyze(stacked, response="value", outcome="test", **NAMES)
    )


def test_refusals_speak_of_flags_and_of_the_files_rows(sheet, run, tmp_path):
    wide = pd.read_csv(sheet).astype({"Glucose_Fibre_60min": object})
    wide.loc[3, "Glucose_Fibre_60min"] = "<2"
    wide.to_csv(path := tmp_path / "sheet.csv", index=False)
    for words, changes, said in [
        (["--response=Glucose"], {}, "in row 5 "),
        (["--response=Hunger", "--log", "--log-of=Hunger"], {}, "--log is for all outcomes"),
        (["--response=Hunger"], dict(sequence=None), "--no-period"),
        (["--response=Hunger", "--response=Insulin"], dict(door="fit", control=None), "more than once"),
    ]:
        status, printed = run(path, "--pattern", PATTERN, *words, **changes)
        assert status == 1 and said in printed


def test_a_ratings_codes_follow_it_into_the_long_table():
    wide = pd.DataFrame(
        {"pain_A": pd.Categorical(["none", "mild"]), "pain_B": pd.Categorical(["bad", "mild"])}
    )
    wide.attrs["value_labels"] = {"pain_A": {"none": 0, "mild": 1}, "pain_B": {"mild": 1, "bad": 2}}
    long = cp.from_wide(wide, pattern="{name}_{treatment}")
    np.testing.assert_array_equal(long["pain"].map(long.attrs["value_labels"]["pain"]), [0, 2, 1, 1])
    assert list(wide.attrs["value_labels"]) == ["pain_A", "pain_B"]
