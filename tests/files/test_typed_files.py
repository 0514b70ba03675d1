"""Files of R, SAS, SPSS, Stata and Parquet mean what their programs show, and each refusal's remedy works."""

import datetime
import gzip
import re
import warnings

import numpy as np
import pandas as pd
import pyarrow
import pyarrow.parquet
import pyreadstat
import pytest
from pandas.io.sas import sas_constants
from pandas.testing import assert_frame_equal

import crossover_pgee as cp
from crossover_pgee import ArgumentError, DataError, DataWarning, read_table

pytestmark = pytest.mark.filterwarnings("error::crossover_pgee.DataWarning")
ROLES = dict(response="y", unit="id", period="period", treatment="drug", time="hour")
HOUR = pd.Timedelta(hours=1)
MOMENT = datetime.datetime(2024, 2, 29, 8, 30)
SINCE_1960 = (MOMENT - datetime.datetime(1960, 1, 1)).total_seconds()
SINCE_1582 = (MOMENT - datetime.datetime(1582, 10, 14)).total_seconds()


@pytest.fixture
def formatted(tmp_path):
    """Write the same counts under each display format, and give the columns read back by format."""

    def read(ending, formats, counts):
        names = {f"V{index}": display for index, display in enumerate(formats)}
        table = pd.DataFrame({name: np.array(counts, dtype=float) for name in names}).assign(ROW=1)
        write = getattr(pyreadstat, f"write_{ending.replace('xpt', 'xport')}")
        write(table, str(path := tmp_path / f"trial.{ending}"), variable_format=names)
        return read_table(path).drop(columns="ROW").rename(columns=names)

    return read


SAS_TIMES = "TIME8. TIME11.2 HHMM5. TOD8. TIMEAMPM. IS8601TM. E8601TM8. B8601TM6. E8601LZ. NLTIME.".split()
CLOCKS = [
    ("xpt", SAS_TIMES, 1),
    ("sas7bdat", SAS_TIMES, 1),
    ("sav", ["TIME8", "TIME11.2"], 1),
    ("por", ["TIME8"], 1),
    ("dta", ["%tcHH:MM:SS", "%tcHH:MM", "%tchh:MM_am", "%-tcMM:SS.sss", "%tCHH:MM"], 1000),
]
STOPWATCHES = [("xpt", ["HOUR5.2", "MMSS8."], 1), ("sav", ["DTIME11", "MTIME8"], 1)]


@pytest.mark.parametrize(("ending", "formats", "step"), CLOCKS + STOPWATCHES)
def test_durations_do_not_wrap(formatted, ending, formats, step):
    hours = np.array([-0.5, 2, np.nan, 24, 36.25, 2400])
    for display, column in formatted(ending, formats, hours * 3600 * step).items():
        np.testing.assert_array_equal(column / HOUR, hours, display)


@pytest.mark.parametrize(("ending", "formats", "step"), CLOCKS)
def test_a_clock_format_holds_times_of_day_or_whole_timestamps(formatted, ending, formats, step):
    for display, column in formatted(ending, formats, [8.5 * 3600 * step, np.nan, 0]).items():
        assert column.dropna().tolist() == [datetime.time(8, 30), datetime.time(0)], display
    count = SINCE_1582 if ending in ("sav", "por") else SINCE_1960
    table = formatted(ending, [display for display in formats if "%tC" not in display], [count * step])
    assert set(table.loc[0]) == {MOMENT}


# pandas' lists, and the further formats in pyreadstat's source.
SAS_DATES = [*sas_constants.sas_date_formats, "IS8601DA", "MMDDYYB", "DATE9.", "YYMMDD10.", "NLDATE20."]
SAS_MOMENTS = [*dict.fromkeys(sas_constants.sas_datetime_formats), "IS8601DT", "DATETIME22.3", "E8601DT19."]
SPSS_MOMENTS = "DATE11 ADATE10 EDATE10 JDATE7 SDATE10 MOYR8 QYR8 WKYR10 DATETIME20 YMDHMS19".split()
STATA_DATES = ["%td", "%d", "%tdD_m_Y", "%tdCCYY-NN-DD", "%tdnn/dd/YY", "%-td", "%dM_d,_CY"]


@pytest.mark.parametrize(
    ("ending", "formats", "count", "expected"),
    [
        ("xpt", SAS_DATES, SINCE_1960 // 86400, datetime.datetime(2024, 2, 29)),
        ("sas7bdat", SAS_MOMENTS, SINCE_1960, MOMENT),
        ("sav", SPSS_MOMENTS, SINCE_1582, MOMENT),
        ("dta", STATA_DATES, SINCE_1960 // 86400, datetime.datetime(2024, 2, 29)),
        ("dta", ["%tc", "%tcCCYY-NN-DD_HH:MM", "%tcMon_dd"], SINCE_1960 * 1000, MOMENT),
        ("dta", ["%tC"], (SINCE_1960 + 27) * 1000, MOMENT),
        ("xpt", ["BEST12.", "TIMEPT.", "DATEF.", "DOLLAR8.2"], 3, 3),
        ("sav", ["WKDAY9", "MONTH9", "F8.2"], 3, 3),
        ("dta", ["%tm", "%tq", "%9.0g"], 3, 3),
    ],
)
def test_every_format_of_a_date(formatted, ending, formats, count, expected):
    table = formatted(ending, formats, [count, np.nan])
    assert table.loc[0].to_dict() == dict.fromkeys(formats, expected) and table.loc[1].isna().all()


@pytest.mark.parametrize(
    ("ending", "display"), [("xpt", "DATE9."), ("sav", "DATETIME20"), ("sav", "DTIME11"), ("dta", "%td")]
)
def test_one_impossible_date_is_missing_and_named(formatted, ending, display):
    with pytest.warns(DataWarning, match="'V0'.*row 2 "):
        assert formatted(ending, [display], [100, 9e15, 200])[display].isna().tolist() == [False, True, False]


@pytest.mark.parametrize(
    ("kind", "counts"),
    [(pyarrow.date32(), [19782, 2**31 - 1, None]), (pyarrow.timestamp("ms"), [1709164800000, 2**60, None])],
)
def test_one_impossible_date_in_parquet(tmp_path, kind, counts):
    pyarrow.parquet.write_table(pyarrow.table({"born": pyarrow.array(counts, kind)}), tmp_path / "a.parquet")
    with pytest.warns(DataWarning, match="'born'.*row 2 "):
        born = read_table(tmp_path / "a.parquet")["born"]
    assert pd.Timestamp(born[0]) == pd.Timestamp("2024-02-29") and born[1:].isna().all()


@pytest.mark.parametrize(
    ("name", "told"),
    [("workspace.RData", None), ("bad_date.sav", "'born'.*row 6 "), ("comment.csv", "row 1")],
)
def test_the_clean_result(inputs, name, told):
    with pytest.warns(DataWarning, match=told) if told else warnings.catch_warnings():
        table = read_table(inputs / name)
    effect = cp.fit(table, **ROLES).tidy().loc["treatment[B]", ["estimate", "std_error"]]
    np.testing.assert_allclose(effect, [1.051, 0.113], atol=5e-4)


def test_the_sample_files_of_hours_labels_and_ratings(inputs):
    assert sorted(set(read_table(inputs / "long_clock.sav")["hour"] / HOUR)) == [-0.5, 2, 8, 24, 36, 48]
    table = read_table(inputs / "labelled.rds")
    assert table["y"].count() == 285 and table["id"].min() == 9000000001
    assert table["drug"].cat.categories.tolist() == ["A", "B"]
    table = read_table(inputs / "rating.sav")
    codes = table["y"].map(table.attrs["value_labels"]["y"])
    assert codes.tolist() == pyreadstat.read_sav(inputs / "rating.sav")[0]["y"].tolist()


@pytest.mark.parametrize("ending", ["sav", "dta"])
def test_value_labels_keep_their_codes(tmp_path, ending):
    labels = {"drug": {1: "Placebo", 2: "Active", 3: "Unused"}, "y": {1: "none", 9: "worst"}}
    table, path = pd.DataFrame({"drug": [2, 1, None], "y": [1, 5, 9]}), str(tmp_path / f"a.{ending}")
    getattr(pyreadstat, f"write_{ending}")(table, path, variable_value_labels=labels)
    with pytest.warns(DataWarning, match="'y' keeps its codes"):
        table = read_table(path)
    assert table["drug"].cat.categories.tolist() == ["Placebo", "Active"] and table["y"].tolist() == [1, 5, 9]
    assert table.attrs == {
        "value_labels": {"drug": {"Placebo": 1, "Active": 2}, "y": {"none": 1, "worst": 9}}
    }


def test_sas_takes_its_value_labels_from_a_catalog(inputs, tmp_path):
    catalog, path = tmp_path / "formats.sas7bcat", tmp_path / "a.xpt"
    catalog.write_bytes(gzip.decompress((inputs / "sas/formats.sas7bcat.gz").read_bytes()))
    coded = pd.DataFrame({"drug": [2, 1], "sex": ["M", "F"]})
    pyreadstat.write_xport(coded, str(path), variable_format={"drug": "DRUGF7.", "sex": "$SEXF."})
    assert_frame_equal(read_table(path), coded)
    with pytest.raises(DataError, match="only value labels.*catalog="):
        read_table(catalog)
    table = read_table(path, catalog=catalog)
    assert table.loc[0].tolist() == ["Active", "Male"]
    assert table.attrs["value_labels"]["drug"] == {"Placebo": 1, "Active": 2}
    with pytest.raises(DataError, match="catalog .*absent"):
        read_table(path, catalog=tmp_path / "absent")


def test_every_r_class(inputs):
    """The values are those typed in inputs/r/make.R."""
    with pytest.warns(DataWarning) as told:
        table = read_table(inputs / "r/classes.rds")
    morning, hours = pd.Timestamp("2024-02-01 08:30"), [-0.5 * HOUR, None, 36 * HOUR]
    assert table.astype(object).where(table.notna(), None).to_dict("list") == {
        "id": [9007199254740993, None, -5],
        "period": ["Week 10", None, "Week 2"],
        "count": [1, None, 3],
        "text": ["Café", None, "NA"],
        "deferred": ["1.5", None, "0.333333333333333"],
        "ill": [True, None, False],
        "drug": ["Active", None, "Placebo"],
        "arm": ["Placebo", None, "Active"],
        "score": [4.5, None, None],
        "day": [pd.Timestamp("2024-02-01"), None, pd.Timestamp("1970-01-01")],
        **dict.fromkeys(["at", "west", "local"], [morning, None, None]),
        "spring": [pd.Timestamp("2024-03-31 01:00+01:00"), None, pd.Timestamp("2024-03-31 04:00+02:00")],
        **dict.fromkeys(["since", "long"], hours),
        "night": [datetime.time(22), datetime.time(0), datetime.time(2)],
        "scaled": [-1, 0, 1],
        "as_is": [1.5, None, 2],
        "rating": [1, 4, 9],
        "money": [150, None, 275],
        "never": [pd.Timestamp("2024-02-01"), None, None],
        "parts": [morning, None, pd.Timestamp("2024-02-29 23:00")],
    }
    assert table["period"].dtype == pd.CategoricalDtype(["Week 2", "Week 10"], ordered=True)
    assert table.attrs["value_labels"]["rating"] == {"alert": 1, "asleep": 9}
    causes = [
        "'money'.*class 'cents'",
        "'local'.*UTC",
        "'never'.*row 2",
        "'nested' was left",
        "'grid'",
        "'rating'",
    ]
    assert all(re.search(cause, str(warning.message)) for cause, warning in zip(causes, told, strict=True))


@pytest.mark.parametrize("name", ["models.RData", "ascii.rds"])
def test_the_table_behind_models_and_functions(inputs, name):
    assert read_table(inputs / "r" / name)[["hour", "y"]].T.to_numpy().tolist() == [
        [0, 1, 0, 1],
        [1.5, 2.5, 2, 4],
    ]


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("no_table.RData", r"only from_base \(function\)"),
        ("ascii_function.RData", "function, saved with ascii"),
    ],
)
def test_a_workspace_that_cannot_serve_gets_a_line_of_r(inputs, name, cause):
    with pytest.raises(DataError, match=f"{cause}.*load.*{name}.*saveRDS"):
        read_table(inputs / "r" / name)


def test_an_r_file_cut_short_is_refused(inputs, tmp_path):
    whole = gzip.decompress((inputs / "labelled.rds").read_bytes())
    for length in (0, 1, 30, len(whole) // 2, len(whole) - 3):
        (path := tmp_path / "cut.rds").write_bytes(whole[:length])
        with pytest.raises(DataError, match="cannot be read as R data"):
            read_table(path)


def suggested_encoding(path, **options):
    with pytest.raises(DataError, match="encoding=") as caught:
        read_table(path, **options)
    return re.search(r"as in encoding='(.*?)'", str(caught.value))[1]


@pytest.mark.parametrize("form", ["xpt", "sas7bdat", "unknown character set", "dta", "sav", "rds"])
def test_following_the_advice_on_an_encoding(inputs, tmp_path, form):
    path = inputs / "r/cp1252.rds"
    if form != "rds":
        ending = "sas7bdat" if " " in form else form
        write = getattr(pyreadstat, f"write_{ending.replace('xpt', 'xport')}")
        write(pd.DataFrame({"drug": ["Caf# noir"]}), str(path := tmp_path / f"a.{ending}"))
        raw = path.read_bytes().replace(b"Caf# noir", b"Caf\xe9 noir")
        # Byte 70 of a SAS file is the number of its character set, and ReadStat knows no number 254.
        path.write_bytes(raw[:70] + b"\xfe" + raw[71:] if " " in form else raw)
    assert suggested_encoding(path, encoding="utf8") == "cp1252"
    for encoding in (suggested_encoding(path), "latin_1"):
        assert read_table(path, encoding=encoding)["drug"][0].startswith("Café")


def test_a_portable_file_is_read_and_a_cport_file_explained(inputs, tmp_path):
    clean = pd.read_csv(inputs / "clean.csv").rename(columns=str.upper)
    pyreadstat.write_por(clean, str(path := tmp_path / "trial.por"))
    assert_frame_equal(read_table(path), clean, check_dtype=False)
    with pytest.raises(ArgumentError, match="encoding= does not apply"):
        read_table(path, encoding="cp1252")
    (path := tmp_path / "trial.xpt").write_bytes(b"**COMPRESSED** " * 40)
    with pytest.raises(DataError, match="CPORT.*XPORT"):
        read_table(path)
