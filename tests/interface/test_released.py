"""A program written against any release keeps working, and keeps its numbers. See released.py and corrected.py."""

import json

import pandas as pd
import pytest
from corrected import changed, corrected, overlaid
from released import (
    CALLS,
    PICKLED,
    STORED,
    STUDIES,
    answers,
    estimates,
    flags,
    plain,
    signatures,
    stored,
    studied,
)

pytestmark = pytest.mark.filterwarnings("ignore::crossover_pgee.CrossoverWarning")
NUMBERS = corrected(stored("numbers"))


def every_release(kind):
    return pytest.mark.parametrize("path", sorted(STORED.glob(f"{kind}_*.json")), ids=lambda path: path.stem)


def assert_kept(now, then, tolerance=1e-5, where=""):
    """Everything that was there still is. A table may gain columns."""
    if isinstance(then, dict):
        for key, item in then.items():
            assert key in now, f"{where}/{key}"
            assert_kept(now[key], item, tolerance, f"{where}/{key}")
    elif isinstance(then, list):
        assert len(now) == len(then), where
        for place, item in enumerate(then):
            assert_kept(now[place], item, tolerance, f"{where}/{place}")
    else:
        assert now == (pytest.approx(then, tolerance, 1e-7) if isinstance(then, float) else then), where


@pytest.mark.parametrize("name", NUMBERS)
def test_numbers(name):
    assert_kept(plain(CALLS[name]()), NUMBERS[name], 0.02 if name == "drawn" else 1e-5)


def test_a_correction_holds_only_what_changed():
    then = {"mean": {"estimate": [1.0, 2.0], "df": [8.0, 8.0]}, "p_value": 0.5}
    now = {"mean": {"estimate": [1.0, 2.0], "df": [8.0, 3.0]}, "p_value": 0.5}
    assert changed(now, then) == {"mean": {"df": [8.0, 3.0]}} and changed(then, then) is None
    assert overlaid(then, changed(now, then)) == now


def test_stored_fits_with_every_option_object():
    fits = stored("fits")
    assert tuple(fits) == PICKLED
    for name, fit in fits.items():
        assert_kept(plain(estimates(fit)), NUMBERS[f"fit {name}"], where=name)


def test_stored_collections_and_planned_analyses():
    studies = stored("studies")
    assert list(studies) == list(STUDIES)
    for name, result in studies.items():
        assert_kept(plain(answers(result)), NUMBERS[f"study {name}"], where=name)


def still_callable(now, then):
    """Whether every call that suited the parameters `then` means the same under `now`.

    What `analyze` can be told in advance may default to None: as planned, or else as before. `test_numbers` shows it.
    """
    positional = [each for each in then if each[1] != "KEYWORD_ONLY"]
    required = [each[:2] for each in then if each[2] is None]  # these may gain a default
    now = [[*each[:2], None] if each[:2] in required else each for each in now]
    planned = {each[0]: each for each in then if each[0] in ("carryover", "over", "which", "adjust")}
    now = [
        [*each[:2], planned[each[0]][2]] if each[0] in planned and each[2] == "None" else each for each in now
    ]
    added = [each for each in now if each not in then]
    return (
        now[: len(positional)] == positional
        and all(each in now for each in then)
        and all(default is not None for _, _, default in added)
    )


@every_release("signatures")
def test_signatures_only_gain_optional_arguments(path):
    now, released = signatures(), json.loads(path.read_text())
    assert [name for name in released if name not in now] == []
    assert [name for name, then in released.items() if then and not still_callable(now[name], then)] == []


def test_the_check_of_signatures():
    data, seed = ["data", "POSITIONAL_OR_KEYWORD", None], ["seed", "KEYWORD_ONLY", "0"]
    assert still_callable([data, ["log", "KEYWORD_ONLY", "False"], seed], [data, seed])
    assert still_callable([["over", "KEYWORD_ONLY", "None"]], [["over", "KEYWORD_ONLY", "'mean'"]])
    for broken in (
        [data, ["seed", "KEYWORD_ONLY", "None"]],
        [data],
        [data, ["seed", "KEYWORD_ONLY", "1"]],
        [data, seed, ["log", "KEYWORD_ONLY", None]],
        [["log", "POSITIONAL_OR_KEYWORD", "False"], data, seed],
    ):
        assert not still_callable(broken, [data, seed])


@every_release("flags")
def test_commands_keep_their_flags_and_require_no_more(path):
    released = json.loads(path.read_text())
    now, commands = flags(), {name.split()[0] for name in released}
    for name, (values, required) in released.items():
        assert now[name][0] == values and now[name][1] <= required, name
    added = [name for name in now if name not in released and name.split()[0] in commands]
    assert not [name for name in added if now[name][1]]


def test_a_workbook_keeps_the_names_that_programs_read(tmp_path):
    sheets = pd.read_excel(studied("no order").to_excel(tmp_path / "a.xlsx"), None, engine="calamine")
    assert "Unit" in sheets["Most influential units"] and "Units" in sheets["Observed by treatment"]
    sheets = pd.read_excel(studied("measure").to_excel(tmp_path / "b.xlsx"), None, engine="calamine")
    assert "Units" in sheets["Units by sequence and period"]
