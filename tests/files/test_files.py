"""A table saved in any usual way reads as the clean one does, or gives a message that names the remedy."""

import csv
import datetime
import gzip
import re
import sys
import warnings

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
from pandas.testing import assert_frame_equal

from crossover_pgee import ArgumentError, CrossoverError, DataError, DataWarning, fit
from crossover_pgee._cli import main
from crossover_pgee.data._wide import from_wide
from crossover_pgee.files import _delimited
from crossover_pgee.files._files import read_table

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

TRIAL = pd.DataFrame(
    {
        "unit": ["007", "007", "7", "7", "12", "12"],
        "period": [1, 2, 1, 2, 1, 2],
        "treatment": ["None", "Café", "Café", "None", "None", "Café"],
        "hours": [0.5, 1.0, 0.5, 1.0, 0.5, 1.0],
        "level": [1234.5, 980.25, np.nan, -3.0, 2000.0, 17.125],
    }
)
CLEAN = TRIAL.to_csv(index=False, lineterminator="\n")
HEADER, BODY = CLEAN.split("\n", 1)
GERMAN = TRIAL.to_csv(index=False, sep=";", decimal=",")


@pytest.fixture
def save(tmp_path):
    def write(content, name="trial.csv"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return write


SAME = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "decomposed accent": CLEAN.replace("é", "e\u0301", 1),
    "Windows line ends": CLEAN.replace("\n", "\r\n"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "doubled line ends": CLEAN.replace("\n", "\r\r\n"),
    "no last line end": CLEAN.rstrip(),
    "decimal commas": GERMAN,
    "decimal commas in quotes": TRIAL.to_csv(index=False, decimal=","),
    "thousands with a point": GERMAN.replace("1234,5", "1.234,5").replace("2000,0", "2.000"),
    "thousands with a comma": CLEAN.replace("1234.5", '"1,234.5"').replace("2000.0", '"2,000"'),
    "thousands with a space": GERMAN.replace("1234,5", "1\u202f234,5"),
    "thousands with an apostrophe": CLEAN.replace("1234.5", "1’234.5"),
    "typeset minus": CLEAN.replace("-3", "−3"),
    "bars": CLEAN.replace(",", "|"),
    "spaces": TRIAL.to_csv(index=False, sep=" ", na_rep="NA"),
    "padded cells": CLEAN.replace(",", " , "),
    "everything quoted": TRIAL.to_csv(index=False, quoting=csv.QUOTE_ALL),
    "separator line": "sep=;\n" + GERMAN,
    "empty rows": "\n,,,,\n" + CLEAN.replace("\n7,", "\n\n  \n,,,,\n7,") + ",,,,,,,\n\n",
    "empty columns": "".join(f",{line.replace(',', ',,', 1)},\n" for line in CLEAN.splitlines()),
    "separator after each data row": HEADER + "\n" + BODY.replace("\n", ",\n"),
    "line break in the header": CLEAN.replace("level", '"level\n"'),
    **{f"missing as {mark}": CLEAN.replace(",\n", f",{mark}\n") for mark in ["NA", "na", "n/a", ".", " "]},
}


@pytest.mark.parametrize("form", SAME)
def test_text_as_people_save_it(save, form):
    assert_frame_equal(read_table(save(SAME[form])), TRIAL)


IMPORT_IDS = ",".join(f'"{{""ImportId"":""QID{n}""}}"' for n in range(5))
TOLD = {
    "code page": (CLEAN.encode("cp1252"), "line 3 has 'Café'"),
    "title": ("Trial 4, site 2\n\n" + GERMAN, "Skipped row 1.*header_row=3"),
    "details": ("Exported,2024-05-01\nBy,lab\n" + CLEAN, "Skipped row 1.*row 2"),
    "group names": ("design,design,design,result,result\n" + CLEAN, "Skipped row 1"),
    "units": (f"{HEADER}\n,,,h,mg/L\n{BODY}", "Skipped row 2.*mg/L"),
    "footer": (CLEAN + "\nMean,,,,845.8\n* below the limit\n", "Skipped row 9.*row 10"),
    "survey export": (
        f"{HEADER}\nWho,Which visit,What,When,How much\n{IMPORT_IDS}\n{BODY}",
        "Skipped row 2.*row 3",
    ),
    "joined files": (CLEAN.replace("12,1,", HEADER + "\n12,1,"), "again, in row 6"),
    "comment": ("# Trial 4, site 2, May, lab, final\n" + CLEAN, "Skipped the comment in row 1"),
    "comments with other signs": ("# a, b, c\n" * 20 + '# "5 cuff\n' + GERMAN, "row 1 .* and 18 more"),
    "comment under the header": (f"{HEADER}\n# a, b, c, d, e, f\n{BODY}", "comment in row 2"),
    "comment among the rows": (CLEAN.replace("12,1,", "# new cuff, 2, 3\n12,1,"), "comment in row 6"),
    "row commented out": (CLEAN + "#12,2,None,1.5,3\n", "comment in row 8"),
    "short row": (CLEAN.replace(",\n", "\n"), "fewer cells.*row 4"),
}


@pytest.mark.parametrize("form", TOLD)
def test_what_is_skipped_or_assumed_is_told(save, form):
    content, message = TOLD[form]
    with pytest.warns(DataWarning, match=message) as told:
        assert_frame_equal(read_table(save(content)), TRIAL)
    assert [warning.filename for warning in told] == [__file__]
    if pasted := re.search(r"Confirm that with (\w+=.*?)(, or |\.$)", str(told[0].message)):
        with warnings.catch_warnings(action="error"):
            assert_frame_equal(read_table(save(content), **eval(f"dict({pasted[1]})")), TRIAL)


def test_rows_that_are_listed_are_the_only_ones_skipped(save):
    content = CLEAN + "Mean,,,,845.8\nChecked, twice, in May, by, two, readers\n"
    assert read_table(save(content), skip_rows=[3, 9])["unit"].tolist() == [*TRIAL["unit"].drop(1), "Mean"]


SETTLED = {
    "code page": ("a,y\nплацебо,1\n".encode("cp1251"), "encoding=", dict(encoding="cp1251"), ["плацебо", 1]),
    "decimal comma": ('a,y\nA,"1,234"\n', "decimal=", dict(decimal=","), ["A", 1.234]),
    "thousands comma": ("a\ty\nA\t1,234\n", "decimal=", dict(thousands=","), ["A", 1234]),
    "point among semicolons": ("a;y\nA;1.234\n", "decimal=", dict(decimal=","), ["A", 1234]),
    "header like data": ("A,1\nA,2\nB,3\n", "header_row=", dict(header_row=1), ["A", 2]),
}


@pytest.mark.parametrize("form", SETTLED)
def test_an_ambiguous_file_names_the_option_that_settles_it(save, form):
    content, flag, options, first_row = SETTLED[form]
    with pytest.raises(DataError, match=flag):
        read_table(save(content))
    assert read_table(save(content), **options).loc[0].tolist() == first_row


@pytest.mark.parametrize(
    ("content", "name", "message"),
    [
        ("", "a.csv", "empty"),
        (HEADER, "a.csv", "no data under the header"),
        (CLEAN.replace("980.25", "980,25"), "a.csv", "row 3.*has more"),
        (CLEAN.replace("1234.5", "1,234.5"), "a.csv", "row 2.*has more"),
        (CLEAN + BODY * 50 + "1,2,A,0,5,6\n", "a.csv", "row 308.*has more"),
        (CLEAN.replace("12,1,None", '12,1,"None'), "a.csv", "quotation mark opens in row 6"),
        (bytes(range(256)), "a.csv", "not a text file"),
        ("<html><table></table></html>", "a.xls", "HTML"),
        (b"PK\x03\x04 cut short", "a.xlsx", "cannot be opened as a workbook"),
        *((CLEAN, f"a.{end}", "cannot be read as") for end in "rda rds sav dta xpt sas7bdat pq gz".split()),
    ],
    ids=lambda value: str(value)[:12],
)
def test_a_broken_file_names_itself_and_the_cause(save, content, name, message):
    with pytest.raises(DataError, match=f"{name}: .*{message}"):
        read_table(save(content, name))


@pytest.mark.parametrize(
    ("encoding", "words"),
    [
        *(
            ("gbk", words)
            for words in ["安慰剂", "试验药", "A组", "男 女", "小时 试验 一 女", "参比制剂 高剂量"]
        ),
        ("big5", "安慰劑"),
        ("shift_jis", "プラセボ"),
        ("euc_kr", "피험자 기간 약물"),
        ("cp1251", "плацебо"),
    ],
)
def test_following_the_advice_on_a_code_page(save, encoding, words):
    path = save(f"unit,drug\n1,{words}\n2,B\n".encode(encoding))
    with pytest.raises(DataError, match=words) as caught:
        read_table(path)
    advice = re.search(r"encoding='(.*?)'", str(caught.value))[1]
    assert read_table(path, encoding=advice)["drug"][0] == words


def test_a_rare_delimiter_is_asked_for(save):
    path = save(CLEAN.replace(",", "~"))
    with pytest.warns(DataWarning, match="one column.*delimiter="):
        read_table(path)
    assert_frame_equal(read_table(path, delimiter="~"), TRIAL)


def test_a_wrong_path_or_option(save):
    path = save(CLEAN)
    with pytest.raises(DataError, match="Did you mean 'trial.csv'"):
        read_table(path.with_name("trail.csv"))
    with pytest.raises(DataError, match="folder"):
        read_table(path.parent)
    for options in [dict(sheet=1), dict(encoding="ansii"), dict(header_row=0), dict(delimiter=";;")]:
        with pytest.raises(ArgumentError, match=next(iter(options))):
            read_table(path, **options)


def test_labels_that_look_like_something_else(save):
    table = read_table(
        save('site,long,order,y\n1.1,12345678901234567,"1,2",0.5\n1.10,12345678901234568,"2,1",<1\n')
    )
    assert table["site"].tolist() == ["1.1", "1.10"] and table["long"].nunique() == 2
    assert table["y"].tolist() == ["0.5", "<1"]
    table = read_table(save("drug,y\nNA,-99\nB,2\n"), missing=[-99])
    assert table["drug"].tolist() == ["NA", "B"] and table["y"].isna().tolist() == [True, False]


def test_rows_of_data_are_never_taken_for_units_or_footers(save):
    text = "unit,treatment,dose,y\nS1,A,ND,ND\nS1,B,1,2\nS2,A,1,3\nS2,B,1,4\nS3,,,\n"
    assert read_table(save(text))["unit"].tolist() == ["S1", "S1", "S2", "S2", "S3"]


@pytest.mark.parametrize(
    "text",
    [
        "#,unit,y\n1,S1,5\n2,S2,6\n",
        "# unit,drug,y\n1,A,5\n2,A,6\n",
        "#x,y\n1,5\n2,6\n",
        "unit,y\n#1,5\n#2,6\n#3,7\n",
        "unit,y\nS1,5\n#2,6\nS3,7\nS4,8\n",
        "y,unit\n5,1\n#N/A,2\n#DIV/0!,3\n7,4\n8,5\n9,6\n",
        'unit,note\n1,"first\n# second, third"\n2,x\n',
    ],
)
def test_a_hash_that_starts_no_comment(save, text):
    expected = pd.read_csv(path := save(text))
    assert_frame_equal(read_table(path), expected)


def test_a_header_with_a_hash_under_a_title_or_by_its_number(save):
    with pytest.warns(DataWarning, match="Pilot"):
        assert list(read_table(save("Pilot\n#,drug,y\n1,A,5\n2,A,6\n"))) == ["#", "drug", "y"]
    assert list(read_table(save('# "5 cuff\n# unit,y\n1,5\n2,6\n'), header_row=2)) == ["# unit", "y"]


def test_write_table_row_names_do_not_shift_the_columns(save):
    with pytest.warns(DataWarning, match="row's number"):
        table = read_table(save('"unit" "y"\n"1" 5 0.5\n"2" 6 1.5\n'))
    assert table["unit"].tolist() == [5, 6] and table["y"].tolist() == [0.5, 1.5]


def test_the_content_decides_over_the_ending(save):
    assert_frame_equal(read_table(save(CLEAN.replace(",", "\t"), "export.XLS")), TRIAL)
    assert_frame_equal(read_table(save(gzip.compress(CLEAN.encode()), "trial.csv.gz")), TRIAL)


@pytest.mark.parametrize(("delimiter", "decimal"), [(",", "."), (";", ",")])
def test_the_end_of_a_long_file_is_read_like_its_start(save, delimiter, decimal):
    level = np.random.default_rng(0).normal(500, 100, 2000).round(4)
    text = pd.DataFrame({"unit": 7, "level": level}).to_csv(index=False, sep=delimiter, decimal=decimal)
    for cell, value in [("n/a", np.nan), ("N/a", np.nan), ("1 000", 1000)]:
        table = read_table(save(f"{text}007{delimiter}{cell}\n"))
        np.testing.assert_allclose(table["level"], [*level, value], rtol=1e-15)
        assert table["unit"].unique().tolist() == ["7", "007"]
    assert read_table(save(f"{text}7{delimiter}<5\n"))["level"].iloc[-1] == "<5"


@pytest.mark.parametrize(
    ("cell", "value"),
    [("12", 12), ("007", "007"), ("-3", -3), ("2.5", 2.5), ("1" * 17, "1" * 17), ("x", "x")],
)
def test_the_last_of_many_different_counts(save, cell, value):
    table = read_table(save("unit,y\n" + "".join(f"{unit},0\n" for unit in range(300)) + f"\n{cell},1\n"))
    assert table["unit"].iloc[-1] == value and int(table["unit"][299]) == 299 and len(table) == 301


ODD_CELLS = [
    "007",
    "1.10",
    "1.250",
    "1,250",
    "2.5",
    " A",
    "A\n",
    "e\u0301",
    "N/a",
    "NA",
    "",
    "<5",
    "1" * 17,
    "TRUE",
]


@pytest.mark.parametrize(("delimiter", "decimal"), [(",", "."), (";", ",")])
def test_the_quick_way_through_a_long_file_changes_nothing(save, monkeypatch, delimiter, decimal):
    rng, rows = np.random.default_rng(1), np.arange(210)
    clean = {"count": rows, "site": [f"1.{1 + row % 9}" for row in rows], "drug": "A", "y": rows / 4}
    clean["y"] = [str(value).replace(".", decimal) for value in clean["y"]]

    def outcome(path):
        with warnings.catch_warnings(record=True, action="always") as told:
            try:
                table = read_table(path)
            except DataError as error:
                return str(error)
        return table.to_csv(), table.dtypes.tolist(), [str(warning.message) for warning in told]

    for cell in ODD_CELLS:
        table = pd.DataFrame(clean)[sorted(rng.choice(list(clean), 3, replace=False))].astype(str)
        table.iloc[205, rng.permutation(3)[:2]] = cell
        table = table.head(120) if cell == "" else table
        path = save(table.to_csv(index=False, sep=delimiter) + "Checked in May\n" * (cell in ("", "NA")))
        quick = outcome(path)
        with monkeypatch.context() as patch:
            patch.setattr(_delimited, "predict", lambda *_: ({}, "."))
            assert quick == outcome(path), cell


def test_damaged_text_gives_a_table_or_one_of_our_errors(save):
    rng = np.random.default_rng(0)
    pieces = [b"", b",", b";", b'"', b"\n", b"\r", b"\t", b" ", b"\0", b"\xe9", b"\xff", b"1", b".", b"NA"]
    outcomes = set()
    for _ in range(200):
        raw = (CLEAN if rng.random() < 0.5 else GERMAN).encode()[: rng.integers(300)]
        for at in rng.integers(len(raw) + 1, size=rng.integers(8)):
            raw = raw[:at] + pieces[rng.integers(len(pieces))] + raw[at + 1 :]
        with warnings.catch_warnings(action="ignore", category=DataWarning):
            try:
                outcomes.add(type(read_table(save(raw))))
            except CrossoverError as error:
                outcomes.add(type(error))
    assert outcomes == {pd.DataFrame, DataError}


def test_a_workbook_with_a_title_a_margin_and_two_tables(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "trial.xlsx") as writer:
        TRIAL.head(2).to_excel(writer, sheet_name="Pilot", index=False)
        TRIAL.to_excel(writer, sheet_name="Main", index=False, startrow=2, startcol=1, na_rep="n/a")
        writer.sheets["Main"]["A1"] = "Main study"
    with pytest.raises(DataError, match="'Pilot', 'Main'.*sheet="):
        read_table(path)
    with pytest.warns(DataWarning, match="Main study"):
        assert_frame_equal(read_table(path, sheet="Main"), TRIAL)
    assert_frame_equal(read_table(path, sheet=2, header_row=3), TRIAL)


def test_comments_and_a_far_stray_cell_in_a_workbook(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "trial.xlsx") as writer:
        TRIAL.to_excel(writer, index=False, startrow=1)
        for column, word in enumerate(["# Trial 4", "site 2", "May", "lab", "final"], start=1):
            writer.book.active.cell(1, column, word)
    with pytest.warns(DataWarning, match="comment in row 1"):
        assert_frame_equal(read_table(path), TRIAL)
    book = openpyxl.load_workbook(path)
    book.active["XFD1048576"] = "x"
    book.save(path)
    with pytest.raises(DataError, match="stray cell"):
        read_table(path)


def test_dates_and_times_in_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["visit", "clock", "since", "ill", 30])
    book.active.append(
        [datetime.date(2024, 2, 1), datetime.time(8, 30), datetime.timedelta(hours=26), True, 1]
    )
    book.active.append([datetime.datetime(2024, 3, 1, 9), None, datetime.timedelta(hours=30), False, 2])
    book.save(path := tmp_path / "trial.xlsx")
    table = read_table(path)
    assert table.columns.tolist() == ["visit", "clock", "since", "ill", "30"]
    assert table.loc[0].tolist() == [pd.Timestamp("2024-02-01"), "08:30:00", pd.Timedelta(hours=26), True, 1]


def test_hours_past_a_day_in_a_column_of_clock_times(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["unit", "since"])
    for row, hours in enumerate([0.5, 24, 36], start=2):
        book.active.append([1, hours / 24])
        book.active.cell(row, 2).number_format = "h:mm"
    book.save(path := tmp_path / "trial.xlsx")
    assert (read_table(path)["since"] / pd.Timedelta(hours=1)).tolist() == [0.5, 24, 36]


WRITERS = {
    "sav": pyreadstat.write_sav,
    "dta": lambda table, path: table.to_stata(path, write_index=False, version=118),
    "xpt": pyreadstat.write_xport,
    "parquet": pd.DataFrame.to_parquet,
}


@pytest.mark.parametrize("ending", WRITERS)
def test_files_of_other_programs(tmp_path, monkeypatch, ending):
    WRITERS[ending](TRIAL, path := str(tmp_path / f"trial.{ending}"))
    assert_frame_equal(read_table(path), TRIAL)
    package = "pyarrow" if ending == "parquet" else "pyreadstat"
    monkeypatch.setitem(sys.modules, package, None)
    with pytest.raises(DataError, match=f"pip install {package}"):
        read_table(path)


def test_missing_codes_declared_in_spss_are_missing(tmp_path):
    path = str(tmp_path / "trial.sav")
    pyreadstat.write_sav(TRIAL.fillna(999), path, missing_ranges={"level": [999]})
    assert_frame_equal(read_table(path), TRIAL)


def test_a_wide_file_gives_back_the_long_trial(published_trials, save):
    long = pd.read_csv(published_trials / "blood_sugar.csv")
    keys = ["subject", "period", "treatment"]
    wide = long.pivot(index=keys, columns="hours", values="blood sugar")
    with pytest.warns(DataWarning, match="Hours after the meal"):
        table = read_table(save(";;;Hours after the meal\n" + wide.to_csv(sep=";", decimal=",")))
    found = from_wide(table, time="hours", response="blood sugar")
    assert_frame_equal(found, long.sort_values([*keys, "hours"], ignore_index=True)[found.columns])


def test_where_chooses_one_of_the_stacked_outcomes(inputs, capsys):
    path = inputs / "stacked_outcomes.csv"
    roles = dict(response="y", unit="id", period="period", treatment="drug", time="hour")
    words = ["fit", str(path), *(f"--{role}={name}" for role, name in roles.items())]
    table = pd.read_csv(path)
    outcome = table["param"][0]
    hours = [f"--where=hour={hour}" for hour in range(5)]
    assert main([*words, "--where", f"param={outcome}", *hours]) == 0
    printed = capsys.readouterr()
    summary, _, source = printed.out.partition("\n\nSource")
    assert summary == str(fit(table[(table["param"] == outcome) & (table["hour"] < 5)], **roles))
    assert f"240 of its 576 rows with param={outcome}, hour=0" in " ".join(source.split())
    assert main([*words, "--where", f"param={outcome}x"]) == 1
    assert f"Did you mean {outcome!r}" in capsys.readouterr().err
