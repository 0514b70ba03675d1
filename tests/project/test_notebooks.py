"""Every notebook runs from top to bottom, and what it stores is fit to publish."""

import re

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_notebook

from tools import ROOT
from tools.notebooks import NotebookError, execute, find, is_source, named, read, refresh


def case_of(path):
    """A notebook's name holds its part, so `-k PART` finds it. The studies are slow."""
    name = path.relative_to(ROOT / "nbs").as_posix()
    return pytest.param(path, id=name, marks=[pytest.mark.slow] if name.startswith("studies/") else [])


every_notebook = pytest.mark.parametrize("path", [case_of(path) for path in find(ROOT / "nbs")])
MACHINE_PATH = re.compile(r"site-packages|ipykernel_\d+|(?<![\w.])/(?:tmp|home|Users|var/folders)/|\\Users\\")


def code_cells(path):
    return [cell for cell in read(path).cells if cell.cell_type == "code"]


@every_notebook
def test_runs(path, request):
    # The source notebooks bring their own data, even the one that defines `datasets.load`.
    if not is_source(path) and any("datasets.load(" in cell.source for cell in code_cells(path)):
        request.getfixturevalue("published_trials")
    try:
        execute(path)
        return
    except NotebookError as error:
        message = str(error)
    pytest.fail(message, pytrace=False)


@every_notebook
def test_stored_outputs(path):
    for cell in code_cells(path):
        for output in cell.outputs:
            assert output.output_type != "error", f"an error is stored for:\n{cell.source}"
            text = output.get("text") or output.data.get("text/plain", "")
            assert not MACHINE_PATH.search(text) and f"{ROOT}/" not in text, f"a local path is shown:\n{text}"


def notebook_of(folder, *sources):
    path = folder / "example.ipynb"
    nbformat.write(new_notebook(cells=[new_code_cell(source) for source in sources]), path)
    return path


def test_a_failing_cell_is_reported_and_nothing_is_stored(tmp_path):
    path = notebook_of(tmp_path, "print('fine')", "assert 1 + 1 == 3, 'bad sum'")
    before = path.read_bytes()
    with pytest.raises(NotebookError, match="AssertionError: bad sum"):
        refresh(path)
    assert path.read_bytes() == before


@pytest.mark.parametrize(("full_size", "printed"), [(False, "None"), (True, "1")])
def test_refresh_stores_outputs_and_only_a_study_runs_at_full_size(tmp_path, monkeypatch, full_size, printed):
    monkeypatch.setenv("CROSSOVER_PGEE_FULL", "left over")
    path = notebook_of(
        tmp_path,
        "import os\nprint(os.environ.get('CROSSOVER_PGEE_FULL'), flush=True)\nprint(os.listdir())",
        "import ipywidgets\nipywidgets.IntSlider()",
    )
    refresh(path, full_size=full_size)
    stored = read(path)
    assert [output.text for output in stored.cells[0].outputs] == [f"{printed}\n['example.ipynb']\n"]
    assert "widgets" not in stored.metadata and not any(cell.metadata for cell in stored.cells)


def test_a_forked_kernel_shows_what_a_new_one_does_and_inherits_nothing_from_the_last(tmp_path):
    path = notebook_of(
        tmp_path,
        "import os, numpy\nprint('left' in dir(), hasattr(numpy, 'left'), os.getenv('LEFT'), os.listdir())",
        "left = numpy.left = os.environ['LEFT'] = 'behind'",
        "import matplotlib.pyplot as plt\nplt.plot([1, 2]);",
    )
    new, *forks = (
        [cell.outputs for cell in execute(path, forked=fork).cells] for fork in (False, True, True)
    )
    assert new[0][0].text == "False False None ['example.ipynb']\n" and "image/png" in new[2][0].data
    assert forks == [new, new]
    with pytest.raises(NotebookError, match="ZeroDivisionError"):
        execute(notebook_of(tmp_path, "1 / 0"), forked=True)


def test_a_notebook_is_found_with_or_without_its_numbers(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    folder = tmp_path / "nbs"
    names = ("api/01_errors.ipynb", "api/05_gee/00_opening.ipynb", "api/05_gee/03_solver.ipynb")
    errors, opening, solver = paths = [folder / name for name in names]
    for path in paths:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch()
    assert named("api/errors", folder) == [errors] and named("api/gee", folder) == [opening, solver]
    assert named("api/05_gee/03_solver", folder) == named("nbs/api/gee/solver.ipynb", folder) == [solver]
    with pytest.raises(SystemExit, match="no notebook 'api/solver'"):
        named("api/solver", folder)
