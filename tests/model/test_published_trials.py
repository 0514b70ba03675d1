"""The published trials, analysed with defaults alone."""

import io

import numpy as np
import pytest

import crossover_pgee as cp

pytestmark = [
    pytest.mark.usefixtures("published_trials"),
]
# Units, and curves: one for time and one for each ordered pair of treatments.
SHAPES = {"arterial": (12, 7), "potassium": (25, 3), "blood_sugar": (22, 3), "ecg": (22, 21)}


def trial(name):
    return cp.datasets.load(name), cp.datasets.catalog().loc[name, "arguments"]


@pytest.mark.parametrize("name", SHAPES)
def test_fits_and_plots(name):
    data, arguments = trial(name)
    fit = cp.fit(data, **arguments)
    assert (fit.n_units, len(fit.curves)) == SHAPES[name]
    assert fit.n_obs == data[arguments["response"]].count()
    assert np.isfinite(fit.tidy()).all(axis=None) and (fit.tidy()["std_error"] > 0).all()

    # Treatment effects have no penalty, so each treatment's residuals sum to zero.
    residuals = data[arguments["response"]] - fit.fitted
    assert np.allclose(residuals.groupby(data[arguments["treatment"]], observed=True).mean(), 0, atol=1e-6)

    curves = fit.plot()
    assert {line.get_label() for axes in curves.axes for line in axes.lines} >= set(fit.curves)
    for figure in (curves, fit.plot_means(), fit.diagnostics().plot()):
        figure.savefig(io.BytesIO(), format="png", dpi=30)


@pytest.mark.parametrize("name", ["potassium", "ecg"])
def test_the_summary_points_out_treatment_by_time(name):
    data, arguments = trial(name)
    fit, words = cp.fit(data, **arguments), "Treatment-by-time is evident but not modelled"
    assert words in fit.summary() and words in fit._repr_html_()
    assert words not in fit.refit(treatment_curves=True).summary()


def test_the_two_absurd_pr_values_stand_out():
    data, arguments = trial("ecg")
    absurd = data.index[data["PR"] < -4e9]
    [unit] = data.loc[absurd, "RANDID"].astype(str).unique()
    found = cp.fit(data, **arguments | {"response": "PR"}).diagnostics()

    sizes = found.residuals.set_index("row")["residual"].abs()
    assert len(absurd) == 2 and sizes[absurd].min() > 10 * sizes.drop(absurd).max()
    assert found.influence["cooks_distance"].idxmax() == unit
    assert all(f"\n{row} " in repr(found) for row in absurd)
    assert {text.get_text() for text in found.plot().axes[1].texts} == {
        f"subject {unit}, row {row}" for row in absurd
    }


@pytest.mark.slow
def test_the_report_of_21_curves(tmp_path):
    data, arguments = trial("ecg")
    fit = cp.fit(data, **arguments)
    page = fit.report(tmp_path / "ecg.html").read_text(encoding="utf-8")
    assert all(f"<td>{name.replace('>', '&gt;')}</td>" in page for name in fit.curves)
    assert f"Left out: {data['QT'].isna().sum()} rows" in page
    assert "free: Not estimable" in page and "not available" not in page
