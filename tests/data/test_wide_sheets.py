"""No column of a wide sheet is lost or split wrongly in silence, and what a warning offers can be pasted."""

import random
import re
import time

import numpy as np
import pandas as pd
import pytest

import crossover_pgee as cp
from crossover_pgee._errors import clauses_of
from crossover_pgee.data._suggestions import JOIN_IN_PANDAS, split_by

pytestmark = pytest.mark.filterwarnings("error::crossover_pgee.CrossoverWarning")
PATTERN = "{name}_{trt}_{time}"
NAMES = dict(unit="id", sequence="order", treatment="trt", time="time", dose_time=0)


@pytest.fixture
def sheet(inputs):
    return lambda name: cp.read_table(inputs / "sheets" / f"{name}.csv")


def with_columns(names):
    return pd.DataFrame(np.arange(3.0 * len(names)).reshape(3, -1), columns=names)


def warning_of(data, **arguments):
    """The one warning of a call, after checking that each of its remedies silences it."""
    with pytest.warns(cp.DataWarning) as told:
        cp.from_wide(data, **arguments)
    [warning] = [record.message for record in told]
    for remedy in clauses_of(warning)[1:]:
        if remedy.arguments:
            cp.from_wide(data, **arguments | remedy.arguments)
    return warning


def offered(message):
    return clauses_of(message)[1].arguments


def test_a_last_time_in_hours(sheet):
    data = sheet("last_in_hours")
    warning = warning_of(data, pattern=PATTERN + "min")
    assert "'glu_Placebo_2h', 'glu_Drug_2h' nearly match" in str(warning)
    long = cp.from_wide(data, **offered(warning))
    analysis = cp.analyze(long, response="glu", control="Placebo", measure="iauc", **NAMES)
    assert analysis.effects()["estimate"].item() == pytest.approx(3.58, abs=0.005)


def test_a_mistyped_header(sheet):
    warning = warning_of(sheet("mistyped_header"), pattern=PATTERN)
    assert "missing: 'glu_Drug_60'" in str(warning)
    assert "Rename 'glu_Drug 60' to 'glu_Drug_60'" in str(warning)


def test_treatments_with_an_underscore(sheet):
    data = sheet("low_fat")
    long = cp.from_wide(data, pattern=PATTERN, **offered(warning_of(data, pattern=PATTERN)))
    melted = data.melt(["id", "sex", "order"])
    melted[["trt", "time"]] = melted["variable"].str.extract(r"glucose_(.*)_(\d+)")
    expected = melted.set_index(["id", "trt", melted["time"].astype(int)])["value"]
    assert long.set_index(["id", "trt", "time"])["glucose"].to_dict() == expected.to_dict()


@pytest.mark.parametrize("pattern", ["{name}_V{period}_{time}", "glu_V{period}_{time}"])
def test_each_visit_has_its_treatment(sheet, pattern):
    data = sheet("treatment_columns")
    long = cp.from_wide(data, pattern=pattern, response="glu")
    expected = pd.wide_to_long(data[["id", "trt_V1", "trt_V2"]], "trt", "id", "period", sep="_V")["trt"]
    assert long["trt"].tolist() == expected[list(zip(long["id"], long["period"], strict=True))].tolist()
    cp.analyze(long, response="glu", unit="id", period="period", treatment="trt", time="time", dose_time=0)


@pytest.mark.parametrize(
    ("pattern", "names", "field", "values"),
    [
        (PATTERN, "g_A_0h g_A_0_5h g_A_5h g_B_0h g_B_0_5h g_B_5h", "time", ["0h", "0.5h", "5h"]),
        (PATTERN, "u_A_0_4 u_A_4_8 u_B_0_4 u_B_4_8", "time", ["0_4", "4_8"]),
        (PATTERN, "g_low_fat_0 g_low_fat_9 g_water_0 g_water_9", "trt", ["low_fat", "water"]),
        (
            "{name}_{trt}",
            "heart_rate_low_fat heart_rate_water sbp_low_fat sbp_water",
            "trt",
            ["low_fat", "water"],
        ),
        ("{trt}_{name}", "A_heart_rate B_heart_rate A_jump_height B_jump_height", "trt", ["A", "B"]),
        ("{trt}_{name}", "Low_CMJ High_cmj Low_SJ High_SJ", "trt", ["Low", "High"]),
        ("{name}{period}", "id sex age date glu1 glu2 trt1 trt2", "period", [1, 2]),
    ],
)
def test_a_wrong_split_comes_with_the_values_that_mend_it(pattern, names, field, values):
    data = with_columns(names.split())
    long = cp.from_wide(data, pattern=pattern, **offered(warning_of(data, pattern=pattern)))
    assert long[field].unique().tolist() == values and long.notna().all(axis=None)


@pytest.mark.parametrize(
    ("pattern", "names", "named"),
    [
        ("{trt}_CMJ", ["Low_CMJ", "Mid_CMJ", "High_cmj"], "'High_cmj' nearly"),
        (PATTERN, ["g_A_0", "g_A_9", "g_B_0", "g_B_9", "g-C-0"], "'g-C-0' nearly"),
        (PATTERN, ["g_A_0", "g_A_9", "g_B_0", "g_B_9", "g_C_5"], "Look at 'g_C_5'"),
        ("bp_{time}min", ["bp_0min", "bp_30min", "bp_60"], "'bp_60' nearly"),
        ("{name}_V{period}", ["g_V1", "g_V2", "g_3"], "'g_3' nearly"),
    ],
)
def test_near_misses_are_named(pattern, names, named):
    assert named in str(warning_of(with_columns(names), pattern=pattern))


@pytest.mark.parametrize(
    ("pattern", "names"),
    [
        ("{name}_V{period}", "id birth_date glu_units glu_V1 glu_V2"),
        (PATTERN + "min", "id age_0 glu_units bp_sys_A_0min bp_sys_A_5min bp_sys_B_0min bp_sys_B_5min"),
        ("{time}h", "id site1 0h 2h"),
        ("V{period}_{name}_{time}", "id V1_trt V2_trt V1_g_0 V1_g_5 V2_g_0 V2_g_5"),
    ],
)
def test_a_clean_sheet_is_silent(pattern, names):
    cp.from_wide(with_columns(names.split()), pattern=pattern)


def test_a_listed_column_that_does_not_match_is_named(sheet):
    data = sheet("mistyped_header")
    assert "'glu_Drug 60'" in str(warning_of(data, pattern=PATTERN, columns=list(data)[3:]))


@pytest.mark.parametrize(
    ("fields", "fault"),
    [
        (["A"], "not a mapping"),
        ({"drug": ["A"]}, "not a field"),
        ({"trt": []}, "has nothing"),
        ({"trt": ["A", "b"]}, "has 'b' as its trt"),
        ({"trt": {"A": "A", "B": "A"}}, "same readings"),
    ],
)
def test_unusable_fields(fields, fault):
    with pytest.raises(cp.CrossoverError, match=fault):
        cp.from_wide(with_columns(["g_A_0", "g_B_0"]), pattern=PATTERN, fields=fields)


def test_names_split_as_by_a_regular_expression():
    chance = random.Random(0)
    for _ in range(200):
        literals = chance.choices(["", "", "_", "_", "a", "_a", "1"], k=chance.randint(2, 5))
        pattern = literals[0] + "".join(f"{{f{place}}}{text}" for place, text in enumerate(literals[1:]))
        expression = "(.+)".join(re.escape(text) or r"(?!(?<=[\d.])[\d.])" for text in literals)
        names = ["".join(chance.choices("a_1.", k=chance.randint(0, 12))) for _ in range(50)]
        expected = {name: match.groups() for name in names if (match := re.fullmatch(expression, name))}
        assert {row[0]: row[1:] for row in split_by(names, pattern).itertuples()} == expected


def test_eleven_fields_and_a_long_name():
    pattern = "_".join(f"{{part{number}}}" for number in range(11)) + "min"
    data = with_columns(["a_" * 200, "a_" * 200 + "0min", "b_" * 200 + "5min"])
    start = time.process_time()
    with pytest.warns(cp.DataWarning):
        cp.from_wide(data, pattern=pattern)
    assert time.process_time() - start < 5


def test_a_header_of_two_rows(tmp_path):
    (path := tmp_path / "two.csv").write_text("id,Drug,,Placebo,\n,pre,post,pre,post\n1,2,3,4,5\n2,3,4,5,6\n")
    with pytest.warns(cp.DataWarning):
        data = cp.read_table(path)
    with pytest.raises(cp.DataError, match="header has two rows"):
        cp.from_wide(data, pattern="{trt}_{time}")

    data = pd.DataFrame([[1, 2, 3]], columns=pd.MultiIndex.from_tuples([("id", ""), ("A", 0), ("A", 5)]))
    with pytest.raises(cp.DataError, match=r"data\.columns = "):
        cp.from_wide(data)
    exec(JOIN_IN_PANDAS.partition("with ")[2], {"data": data})
    assert list(data) == ["id", "A_0", "A_5"]


@pytest.mark.parametrize("door", [cp.analyze, cp.fit])
@pytest.mark.parametrize("name", ["last_in_hours", "low_fat"])
def test_a_wide_sheet_is_told_its_pattern(sheet, name, door):
    data = sheet(name)
    response = data.columns[-1].partition("_")[0]
    with pytest.raises(cp.DataError, match=r"looks wide.*from_wide\(data, pattern=") as refusal:
        door(data, response=response, **NAMES)
    cp.analyze(cp.from_wide(data, **offered(refusal.value)), response=response, **NAMES)
    with pytest.raises(cp.CrossoverError, match="looks wide"):
        door(data, response=data.columns[-1], unit="id", sequence="order")


@pytest.mark.parametrize("role", ["response", "unit", "period", "treatment", "time"])
def test_a_long_table_is_not_called_wide(role):
    data = cp.simulate(seed=0).assign(hb_1=1.0, hb_2=2.0)
    names = dict(response="y", unit="unit", period="period", treatment="treatment", time="time")
    with pytest.raises(cp.DataError, match="not a column") as refusal:
        cp.analyze(data, **names | {role: names[role] + "s"})
    assert "wide" not in str(refusal.value)


GLUCOSE = [f"glu_{trt}_{time}" for trt in ("Low", "High") for time in (0, 30)]


@pytest.mark.parametrize(
    ("names", "pattern", "missed"),
    [
        ([*GLUCOSE, "kcal_Low", "kcal_high"], PATTERN, "kcal_high"),
        (["glu_V01_0", "glu_V02_0", "trt_V1", "trt_V2"], "{name}_V{period}_{time}", "trt_V1"),
        ([f"{name}min" for name in GLUCOSE] + ["tg_Low_2h"], PATTERN + "min", "tg_Low_2h"),
    ],
)
def test_another_outcome_that_nearly_matches_is_named(names, pattern, missed):
    assert repr(missed) in str(warning_of(with_columns(["id", *names]), pattern=pattern))


def test_a_value_that_is_not_stated_makes_no_column():
    data = with_columns([*GLUCOSE, "glu_Mid_0", "glu_Mid_30"])
    long = cp.from_wide(data, pattern=PATTERN, fields={"trt": ["Low", "High"]})
    assert list(long) == ["glu_Mid_0", "glu_Mid_30", "trt", "time", "glu"]
    with pytest.raises(cp.ArgumentError, match="do not list it"):
        cp.from_wide(data, pattern=PATTERN, fields={"trt": {"Low": "Low", "Mid": None}})


def test_periods_of_two_digits_are_not_cut():
    data = with_columns(["id", *(f"sbp{period}" for period in range(1, 13))])
    fields = clauses_of(warning_of(data, pattern="{name}{period}"))[1].arguments["fields"]
    assert fields == {"period": [str(period) for period in range(1, 13)]}


def test_the_confirmation_omits_what_matched_by_accident():
    data = with_columns([*GLUCOSE, "energy_intake_Low", "energy_intake_High"])
    assert clauses_of(warning_of(data, pattern=PATTERN))[-1].arguments == {"columns": GLUCOSE}
