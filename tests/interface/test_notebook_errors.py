"""In a real kernel, an error of ours shows as the user's statement and the message."""

import re

import nbformat
from nbclient import NotebookClient

CELLS = [
    "import crossover_pgee as cp\n"
    "def run():\n"
    "    return cp.analyze(cp.simulate(seed=0), response='y', unit='unit',\n"
    "                      period='perod', treatment='treatment')",
    "run()",
    "%tb",
    "1 / 0",
]


def test_an_error_is_short_and_tb_has_the_rest():
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(cell) for cell in CELLS])
    NotebookClient(notebook, allow_errors=True).execute()
    tracebacks = ["\n".join(cell.outputs[0].traceback) for cell in notebook.cells[1:]]
    short, full, other = (re.sub(r"\x1b\[[\d;]*m", "", text) for text in tracebacks)
    assert len(short.splitlines()) < 12 and "crossover_pgee" not in short
    assert re.search(
        r"In\[2\], line 1.*In\[1\], line 3.*period='perod'.*DataError: .*'period'", short, re.DOTALL
    )
    assert "_analyze.py" in full and "ZeroDivisionError" in other
