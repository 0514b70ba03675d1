"""The package and the README are what the notebooks export."""

import base64
import os
import shutil
import subprocess
import sys

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output

from tools import PACKAGE, ROOT
from tools.export import changes, export
from tools.notebooks import refresh
from tools.readme import NOTICE, readme_files


def test_package_and_readme_match_the_notebooks():
    stale = list(changes(ROOT))
    assert not stale, f"Out of step with the notebooks: {', '.join(stale)}. Run `python run.py export`."


def test_edited_missing_and_orphaned_files_are_found_and_mended(tmp_path):
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    (tmp_path / "nbs").mkdir()
    nbformat.write(new_notebook(cells=[new_markdown_cell("# Home")]), tmp_path / "nbs" / "index.ipynb")
    for name in ("edited", "missing", "untouched"):
        cells = [new_code_cell(f"#| default_exp _{name}"), new_code_cell("#| export\nanswer = 42")]
        nbformat.write(new_notebook(cells=cells), tmp_path / "nbs" / f"{name}.ipynb")
    export(tmp_path)

    package = tmp_path / PACKAGE
    (package / "_edited.py").write_text("answer = 41\n")
    (package / "_missing.py").unlink()
    (package / "_orphan.py").touch()
    (tmp_path / "README.md").write_text("# Edited by hand\n")
    modules = {f"{PACKAGE}/_{name}.py" for name in ("edited", "missing", "orphan")}
    assert set(changes(tmp_path)) == modules | {"README.md"}

    export(tmp_path)
    assert "answer = 42" in (package / "_edited.py").read_text()
    assert (package / "_missing.py").exists() and not (package / "_orphan.py").exists()


@pytest.mark.slow
def test_nbdev_prepare_changes_nothing_in_a_project_that_is_in_step(tmp_path):
    """It exports, tests and cleans, and would go on to render the README with Quarto."""
    project, programs = tmp_path / "project", tmp_path / "programs"
    (project / "nbs").mkdir(parents=True)
    programs.mkdir()
    (programs / "quarto").write_text("#!/bin/sh\nexit 1\n")  # nbdev installs Quarto if it finds none
    (programs / "quarto").chmod(0o755)
    for name in ("pyproject.toml", ".gitignore"):
        shutil.copy(ROOT / name, project)
    for name in ("index", "contributing"):
        nbformat.write(new_notebook(cells=[new_markdown_cell("# Title")]), project / "nbs" / f"{name}.ipynb")
    sources = ["#| default_exp _answer", "#| export\nanswer = 'λ'", "print(answer)\nobject()"]
    nbformat.write(new_notebook(cells=list(map(new_code_cell, sources))), project / "nbs" / "answer.ipynb")
    for path in (project / "nbs").iterdir():
        refresh(path)
    export(project)

    environment = {name: value for name, value in os.environ.items() if not name.startswith("GIT_")}
    environment |= {"PATH": f"{programs}{os.pathsep}{os.environ['PATH']}", "JUPYTER_DATA_DIR": str(tmp_path)}

    def run(*command):
        return subprocess.run(
            command, cwd=project, env=environment, check=True, stdout=subprocess.PIPE
        ).stdout

    run("git", "init", "--quiet")
    run("git", "add", ".")
    before = run("git", "status", "--porcelain")
    run(sys.executable, "-c", "from nbdev.quarto import prepare; prepare.__wrapped__()")
    assert run("git", "status", "--porcelain") == before


def readme_of(*cells):
    files = readme_files(new_notebook(cells=list(cells)))
    return files.pop("README.md").decode().removeprefix(NOTICE).strip(), files


def test_readme_shows_code_text_and_pictures_but_no_hidden_cell():
    table = new_output("execute_result", {"text/plain": "a  1", "text/html": "<table></table>"})
    picture = new_output("display_data", {"image/png": base64.b64encode(b"pixels").decode()})
    text, pictures = readme_of(
        new_code_cell("#| hide\nsecret()", outputs=[new_output("stream", text="secret")]),
        new_code_cell("#| export\nfit.tidy()", outputs=[table]),
        new_code_cell("#| echo: false\nfit.plot()", outputs=[picture]),
    )
    assert text.split("\n\n") == [
        "```python\nfit.tidy()\n```",
        "```text\na  1\n```",
        "![The plot that this example draws](nbs/images/index_output_1.png)",
    ]
    assert pictures == {"nbs/images/index_output_1.png": b"pixels"}


def test_readme_links_work_from_the_top_of_the_repository():
    links = {
        "[`fit`](guide/method.ipynb#The-model)": "[`fit`](nbs/guide/method.ipynb#the-model)",
        "![widget](images/widget.png) [run](../run.py)": "![widget](nbs/images/widget.png) [run](run.py)",
        '<img src="images/widget.png">': '<img src="nbs/images/widget.png">',
        "[source]: api/": "[source]: nbs/api",
    }
    kept = ["[limits](#limits)", "[web](https://example.org/a)", "`f[0](x)`", "$[a](b)$", "```\nf[0](x)\n```"]
    text, _ = readme_of(new_markdown_cell("\n\n".join([*links, *kept])))
    assert text.split("\n\n") == [*links.values(), *kept]
