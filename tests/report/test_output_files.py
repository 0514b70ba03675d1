"""A report replaces only a report of ours, whole or not at all, and warns once of characters that the font lacks."""

import io
import os
import signal
import warnings
from contextlib import contextmanager

import pytest

import crossover_pgee as cp
from crossover_pgee.report._page import write_page
from crossover_pgee.report._sections import Report
from crossover_pgee.report._word import write_report
from crossover_pgee.report._workbook import write_workbook

REPORT = Report("Doses", "Simulated.", {})
WRITERS = {"r.html": write_report, "r.docx": write_report, "r.xlsx": write_workbook}
# As releases 0.1.0 to 0.3.0 wrote it, without most of the style and the sections.
RELEASED = """<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,">
<title>y</title>
<style>
section:first-of-type > div:first-of-type { padding: 0.5em 1.2em; }
</style>
</head>
<body>
<header>
<h1>y</h1>
<p>24 units. Written on 2026-01-05 by crossover_pgee 0.1.0.</p>
</header>
</body>
</html>
"""
posix = pytest.mark.skipif(os.name != "posix", reason="needs links, modes and limits")


@pytest.mark.parametrize("page", [RELEASED, RELEASED.replace("\n", "\r\n"), RELEASED[:-20], ""])
def test_a_released_page_is_replaced(tmp_path, page):
    path = tmp_path / "r.html"
    path.write_bytes(page.encode())
    assert "Doses" in write_page(path, REPORT).read_text()
    assert list(tmp_path.iterdir()) == [path]


def test_any_other_page_is_kept(tmp_path):
    path = tmp_path / "r.html"
    write_page(path, REPORT)
    ours = write_page(path, REPORT).read_text()
    for page in [
        "id,y\n1,2\n",
        "<p>By crossover_pgee 0.3.0.</p>",
        RELEASED + "Notes",
        ours.replace("Doses", "Mine"),
    ]:
        path.write_text(page)
        with pytest.raises(cp.ArgumentError, match="may hold data or edits"):
            write_page(path, REPORT)
        assert path.read_text() == page


@pytest.mark.parametrize("name", ["r.pdf", "r.PDF", "r.doc", "r.rtf", "r.xlsx", "r.csv", "r.png"])
def test_another_format_is_refused(tmp_path, name):
    with pytest.raises(cp.ArgumentError, match=r"ends in \.html or \.docx.*(PDF|to_excel)"):
        write_report(tmp_path / name, REPORT)
    assert not list(tmp_path.iterdir())


@contextmanager
def files_of_at_most(size):
    import resource

    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    handler = signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)


@posix
@pytest.mark.parametrize("name", WRITERS)
def test_a_failed_write_leaves_the_earlier_file(tmp_path, name):
    path = WRITERS[name](tmp_path / name, REPORT)
    earlier = path.read_bytes()
    with pytest.raises(cp.ArgumentError, match="Nothing was replaced"), files_of_at_most(2000):
        WRITERS[name](path, REPORT)
    assert path.read_bytes() == earlier and list(tmp_path.iterdir()) == [path]
    WRITERS[name](path, REPORT)


@posix
def test_a_link_and_permissions_are_kept(tmp_path):
    file = write_page(tmp_path / "r.html", REPORT)
    file.chmod(0o600)
    link = tmp_path / "latest.html"
    link.symlink_to(file)
    write_page(link, Report("Later", "Simulated.", {}))
    assert link.is_symlink() and "Later" in file.read_text() and file.stat().st_mode & 0o777 == 0o600


def test_one_warning_for_missing_glyphs(tmp_path):
    data = cp.simulate(times=3, seed=0)
    data["treatment"] = data["treatment"].map({"A": "安慰剂", "B": "药物"})
    analysis = cp.analyze(
        data, response="y", unit="unit", period="period", treatment="treatment", time="time"
    )
    for draw in (
        lambda: analysis.report(tmp_path / "r.html"),
        lambda: analysis.plot_means().savefig(io.BytesIO(), bbox_inches="tight"),
    ):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            draw()
        [warning] = caught
        assert "'药'" in str(warning.message) and warning.filename == __file__
