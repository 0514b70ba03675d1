"""Labels from the data stay text: in the report, in the workbook, in every `_repr_html_` and in every plot."""

import io
import warnings
from html.parser import HTMLParser

import openpyxl
import pandas as pd
import pytest
from matplotlib.text import Text

import crossover_pgee as cp
from crossover_pgee._cli import main

# Markup, a formula, an unfinished formula, and a name that Matplotlib's legends would skip.
TREATMENTS = ["<script>a()</script>", "$x$", "US$", "_placebo"]
PERIODS = ["_run", "<script>b()</script>", r"$\oops$", "5$"]
COLUMNS = {
    "response": r"_y $\oops$ <script>",
    "unit": "<i>unit</i>",
    "period": "$period",
    "treatment": "_arm",
    "time": r"$\bad$ <script>t",
}
COVARIATE = "<img src=x onerror=c()>$z$"
TITLE = "</title><script>d()</script> {{ 7 * 7 }} $x$ & _co"
OUTLIER = r"_<script>$\u$3"
OUR_TAGS = {"div", "p", "strong", "span", "table", "thead", "tbody", "tr", "th", "td"}
PAGE_TAGS = OUR_TAGS | {"html", "head", "meta", "link", "title", "style", "body", "header", "nav", "a"}
PAGE_TAGS |= {"section", "h1", "h2", "h3", "h4", "figure", "figcaption", "img", "pre"}


class Parsed(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.attributes, self.pieces = set(), [], []
        self.feed(html)
        self.text = "".join(self.pieces)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.attributes += attrs

    def handle_data(self, data):
        self.pieces.append(data)


def awkward_trial(times):
    sequences = [[TREATMENTS[ord(letter) - ord("A")] for letter in row] for row in cp.williams(4)]
    data = cp.simulate(sequences, n_per_sequence=3, times=times, unit_sd=1, seed=0)
    data.loc[data.index[data["unit"] == 3][1], "y"] += 25
    data.loc[0, "y"] = None
    data[COVARIATE] = data["unit"] % 5
    data["unit"] = OUTLIER[:-1] + data["unit"].astype(str)
    data["period"] = pd.Categorical.from_codes(data["period"] - 1, PERIODS, ordered=True)
    data = data.rename(columns={"y": COLUMNS["response"]} | COLUMNS)
    return data, COLUMNS if times else COLUMNS | {"time": None}


def hostile_fit(times):
    data, columns = awkward_trial(times)
    model = dict(treatment_curves=True, df=3) if times else dict(carryover="simple")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cp.DesignWarning)
        return cp.fit(data, **columns, **model, covariates=[COVARIATE], correlation="exchangeable")


@pytest.fixture(scope="module")
def fit():
    return hostile_fit(times=5)


@pytest.fixture(scope="module")
def classical():
    return hostile_fit(times=None)


@pytest.fixture(scope="module")
def report(fit, tmp_path_factory):
    return fit.report(tmp_path_factory.mktemp("labels") / "report.html", title=TITLE)


@pytest.fixture(scope="module")
def plan():
    model = {"carryover": "none", "reference": TREATMENTS[2]}
    sequences = cp.williams(TREATMENTS)
    return cp.power(sequences, sizes=3, times=None, model=model, runs=2, progress=False)


def effects(fit):
    return [name for name in fit.tidy().index if name.startswith("treatment[")]


def assert_text_in_html(result, labels):
    parsed = Parsed(result._repr_html_())
    assert parsed.tags <= OUR_TAGS
    assert [label for label in labels if label not in parsed.text] == []
    # A notebook's formulas open and close within one run of text.
    assert all(piece == "$" for piece in parsed.pieces if "$" in piece)


def assert_text_in_plot(figure, labels):
    figure.savefig(io.BytesIO(), format="png", dpi=30)
    texts = [text for text in figure.findobj(Text) if text.get_visible()]
    assert not [text for text in texts if "$" in text.get_text() and text.get_parse_math()]
    drawn = ["".join(text.get_text().split()) for text in texts]  # long labels are wrapped
    assert [label for label in labels if not any("".join(label.split()) in text for text in drawn)] == []


def test_the_report(report):
    parsed = Parsed(report.read_text(encoding="utf-8"))
    assert parsed.tags <= PAGE_TAGS
    assert not [name for name, _ in parsed.attributes if name.startswith("on")]
    assert all(
        value.startswith(("#", "data:")) for name, value in parsed.attributes if name in ("src", "href")
    )
    assert parsed.pieces.count(TITLE) == 2  # the tab and the heading
    labels = [*TREATMENTS, *PERIODS, *(repr(name) for name in COLUMNS.values()), COVARIATE, OUTLIER]
    assert [label for label in labels if label not in parsed.text] == []


def test_the_report_in_a_browser(report, chromium):
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        page, asked = playwright.chromium.launch(executable_path=chromium).new_page(), []
        page.on("request", lambda request: asked.append(request.url))
        page.goto(report.as_uri())
        assert page.title() == page.inner_text("h1") == TITLE
        assert page.evaluate("document.scripts.length") == 0
        assert page.evaluate("[...document.images].map(image => image.naturalWidth > 0)") == [True] * 5
    assert [url for url in asked if not url.startswith("data:")] == [report.as_uri()]


def test_every_html_form(fit, classical, plan):
    assert_text_in_html(fit, [*TREATMENTS, *PERIODS, COLUMNS["response"], COVARIATE])
    assert_text_in_html(classical, [*TREATMENTS, *PERIODS])
    assert_text_in_html(fit.design, [*TREATMENTS, *PERIODS])
    assert_text_in_html(fit.test_carryover(n_flips=99), TREATMENTS)
    assert_text_in_html(fit.test_treatment_curves(n_flips=99), effects(fit))
    assert_text_in_html(classical.sensitivity(), effects(classical))
    assert_text_in_html(fit.diagnostics(), [OUTLIER, PERIODS[0], *effects(fit)])
    assert_text_in_html(plan, [TREATMENTS[0], TREATMENTS[1], TREATMENTS[3]])


def test_tables_are_escaped_by_pandas(fit):
    for table in (fit.tidy(), fit.contrasts(), fit.marginal_means(), fit.curve_table()):
        parsed = Parsed(table._repr_html_())
        assert "script" not in parsed.tags and TREATMENTS[0] in parsed.text


@pytest.mark.parametrize(
    ("method", "labels"),
    [
        ("plot", [*TREATMENTS, COLUMNS["response"], COLUMNS["time"]]),
        ("plot_means", [*TREATMENTS, *PERIODS, COLUMNS["response"], COLUMNS["time"]]),
        ("plot_path", TREATMENTS),
        ("plot_correlation", PERIODS),
    ],
)
def test_plots(fit, method, labels):
    assert_text_in_plot(getattr(fit, method)(), labels)


def test_the_diagnostic_plot(fit):
    assert_text_in_plot(fit.diagnostics().plot(), [OUTLIER, *PERIODS, COLUMNS["time"]])


def test_plots_without_time(classical, plan):
    assert_text_in_plot(classical.plot(), [*TREATMENTS, *PERIODS[1:], COVARIATE, COLUMNS["response"]])
    assert_text_in_plot(classical.plot_means(), [*TREATMENTS, *PERIODS, COLUMNS["response"]])
    assert_text_in_plot(classical.plot_correlation(), PERIODS)
    assert_text_in_plot(classical.diagnostics().plot(), [OUTLIER, *PERIODS])
    assert_text_in_plot(classical.sensitivity().plot(), [*effects(classical), COLUMNS["response"]])
    assert_text_in_plot(plan.plot(), [TREATMENTS[0], TREATMENTS[1], TREATMENTS[3]])


@pytest.mark.parametrize("times", [3, None])
def test_the_plots_of_an_analysis(times):
    data, columns = awkward_trial(times)
    analysis, labels = cp.analyze(data, **columns), [*TREATMENTS, COLUMNS["response"]]
    for figure in (analysis.plot(), analysis.plot_means(), analysis.plot_carryover()):
        assert_text_in_plot(figure, labels + [COLUMNS["time"]] * bool(times))
    assert_text_in_plot(analysis.plot_units(OUTLIER), labels + [OUTLIER] * bool(times))
    assert_text_in_plot(analysis.plot_residuals(), [*labels, OUTLIER])
    assert_text_in_html(analysis, labels)


@pytest.mark.parametrize("command", ["analyze", "fit"])
def test_both_files_from_the_command_line(command, tmp_path):
    labels, response = ["=1+1", "+dose", "-dose", "@home", "<b>$5 or $6"], "=y<i>"
    data = cp.simulate(cp.williams(labels), n_per_sequence=2, times=None, seed=0).rename(
        columns={"y": response}
    )
    data.assign(unit="=A" + data["unit"].astype(str)).iloc[:-1].to_csv(tmp_path / "trial.csv", index=False)
    words = [
        command,
        str(tmp_path / "trial.csv"),
        f"--response={response}",
        *["--carryover=none"] * (command == "fit"),
    ]
    words += [f"--{name}={name}" for name in ("unit", "period", "treatment")]
    assert main([*words, "--report", str(tmp_path / "r.html"), "--tables", str(tmp_path / "t.xlsx")]) == 0

    parsed = Parsed((tmp_path / "r.html").read_text(encoding="utf-8"))
    assert parsed.tags <= PAGE_TAGS and {*labels, "=A20"} <= set(parsed.pieces)
    cells = [cell for sheet in openpyxl.load_workbook(tmp_path / "t.xlsx") for row in sheet for cell in row]
    assert {cell.data_type for cell in cells} == {"s", "n"}
    assert {*labels, "=A20"} <= {cell.value for cell in cells}
    assert all(cell.quotePrefix for cell in cells if cell.data_type == "s" and cell.value[0] in "=+-@")
