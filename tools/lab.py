"""Drive a real JupyterLab, on the loopback address, from headless Chromium."""

import json
import os
import secrets
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from playwright.sync_api import Locator, Page, sync_playwright

from tools import ROOT

BROWSERS = ("chromium", "chromium-browser", "google-chrome", "google-chrome-stable")
PATIENCE = 180  # seconds; only a failure waits this long
LAPTOP = {"width": 1366, "height": 768}
SETTINGS = {
    "@jupyterlab/apputils-extension/notification": {"fetchNews": "false", "checkForUpdates": False},
    "@jupyterlab/notebook-extension/tracker": {"windowingMode": "none"},
}
RUN_IN_KERNEL = """async code => {
    const kernel = window.jupyterapp.shell.currentWidget.sessionContext.session.kernel;
    const future = kernel.requestExecute({code, store_history: false});
    let printed = "";
    future.onIOPub = message => { if (message.content.name === "stdout") printed += message.content.text };
    const reply = (await future.done).content;
    if (reply.status !== "ok") throw new Error(`${reply.ename}: ${reply.evalue}`);
    return printed;
}"""
RUN_IN_CELL = """async code => {
    const notebook = window.jupyterapp.shell.currentWidget.content;
    notebook.activeCellIndex = 0;
    notebook.activeCell.model.sharedModel.setSource(code);
    await window.jupyterapp.commands.execute("notebook:run-cell");
}"""


def find_chromium() -> str:
    """The program that CROSSOVER_PGEE_CHROMIUM names, or else a Chromium or Chrome on PATH."""
    setting = os.environ.get("CROSSOVER_PGEE_CHROMIUM")
    for name in [setting] if setting else BROWSERS:
        if path := shutil.which(name):
            return path
    raise FileNotFoundError("Chromium was not found. Put it on PATH, or name it in CROSSOVER_PGEE_CHROMIUM.")


class Lab:
    """An open notebook of one cell, with a running kernel."""

    def __init__(self, page: Page) -> None:
        self.page = page

    def run(self, code: str) -> str:
        """Run code in the kernel, after whatever the page has sent already, and return what it prints."""
        return self.page.evaluate(RUN_IN_KERNEL, code).strip()

    def show(self, code: str) -> None:
        """Run the cell with this code, which ends in a tuner, and wait until that is drawn."""
        self.page.evaluate("jupyterapp.commands.execute('notebook:clear-all-cell-outputs')")
        self.page.locator(".cp-tune").wait_for(state="detached")
        self.page.evaluate(RUN_IN_CELL, code)
        error = self.page.locator("[data-mime-type='application/vnd.jupyter.stderr']", has_text="Traceback")
        self.page.locator(".cp-footer pre").or_(error).first.wait_for()
        if error.count():
            raise RuntimeError(error.inner_text())

    def card(self, name: str) -> Locator:
        """The picture and slider of one curve."""
        return self.page.locator(".cp-card", has=self.page.get_by_title(name, exact=True))

    def click_slider(self, holder: Locator, fraction: float) -> None:
        """Click the slider within `holder` at this fraction of its length."""
        track = holder.locator(".noUi-target:not(.noUi-state-tap) .noUi-base")
        size = track.bounding_box()
        track.click(position={"x": fraction * size["width"], "y": size["height"] / 2})


def write_json(path: Path, content: object) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(json.dumps(content), encoding="utf-8")


def listening_port(runtime: Path) -> int | None:
    """The port that the server has written in its folder `runtime`, once it listens there."""
    try:
        port = json.loads(next(runtime.glob("jpserver-*.json")).read_text())["port"]
        socket.create_connection(("127.0.0.1", port), timeout=PATIENCE).close()
    except (StopIteration, ValueError, OSError):
        return None
    return port


@contextmanager
def server(folder: Path) -> Iterator[str]:
    """Serve an empty notebook from `folder`, apart from the user's own Jupyter settings, and yield its address."""
    cell = {
        "cell_type": "code",
        "id": "only",
        "metadata": {},
        "source": "",
        "outputs": [],
        "execution_count": None,
    }
    metadata = {"kernelspec": {"name": "driven", "display_name": "Python 3"}}
    notebook = {"cells": [cell], "metadata": metadata, "nbformat": 4, "nbformat_minor": 5}
    write_json(folder / "work" / "tune.ipynb", notebook)
    start = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
    kernel = {"argv": start, "display_name": "Python 3", "language": "python"}
    write_json(folder / "data" / "kernels" / "driven" / "kernel.json", kernel)
    for plugin, settings in SETTINGS.items():
        write_json(folder / "config" / "lab" / "user-settings" / f"{plugin}.jupyterlab-settings", settings)
    token = secrets.token_hex(16)
    environment = os.environ | {
        "JUPYTER_CONFIG_DIR": str(folder / "config"),
        "JUPYTER_DATA_DIR": str(folder / "data"),
        "JUPYTER_RUNTIME_DIR": str(folder / "run"),
        "JUPYTER_TOKEN": token,
        "IPYTHONDIR": str(folder / "ipython"),
        "PYTHONPATH": os.pathsep.join(filter(None, [str(ROOT), os.environ.get("PYTHONPATH")])),
    }
    command = [sys.executable, "-m", "jupyterlab", "--no-browser", "--ip=127.0.0.1", "--port=0"]
    command += ["--expose-app-in-browser", "--LabApp.extension_manager=readonly"]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        command.append("--allow-root")
    log = folder / "server.log"
    with log.open("w") as output:
        process = subprocess.Popen(
            command, cwd=folder / "work", env=environment, stdout=output, stderr=output
        )
    try:
        deadline = time.monotonic() + PATIENCE
        while not (port := listening_port(folder / "run")):
            if process.poll() is not None or time.monotonic() > deadline:
                raise RuntimeError(f"JupyterLab did not start:\n{log.read_text(errors='replace')}")
            time.sleep(0.1)
        yield f"http://127.0.0.1:{port}/lab/tree/tune.ipynb?token={token}"
    finally:
        process.terminate()
        try:
            process.wait(30)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()


@contextmanager
def open_lab(chromium: str | None = None) -> Iterator[Lab]:
    """JupyterLab on a laptop's screen, with `crossover_pgee` imported as `cp`."""
    program = chromium or find_chromium()
    with (
        tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder,
        server(Path(folder)) as address,
        sync_playwright() as playwright,
        playwright.chromium.launch(
            executable_path=program, args=["--disable-gpu", "--disable-quic"]
        ) as browser,
    ):
        page = browser.new_page(viewport=LAPTOP)
        page.set_default_timeout(PATIENCE * 1000)
        page.goto(address)
        page.wait_for_function(
            """() => {
                const kernel = window.jupyterapp?.shell.currentWidget?.sessionContext?.session?.kernel;
                return kernel?.connectionStatus === "connected" && kernel.status === "idle";
            }"""
        )
        page.locator("#jupyterlab-splash").wait_for(state="detached")
        lab = Lab(page)
        lab.run("import crossover_pgee as cp")
        yield lab
