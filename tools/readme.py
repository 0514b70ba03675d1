"""README.md and its pictures, from the cells and stored outputs of nbs/index.ipynb."""

import base64
import posixpath
import re

from nbformat import NotebookNode

from tools.cells import WIDGET, relink, shown
from tools.notebooks import joined_streams, without_colours

NOTICE = "<!-- Written from nbs/index.ipynb by `python run.py export`. Edit that notebook. -->"
PICTURE_PREFIX = "nbs/images/index_output_"
PICTURE_ENDINGS = {"image/png": "png", "image/jpeg": "jpg", "image/svg+xml": "svg"}


def fenced(text: str, language: str) -> str:
    fence = "`" * max([3, *(len(run) + 1 for run in re.findall("`+", text))])
    lines = [line.rstrip() for line in without_colours(text).strip("\n").splitlines()]
    return "\n".join([fence + language, *lines, fence])


def from_root(path: str, fragment: str) -> str:
    """A link made in nbs/, as seen from the top of the repository."""
    return (posixpath.normpath(f"nbs/{path}") if path else "") + fragment


def output_text(output: NotebookNode, description: str, pictures: dict[str, bytes]) -> str:
    """Markdown for one output. A picture is added to `pictures`; text wins over HTML, which GitHub strips."""
    if output.output_type == "stream":
        return fenced(output.text, "text")
    if output.output_type == "error":
        return fenced(f"{output.ename}: {output.evalue}", "text")
    data = output.data
    for kind, ending in PICTURE_ENDINGS.items():
        if kind in data:
            name = f"{PICTURE_PREFIX}{len(pictures) + 1}.{ending}"
            pictures[name] = data[kind].encode() if ending == "svg" else base64.b64decode(data[kind])
            return f"![{description}]({name})"
    if "text/markdown" in data:
        return relink(data["text/markdown"], from_root).strip()
    if WIDGET in data:
        return ""
    text = data.get("text/plain", "")
    if "text/html" in data and (not text or re.fullmatch(r"<.*>", text)):
        return data["text/html"].strip()
    return fenced(text, "text") if text else ""


def readme_files(notebook: NotebookNode) -> dict[str, bytes]:
    """The contents of README.md and of each picture, by path from the top of the repository."""
    blocks, pictures = [NOTICE], {}
    for cell in shown(notebook):
        if cell.cell_type == "markdown":
            blocks.append(relink(cell.source, from_root))
            continue
        if cell.source:
            blocks.append(fenced(cell.source, "python"))
        for output in joined_streams(cell.outputs):
            blocks.append(output_text(output, "The plot that this example draws", pictures))
    return {"README.md": ("\n\n".join(filter(None, blocks)) + "\n").encode(), **pictures}
