"""Whatever the command line offers as a remedy can be typed."""

import inspect
import re
import shlex

import pytest

import crossover_pgee as cp
from crossover_pgee import _cli

FLAGS = "--unit id --sequence order --treatment trt --time time --dose-time 0 --response glucose"


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("dose_time", "-5 min"),
        ("dose_time", "-5min"),
        ("control", "-ve"),
        ("period", False),
        ("round_times", False),
        ("log", True),
        ("log", ["a", "b c"]),
        ("family", {"a": "poisson", "b": "gamma"}),
        ("window", ("-1h", "2h")),
        ("schedule", {"-30min": -30, "Pre dose": 0}),
        ("schedule", [-5, 0, 7.5]),
        ("sequence_treatments", {"A then B": ["Drug 1", "Placebo"], "2": ["Placebo", "Drug 1"]}),
        ("which", {"Trend": {"Low dose": -1, "High": 1}}),
        ("covariates", "sex + I(1 * (sex == 'M')):age"),
        ("measure", ["auc", "max"]),
        ("skip_rows", []),
    ],
)
def test_a_printed_flag_gives_its_argument_back(name, value):
    words = shlex.split(f"analyze trial.csv --response y --unit id {_cli.as_flag(name, value)}")
    options = vars(_cli.parser().parse_args(words))
    _cli.merge_outcome_flags(options)
    _cli.convert_word_lists(options)
    assert options[name] == value


def test_every_argument_has_a_flag():
    names = {
        name
        for door in (cp.read_table, cp.from_wide, cp.analyze)
        for name in inspect.signature(door).parameters
    }
    assert {name for name in names if name.replace("_", "-") not in _cli.SETTINGS} == {
        "data",
        "path",
        "progress",
    }


def test_a_wide_sheet_is_told_the_flags_that_read_it(inputs, capsys):
    words = ["analyze", str(inputs / "sheets" / "low_fat.csv"), *FLAGS.split()]
    assert _cli.main(words) == 1
    offered = re.search(r"Make it long with (.*)\.$", capsys.readouterr().err)[1]
    assert _cli.main([*words, *shlex.split(offered)]) == 0
    assert "Warning" not in "".join(capsys.readouterr())


def test_warnings_in_the_summary_have_flags(tmp_path, capsys):
    cp.simulate(seed=0).assign(empty=None).to_csv(path := tmp_path / "trial.csv", index=False)
    flags = "--response y --response empty --unit UNIT --period period --treatment treatment --time time"
    assert _cli.main(["analyze", str(path), *flags.split()]) == 0
    printed = " ".join(capsys.readouterr().out.split())
    assert "Confirm that with --unit unit" in printed and "unit=" not in printed
    with pytest.raises(cp.DataError, match="unit='id'"):  # and Python has its own words again
        cp.analyze(cp.simulate(seed=0), response="y", unit="id", period="period", treatment="treatment")
