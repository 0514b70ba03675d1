"""Time the widget in real JupyterLab, from a slider's move to the changed picture on screen.

Run `python -m tools.widget_latency` in the checkout. `--screenshot nbs/images/widget.png` renews the README's picture.
"""

import argparse
import io
import statistics
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from tools.lab import Lab, open_lab

OFFICE = """data = cp.office_study()  # simulated
fit = cp.fit(data, response="y", unit="unit", period="period", treatment="treatment", time="time", family="binomial")"""
CURVE = "Menu->Nest"

# The clock starts at the press of the button, and stops in the first task after the frame that paints the new
# picture. The profile is the last thing that the kernel sends, so that is waited for too.
STOPWATCH = """card => {
    const watched = [card.querySelector(".cp-picture"), document.querySelector(".cp-profile")];
    const changed = element => new Promise(done =>
        new MutationObserver((_, observer) => { observer.disconnect(); done() })
            .observe(element, {childList: true, subtree: true}));
    let start;
    addEventListener("pointerdown", event => { start = event.timeStamp }, {once: true, capture: true});
    window.elapsed = null;
    Promise.all(watched.map(changed)).then(() =>
        requestAnimationFrame(() => setTimeout(() => { window.elapsed = performance.now() - start })));
}"""


def timed_moves(lab: Lab, moves: int, *, together: bool = False) -> list[float]:
    """The seconds that each move takes. Moves alternate between light and heavy smoothing."""
    card, seconds = lab.card(CURVE), []
    slider = lab.page.locator(".cp-section").first if together else card
    for move in range(moves):
        card.evaluate(STOPWATCH)
        lab.click_slider(slider, 0.85 if move % 2 else 0.15)
        seconds.append(lab.page.wait_for_function("window.elapsed").json_value() / 1000)
        lab.page.wait_for_timeout(400)  # the handle glides for 0.3 s, and takes no click meanwhile
    return seconds


def widget_latency(moves: int = 20, *, chromium: str | None = None) -> dict[str, float]:
    """The median seconds from a move to the picture, on the simulated office study with a binomial response.

    The keys are "one curve" and "all carry-over curves", for the two kinds of slider.
    """

    def measure() -> dict[str, float]:
        with open_lab(chromium) as lab:
            lab.run(OFFICE)
            lab.show("cp.tune(fit)")
            return {
                name: statistics.median(timed_moves(lab, moves, together=together))
                for name, together in (("one curve", False), ("all carry-over curves", True))
            }

    # Playwright's blocking interface cannot share a thread with a notebook's event loop.
    with ThreadPoolExecutor(1) as thread:
        return thread.submit(measure).result()


def screenshot(path: Path) -> None:
    """Save the widget with its cell, in few enough colours to be a small file."""
    from PIL import Image

    with open_lab() as lab:
        lab.page.set_viewport_size({"width": 1440, "height": 1000})
        lab.run(OFFICE)
        lab.show("cp.tune(fit)  # cp.office_study(): simulated data")
        lab.click_slider(lab.card(CURVE), 0.2)
        lab.page.locator(".cp-profile .now").wait_for()
        lab.page.mouse.move(0, 0)
        lab.page.wait_for_timeout(500)
        picture = Image.open(io.BytesIO(lab.page.locator(".jp-CodeCell").screenshot()))
    picture.convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE).save(path, optimize=True)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m tools.widget_latency", description=__doc__)
    parser.add_argument("--moves", type=int, default=20, help="how many moves of each slider to time")
    parser.add_argument("--screenshot", type=Path, metavar="FILE", help="save a picture instead")
    arguments = parser.parse_args()
    if arguments.moves < 1:
        parser.error("--moves must be at least 1")
    if arguments.screenshot:
        screenshot(arguments.screenshot)
        return
    for name, seconds in widget_latency(arguments.moves).items():
        print(f"{name}: {1000 * seconds:.0f} ms, the median of {arguments.moves} moves")


if __name__ == "__main__":
    main()
