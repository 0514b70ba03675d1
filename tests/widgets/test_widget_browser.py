"""The widget in real JupyterLab, in headless Chromium. Every wait is for a state, and none for a time."""

import ast

import pytest
from playwright.sync_api import expect

from tools.lab import LAPTOP, PATIENCE, open_lab
from tools.widget_latency import OFFICE, timed_moves

pytestmark = pytest.mark.slow
expect.set_options(timeout=PATIENCE * 1000)

TRIAL = """
import numpy as np, pandas as pd
data = cp.simulate("AB/BA", n_per_sequence=15, carryover_curves={"A->B": np.sin}, seed=0)
columns = dict(response="y", unit="unit", period="period", treatment="treatment", time="time")
"""
SHOW = "tuner = cp.tune(fit)\ntuner"


@pytest.fixture(scope="module")
def lab(chromium):
    with open_lab(chromium) as opened:
        yield opened


def lambdas(lab):
    return ast.literal_eval(lab.run("print(tuner.fit.lambdas)"))


def drag(lab, holder, *fractions, steps=12):
    """Take a slider's handle to each fraction of its length in turn, and let go."""
    holder.locator(".noUi-handle").hover()
    track = holder.locator(".noUi-base").bounding_box()
    lab.page.mouse.down()
    for fraction in fractions:
        lab.page.mouse.move(track["x"] + fraction * track["width"], track["y"], steps=steps)
    lab.page.mouse.up()


def test_a_slider_changes_the_picture_the_numbers_and_the_fit_in_the_kernel(lab):
    lab.run(TRIAL + "fit = cp.fit(data, **columns, lam=1)")
    lab.show(SHOW)
    card, numbers = lab.card("A->B"), lab.page.locator(".cp-numbers")
    picture, old_numbers = card.locator(".cp-picture").screenshot(), numbers.text_content()

    drag(lab, card, 1.1)
    expect(card.locator(".cp-readout")).to_have_text("λ 1e9 0.0 parameters")
    assert lambdas(lab) == {"time": 1, "A->B": 1e9, "B->A": 1}
    qic = lab.run("print(f'{cp.fit(data, **columns, lam=tuner.fit.lambdas).qic:.1f}')")
    expect(numbers).to_contain_text(qic)
    assert qic not in old_numbers and card.locator(".cp-picture").screenshot() != picture
    expect(lab.page.locator(".cp-key")).to_contain_text("Now λ = 1e9")

    drag(lab, lab.page.locator(".cp-section"), -0.1)
    expect(lab.page.locator(".cp-footer pre")).to_contain_text("'A->B': 0.0, 'B->A': 0.0")
    expect(card.locator(".noUi-handle")).to_have_attribute("aria-valuenow", "0.0")
    call = lab.page.locator(".cp-footer pre").inner_text()
    lab.run(f"pd.testing.assert_frame_equal({call}.tidy(), tuner.fit.tidy())")

    lab.page.get_by_role("button", name="Choose by CV").click()
    expect(lab.page.locator(".cp-along select").first).to_have_value("CV")
    assert str(lambdas(lab)) == lab.run("print(cp.fit(data, **columns, lam='cv').lambdas)")
    lab.page.get_by_role("button", name="Reset").click()
    expect(numbers).to_have_text(old_numbers)
    assert lab.run("print(tuner.fit is fit)") == "True"


def test_moves_made_during_a_fit_do_not_pile_up_and_the_last_one_wins(lab, tmp_path):
    lab.run(TRIAL + "fit = cp.fit(data, **columns, lam=1)")
    lab.show(SHOW)
    gate = tmp_path / "go on"
    lab.run(f"""
import os, time
session, moves = tuner._board.session, []
def held_back(names, lam, move=session.move):
    while not os.path.exists({str(gate)!r}):
        time.sleep(0.01)
    moves.append(lam)
    move(names, lam)
session.move = held_back
""")
    try:
        drag(lab, lab.card("A->B"), 0.9, 0.3, 0.9, -0.1)
    finally:
        gate.touch()
    expect(lab.card("A->B").locator(".cp-readout")).to_contain_text("λ 0 ")
    assert lambdas(lab)["A->B"] == 0
    assert lab.run("print(len(moves))") == "2"  # of 48 positions: the first and the last


def test_a_failure_is_shown_and_its_control_goes_back_and_labels_stay_text(lab):
    first, second = "$a$<script>window.ran=1</script>", "_b$<img src=x onerror='window.ran=1'>$"
    lab.run(f"""{TRIAL}
data = pd.concat([data, data.assign(y=data.y + 1)], ignore_index=True)
data["treatment"] = data.treatment.astype(str).map({{"A": {first!r}, "B": {second!r}}})
fit = cp.fit(data, **columns, period_curves=True, lam=0, lam_fixed={{{first + "->" + second!r}: 0.01}})
""")
    lab.show(SHOW)
    alert, menu = lab.page.locator(".cp-error"), lab.page.get_by_label("Correlation")
    menu.select_option("ar1")
    expect(alert).to_contain_text("average_replicates=True")
    expect(menu).to_have_value("independence")

    card = lab.card(f"{first}->{second}")  # only its penalty tells it from the period's curve
    card.locator(".noUi-handle").press("ArrowLeft")
    expect(alert).to_contain_text(f"{first}->{second}")
    expect(card.locator(".noUi-handle")).to_have_attribute("aria-valuenow", "1.0")
    assert lab.run("print(tuner.fit is fit)") == "True"

    menu.select_option("exchangeable")
    expect(lab.page.locator(".cp-numbers")).to_contain_text("Working correlation")
    expect(alert).to_have_count(0)
    expect(card.locator(".cp-title")).to_have_text(f"{first}->{second}")
    expect(lab.page.locator(".cp-numbers")).to_contain_text(second)
    expect(lab.page.locator(".cp-footer .cp-warning").first).to_contain_text("penalty")
    assert lab.page.locator(".cp-tune").locator("script, img, mjx-container").count() == 0
    assert lab.page.evaluate("window.ran") is None


def fits_a_laptop(lab, curves):
    """Whether every control and picture is in view at once, when the widget is scrolled to the top."""
    expect(lab.page.locator(".cp-picture polyline")).to_have_count(curves)
    top, last = (lab.page.locator(part).last.bounding_box() for part in (".cp-tune", ".cp-card"))
    room = lab.page.locator(".jp-WindowedPanel-outer").bounding_box()
    return (
        last["y"] + last["height"] - top["y"] <= room["height"]
        and last["x"] + last["width"] <= LAPTOP["width"]
    )


def test_the_office_study_fits_a_laptop_and_can_be_timed(lab):
    lab.run(OFFICE)
    lab.show(SHOW)
    assert fits_a_laptop(lab, 13)
    assert len(timed_moves(lab, 2)) == 2 and lambdas(lab)["Menu->Nest"] > 1e6


def test_the_ecg_trial_fits_a_laptop(published_trials, lab):
    lab.run("fit = cp.fit(cp.datasets.load('ecg'), **cp.datasets.catalog().arguments['ecg'])")
    lab.show(SHOW)
    assert fits_a_laptop(lab, 21)


def test_an_analysis_opens_on_its_curves_and_a_switch_makes_new_cards(published_trials, lab):
    lab.run("fit = cp.analyze(cp.datasets.load('arterial'), **cp.datasets.catalog().arguments['arterial'])")
    lab.show(SHOW)
    numbers = lab.page.locator(".cp-numbers")
    reported = numbers.text_content()
    assert lab.run("print(f'{fit.effects().estimate.iloc[1]:.1f}')") in reported.replace("−", "-")
    assert fits_a_laptop(lab, 2)

    lab.page.get_by_label("Carry-over").select_option("by pair of treatments")
    expect(lab.page.locator(".cp-picture polyline")).to_have_count(4)
    drag(lab, lab.card("B->C"), -0.1, steps=1)
    expect(lab.card("B->C").locator(".cp-readout")).to_contain_text("λ 0 ")
    assert lambdas(lab)["B->C"] == 0 and numbers.text_content() == reported
