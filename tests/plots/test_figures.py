"""What every figure promises: the user's axes and style, vector files, and a size that suits a page."""

import io

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure

import crossover_pgee as cp

COLUMNS = dict(response="y", unit="unit", period="period", treatment="treatment")
PANELS = {
    "plot": 1,
    "plot_means": 1,
    "plot_observed": 1,
    "plot_carryover": 1,
    "plot_units": 1,
    "plot_residuals": 4,
}


@pytest.fixture(scope="module")
def analysis():
    data = cp.simulate(n_per_sequence=4, times=[0, 0.5, 1, 2, 4, 24], intercept=10, unit_sd=1, seed=0)
    return cp.analyze(data, **COLUMNS, time="time", dose_time=0, log=True)


@pytest.mark.parametrize("method", PANELS)
def test_on_the_users_axes_and_as_a_vector_file(analysis, method):
    own, file = Figure(), io.StringIO()
    assert getattr(analysis, method)(ax=own.subplots(PANELS[method])) is own
    assert len(own.axes) == PANELS[method] and all(axes.has_data() for axes in own.axes)
    assert (own.axes[0].get_yscale() == "log") == (method != "plot_residuals")
    own.savefig(file, format="svg")
    assert "<path" in file.getvalue() and "<image" not in file.getvalue()


def test_in_the_users_style(analysis):
    with matplotlib.rc_context({"axes.prop_cycle": matplotlib.cycler(color=["#123456"]), "font.size": 14}):
        [axes], mean = analysis.plot().axes, analysis.plot_means().axes[0].lines[-1]
    models = [line for line in axes.lines if "carry-over" in line.get_label()]
    assert mean.get_color() == "#123456" and axes.xaxis.label.get_fontsize() == 14
    assert len({line.get_marker() for line in models}) == 3


def test_a_treatment_keeps_its_colour_and_no_model_has_it():
    data = cp.simulate(cp.williams(3), n_per_sequence=2, times=3, seed=0)
    analysis = cp.analyze(data, **COLUMNS, time="time", control="B")

    def colours(figure):
        return {line.get_label(): line.get_color() for axes in figure.axes for line in axes.lines}

    means, effects, models = map(
        colours, (analysis.plot_means(), analysis.plot(carryover="none"), analysis.plot())
    )
    observed, peaks = colours(analysis.plot_observed()), analysis.plot("peak", "none").axes[0]
    for name, point in zip("AC", peaks.lines[-2:], strict=True):
        assert means[name] == observed[name] == effects[f"{name} − B"] == point.get_color()
    assert not {means[name] for name in "ABC"} & {models[name] for name in models if "carry-over" in name}
    assert all(" at time " in text.get_text() for text in peaks.texts)


def test_the_plan_decides_the_figure_and_a_yes_or_no_stays_in_its_range():
    data = cp.simulate(n_per_sequence=30, times=3, family="binomial", intercept=2.5, seed=0)
    analysis = cp.analyze(data, **COLUMNS, time="time", family="binomial", over="mean", window=(2, 3))
    assert (
        analysis.plot(carryover="none").axes[0].lines[-1].get_xdata()[0] == analysis.effects()["ratio"].item()
    )
    for figure in (analysis.plot_means(), analysis.plot_observed("sd"), analysis.plot_units()):
        assert all(0 <= limit <= 1 for axes in figure.axes for limit in axes.get_ylim())


@pytest.mark.parametrize("method", ["plot", "plot_means", "plot_observed", "plot_carryover", "plot_units"])
def test_without_a_legend(analysis, method):
    own = Figure().subplots()
    assert not getattr(analysis, method)(legend=False).legends
    assert getattr(analysis, method)(legend=False, ax=own).axes[0].get_legend() is None


def test_the_arguments_of_plot(analysis):
    [axes] = analysis.plot(carryover=["fading"], window=(1, 4), level=0.9, scale="response").axes
    expected = analysis.effects("time", "fading", (1, 4), 0.9, scale="response")
    bars = np.array(axes.collections[0].get_segments())
    np.testing.assert_allclose(bars[:, :, 1], expected[["conf_low", "conf_high"]])
    assert axes.get_yscale() == "linear" and "90%" in axes.get_ylabel() and axes.get_xlim()[1] < 5

    [axes] = analysis.plot("peak", "none").axes
    assert axes.lines[-1].get_xdata()[0] == analysis.effects("peak")["ratio"].item()
    for bad in (
        dict(carryover="curves"),
        dict(carryover=[]),
        dict(over="area"),
        dict(margin=(1.1, 1.2)),
        dict(ax=3),
    ):
        with pytest.raises(cp.ArgumentError):
            analysis.plot(**bad)
    with pytest.raises(cp.CrossoverError, match="99"):
        analysis.plot_units([1, 99])


def test_effects_that_the_design_cannot_give():
    split = cp.analyze(cp.simulate("ABCD/BADC", n_per_sequence=4, times=3, seed=0), **COLUMNS, time="time")
    figure = split.plot()
    assert (
        len(figure.axes) == 1
        and figure.legends[0].get_texts()[-1].get_text() == "Not estimable: C − A, D − A"
    )
    with pytest.raises(cp.DesignError, match="observed means"):
        split.plot_means()


@pytest.mark.parametrize("times", [3, None])
def test_two_hundred_periods_fit_on_a_page(times):
    data = cp.simulate(["AB" * 100, "BA" * 100], n_per_sequence=2, times=times, seed=0)
    fit = cp.fit(
        data,
        **COLUMNS,
        time="time" if times else None,
        carryover="none",
        basis="levels" if times else "bspline",
    )
    for figure in (fit.plot(), fit.plot_means()):
        assert len(figure.axes) <= 2 and figure.get_figheight() < 6
