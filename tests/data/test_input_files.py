"""Each file of `tests/inputs` through `fit`, `analyze`, `check_design` and the command line."""

import warnings

import numpy as np
import pandas as pd
import pytest

import crossover_pgee as cp
from crossover_pgee._cli import in_flags, main
from crossover_pgee._errors import WORDING

NAMES = dict(response="y", unit="id", period="period", treatment="drug", time="hour")
SHOWN = ["estimate", "std_error"]
pytestmark = pytest.mark.filterwarnings("ignore::crossover_pgee.CrossoverWarning")


@pytest.fixture
def clean(inputs):
    return pd.read_csv(inputs / "clean.csv")


def words_in_flags(result):
    """The summary with its advice worded as on the command line."""
    token = WORDING.set(in_flags)
    try:
        return words(result)
    finally:
        WORDING.reset(token)


def words(result):
    return " ".join(str(result).split())


def effect(fit):
    return fit.tidy().loc["treatment[B]", SHOWN].to_numpy(float)


def command(capsys, door, path, **arguments):
    """The exit status, and all that was printed."""
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in arguments.items() if value is not None]
    status = main([door, str(path), *flags])
    return status, words(" ".join(capsys.readouterr()))


def at(hours):
    return lambda clean, _: clean.assign(hour=np.take(hours, clean["hour"]))


def as_it_is(clean, _):
    return clean


def halved(clean, _):
    return clean.assign(y=clean["y"].mask(clean["y"] < 7.5, 3.75))


def coded(clean, read):
    return clean.assign(y=read["y"].map(read.attrs["value_labels"]["y"]).astype(float))


def without_three(clean, read):
    assert read["y"].isna().sum() == 3 and read["id"].min() == 9000000001
    return clean[read["y"].notna()]


FILES = {  # the arguments that it needs, the plain table that it stands for, and what the user is told
    "stray_time.csv": ({}, as_it_is, "row 288 (value 24), of subject 3 in period 2"),
    "long_clock.sav": ({}, at([-0.5, 2, 8, 24, 36, 48]), ""),
    "labelled.rds": ({}, without_three, "3 rows, missing response"),
    "workspace.RData": ({}, as_it_is, ""),
    "rating.sav": ({}, coded, "its codes were used"),
    "bad_date.sav": ({}, as_it_is, "'born' holds an impossible date or time in row 6"),
    "comment.csv": ({}, as_it_is, "Skipped the comment in row 1"),
    "time_labels.csv": ({}, at([0, 0.5, 1, 2, 4, 8]), "'Pre-dose' = 0, '30 min post-dose' = 0.5"),
    "sequence_only.csv": (dict(treatment=None, sequence="sequence"), as_it_is, "'AB' as (A, B)"),
    "run_in.csv": ({}, as_it_is, "48 rows, no treatment"),
    "below_limit.csv": (dict(below_limit="half"), halved, "below"),
}


@pytest.mark.parametrize("name", FILES)
def test_a_file_gives_the_result_of_its_plain_table(inputs, clean, capsys, name):
    given, plain, told = FILES[name]
    with warnings.catch_warnings(record=True) as found:
        warnings.simplefilter("always")
        data = cp.read_table(inputs / name)
    read, table, arguments = (
        " ".join(str(warning.message) for warning in found),
        plain(clean, data),
        NAMES | given,
    )

    fit, analysis = cp.fit(data, **arguments), cp.analyze(data, **arguments)
    np.testing.assert_allclose(effect(fit), effect(cp.fit(table, **NAMES)), rtol=1e-6)
    expected = cp.analyze(table, **NAMES, dose_time=0 if name == "time_labels.csv" else None)
    for over in ("time", "mean"):
        ours, theirs = (one.effects(over, carryover="all")[SHOWN] for one in (analysis, expected))
        np.testing.assert_allclose(ours, theirs, rtol=1e-5)
    assert cp.check_design(data, **arguments).ok

    for door, result in (("fit", fit), ("analyze", analysis)):
        status, printed = command(capsys, door, inputs / name, **arguments)
        printed = printed.replace("row 290", "row 288")  # the file counts from 1, and has a header
        assert (
            status == 0
            and words_in_flags(result) in printed
            and told in printed
            and told in read + words(result)
        )


@pytest.mark.parametrize("door", ["fit", "analyze"])
def test_values_below_a_limit_are_never_chosen_for(inputs, capsys, door):
    for function in (getattr(cp, door), cp.check_design):
        with pytest.raises(cp.DataError, match="below_limit='half'"):
            function(cp.read_table(inputs / "below_limit.csv"), **NAMES)
    status, printed = command(capsys, door, inputs / "below_limit.csv", **NAMES)
    assert status == 1 and "--below-limit" in printed


def test_stacked_outcomes_are_named_and_the_remedy_works(inputs, capsys):
    data = cp.read_table(path := inputs / "stacked_outcomes.csv")
    with pytest.raises(cp.DataError, match="'param'.*--where param=SBP"):
        cp.analyze(data, **NAMES)
    with pytest.warns(cp.DataWarning, match="'param'"):
        cp.fit(data, **NAMES)
    assert "'param'" in str(cp.check_design(data, **NAMES))
    assert command(capsys, "analyze", path, **NAMES)[0] == 1
    status, printed = command(capsys, "analyze", path, **NAMES, where="param=SBP")
    assert status == 0 and words(cp.analyze(data[data["param"] == "SBP"], **NAMES)) in printed


def test_actual_times_are_analysed_on_their_schedule(inputs, clean, capsys):
    data = cp.read_table(path := inputs / "actual_times.csv")
    pd.testing.assert_frame_equal(*(cp.analyze(one, **NAMES).effects("time") for one in (data, clean)))
    np.testing.assert_allclose(effect(cp.fit(data, **NAMES)), effect(cp.fit(clean, **NAMES)), rtol=0.05)
    assert cp.check_design(data, **NAMES).ok
    assert "rounded to the schedule 0, 1, 2, 3, 4, 5" in command(capsys, "analyze", path, **NAMES)[1]


def one_more(data, hour, period=2):
    row = data[(data["id"] == 3) & (data["period"] == period)].tail(1)
    return pd.concat([data, row.assign(hour=hour, y=14.0)], ignore_index=True)


def one_more_in(data, hour, period):
    """A further reading of every unit, in one period only."""
    rows = data[data["period"] == period].groupby("id").head(1)
    noise = np.random.default_rng(0).normal(size=len(rows))
    return pd.concat([data, rows.assign(hour=hour, y=rows["y"] + noise)], ignore_index=True)


@pytest.mark.parametrize("name", ["clean.csv", "actual_times.csv"])
@pytest.mark.parametrize("given", [{}, dict(constraint="end"), dict(treatment_curves=True, lam=0, df=4)])
def test_a_time_that_few_have_leaves_the_standard_error(inputs, name, given):
    data = pd.read_csv(inputs / name)
    error = effect(cp.fit(data, **NAMES, **given))[1]
    changed = [one_more(data, hour, period) for hour, period in [(-3, 1), (2.5, 2), (5.2, 2), (7, 2)]]
    changed += [one_more_in(data, hour, period) for hour, period in [(-0.5, 1), (-168, 1)]]
    for table in changed:
        assert effect(cp.fit(table, **NAMES, **given))[1] == pytest.approx(error, rel=0.25)


def test_a_baseline_in_the_first_period_only_is_no_carryover(clean):
    peaked = clean.assign(y=clean["y"] + np.take([0, 9, 2, 7, 1, 0], clean["hour"]))
    fit = cp.fit(one_more_in(peaked, -168, 1), **NAMES, lam=0)
    pd.testing.assert_frame_equal(
        fit.curve("A->B")[["time", "estimate"]],
        cp.fit(peaked, **NAMES, lam=0).curve("A->B")[["time", "estimate"]],
        atol=0.1,
    )
    assert "A->B, B->A only from time 0 to 5" in words(fit)
    for given in (
        dict(penalty=np.eye(7)),
        dict(basis=cp.BSpline(knots=[-1, 2.5])),
        dict(df=6),
        dict(basis="levels"),
    ):
        assert effect(cp.fit(one_more_in(clean, -2, 1), **NAMES, **given))[1] == pytest.approx(
            0.113, rel=0.25
        )


def test_a_stray_time_is_predicted_as_missing(inputs):
    data = pd.read_csv(inputs / "stray_time.csv")
    with pytest.warns(cp.DataWarning, match="row 288"):
        fit = cp.fit(data, **NAMES)
    assert np.flatnonzero(fit.predict(data).isna()).tolist() == [288]
    assert fit.predict(data, extrapolate="constant").notna().all()


@pytest.mark.parametrize("name", ["clean.csv", "actual_times.csv"])
def test_a_stray_time_moves_no_result_of_analyze(inputs, name):
    def results(table):
        analysis = cp.analyze(table, **NAMES, dose_time=0)
        effects = [analysis.effects(over, carryover="all")[SHOWN] for over in ("time", "auc", "peak")]
        return [*effects, analysis.means().select_dtypes(float), analysis.test_carryover().p_value]

    data = pd.read_csv(inputs / name)
    expected = results(data)
    for hour in (-3, 0.5, 24):
        for ours, theirs in zip(results(one_more(data, hour)), expected, strict=True):
            np.testing.assert_allclose(ours, theirs)


def test_analyze_takes_a_baseline_in_the_first_period_only(clean):
    data = one_more_in(clean, -24, 1)
    column = clean.assign(base=clean["id"].map(data[data["hour"] < 0].set_index("id")["y"]))
    column["base"] = column["base"].where(column["period"] == 1)
    errors = cp.analyze(clean, **NAMES).effects(carryover="all")["std_error"]
    for table, given in ((data, {}), (column, dict(baseline="base"))):
        analysis = cp.analyze(table, **NAMES, dose_time=-24, **given)
        assert (analysis.effects(carryover="all")["std_error"] < 1.25 * errors).all()
        assert (
            analysis.test_carryover().p_value > 0
            and analysis.fits["curves"].curve("B->*").notna().all().all()
        )
