"""The builder, on a few small notebooks and the real API. `python run.py site` checks the real pages."""

import re

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output

import crossover_pgee as cp
from tools.cells import WIDGET
from tools.links import Page, broken_links
from tools.reference import own_members, public_objects
from tools.site import SiteError, build

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("site")]


def write_notebooks(root, notebooks):
    for name, cells in notebooks.items():
        path = root / "nbs" / f"{name}.ipynb"
        path.parent.mkdir(parents=True, exist_ok=True)
        cells = [new_markdown_cell(cell) if isinstance(cell, str) else cell for cell in cells]
        nbformat.write(new_notebook(cells=cells), path)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    root = tmp_path_factory.mktemp("project")
    table = new_output("execute_result", {"text/html": "<table><tr><td>stored cell</td></tr></table>"})
    widget = new_output("display_data", {WIDGET: {"model_id": "0"}, "text/plain": "VBox()"})
    notebooks = {
        "index": ["# Home\n\nRead the [tutorials](tutorials/)."],
        "tutorials/01_first": [
            "# First\n\n> A start\n\nSee [the model](../guide/method.ipynb#The-model).",
            new_code_cell("#| export\nvisible_name", outputs=[table, widget]),
            new_code_cell("#| hide\nhidden_name"),
        ],
        "guide/method": ["# Method\n\n## The model\n\nA zeppelin has $\\lambda_j$ and\n\n$$\\frac{a}{b}$$"],
        "studies/speed": ["# Speed", new_code_cell("long = " + "1 + " * 60 + "1")],
        "api/03_gee/02_algorithm": ["# Algorithm"],
        "api/03_gee/01_links": ["# Links"],
        "api/02_smooth/01_bases": ["# Bases"],
        "api/01_errors": ["# Errors"],
        "contributing": ["# Contributing"],
    }
    write_notebooks(root, notebooks)
    build(root, root / "_site")
    return root / "_site"


def test_navigation_follows_the_numbers_and_leaves_them_out_of_the_titles(site):
    home = (site / "index.html").read_text(encoding="utf-8")
    entries = re.findall(r'<li class="toctree-l(\d)[^>]*><a [^>]*href="([^"]*)">([^<]*)', home)
    top = [title for level, _, title in entries if level == "1"]
    assert top == ["Tutorials", "Guide", "Studies", "API reference", "Source", "Contributing"]
    source = [title for _, link, title in entries if link.startswith("api/")]
    assert source == ["Source", "Errors", "Smooth", "Bases", "GEE", "Links", "Algorithm"]


def test_a_page_shows_stored_outputs_and_no_directives(site):
    text = (site / "tutorials" / "01_first.html").read_text(encoding="utf-8")
    assert "visible_name" in text and "<td>stored cell</td>" in text and "A live widget" in text
    assert "#|" not in text and "hidden_name" not in text
    assert 'href="../guide/method.html#the-model"' in text


def test_the_reference_has_every_public_name_method_and_property(site):
    anchors = set().union(*(Page(path).anchors for path in (site / "reference").rglob("*.html")))
    objects = dict(public_objects(cp))
    assert {"DataError", "analyze", "Analysis"} <= set(objects)
    expected = set(objects)
    for name, value in objects.items():
        if isinstance(value, type):
            expected |= {f"{name}.{member}" for member in own_members(value, "crossover_pgee")}
    assert {"Analysis.effects", "Analysis.fits"} <= expected
    assert {f"crossover_pgee.{name}" for name in expected} - anchors == set()


def test_formulas_and_search_work_in_a_browser_that_is_offline(site, chromium):
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium)
        page = browser.new_context(offline=True, viewport={"width": 1400, "height": 900}).new_page()
        page.goto((site / "index.html").as_uri())
        page.fill("input.sidebar-search", "zeppelin")
        page.press("input.sidebar-search", "Enter")
        page.click("#search-results a:has-text('Method')")
        above, below = (page.locator("mfrac > *").nth(index).bounding_box() for index in (0, 1))
        browser.close()
    assert above["y"] + above["height"] <= below["y"]


def test_the_table_of_contents_and_long_code_are_whole_on_a_laptop(site, chromium):
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=chromium) as browser:
        page = browser.new_page()
        page.goto((site / "guide" / "method.html").as_uri())
        for width in (1320, 1366, 1440, 1536, 1920):
            page.set_viewport_size({"width": width, "height": 768})
            edge = page.locator(".toc-drawer").evaluate("drawer => drawer.getBoundingClientRect().right")
            assert edge <= width and page.evaluate("document.documentElement.scrollWidth") <= width
        page.set_viewport_size({"width": 1366, "height": 768})
        page.goto((site / "studies" / "speed.html").as_uri())
        assert page.locator("article pre").evaluate("code => code.scrollWidth <= code.clientWidth")


def test_a_broken_link_or_formula_fails_the_build(tmp_path):
    write_notebooks(tmp_path, {"index": ['# Home\n\n[a](gone.ipynb) <a href="lost.html">b</a> $\\nonsense$']})
    with pytest.raises(SiteError) as caught:
        build(tmp_path, tmp_path / "_site")
    for fault in (
        "gone.ipynb",
        "lost.html is not a file of the site",
        "cannot render the formula \\nonsense",
    ):
        assert fault in str(caught.value)


def test_the_link_check_reads_files_and_anchors_and_leaves_other_sites_alone(tmp_path):
    (tmp_path / "other page.html").write_text('<h1 id="here">Here</h1>')
    (tmp_path / "index.html").write_text(
        '<a href="other%20page.html#here"></a><a href="#"></a><a href="https://example.org/a"></a>'
        '<a href="other%20page.html#there"></a><img src="plot.png"><script src="https://example.org/b"></script>'
    )
    assert broken_links(tmp_path) == [
        "index.html: https://example.org/b is loaded from the network",
        "index.html: other%20page.html#there names an anchor that is not there",
        "index.html: plot.png is not a file of the site",
    ]
