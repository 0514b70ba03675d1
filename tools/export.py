"""Write the package and the README from the notebooks, or tell where they are out of step."""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from tools import PACKAGE, ROOT
from tools.notebooks import read
from tools.readme import PICTURE_PREFIX, readme_files


def generated_files(root: Path) -> dict[str, bytes]:
    """The files under `root` that an export owns, with Unix line ends."""
    contents = {}
    for pattern in (f"{PACKAGE}/**/*.py", "README.md", f"{PICTURE_PREFIX}*"):
        for path in root.glob(pattern):
            if ".ipynb_checkpoints" not in path.parts:
                content = path.read_bytes()
                is_text = path.suffix in (".py", ".md", ".svg")
                contents[path.relative_to(root).as_posix()] = (
                    content.replace(b"\r\n", b"\n") if is_text else content
                )
    return contents


def fresh_export(root: Path) -> dict[str, bytes]:
    """What those files should hold. nbdev runs in a copy that has no package, so nothing stale survives."""
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder).resolve()
        shutil.copy(root / "pyproject.toml", copy)
        shutil.copytree(root / "nbs", copy / "nbs", ignore=shutil.ignore_patterns(".*", "images"))
        script = "from nbdev.doclinks import nbdev_export; nbdev_export.__wrapped__()"
        subprocess.run([sys.executable, "-c", script], cwd=copy, check=True)
        modules = generated_files(copy)
    if not modules:
        raise RuntimeError("nbdev exported nothing. Unset the environment variable IN_TEST if it is set.")
    return modules | readme_files(read(root / "nbs" / "index.ipynb"))


def changes(root: Path) -> dict[str, bytes | None]:
    """The right contents of each file that is out of step, or None for a file that no notebook makes."""
    present, fresh = generated_files(root), fresh_export(root)
    return {name: fresh.get(name) for name in sorted(present | fresh) if present.get(name) != fresh.get(name)}


def export(root: Path) -> None:
    for name, content in changes(root).items():
        path = root / name
        if content is None:
            path.unlink()
            print(f"Removed {name}, which no notebook makes")
        else:
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
            print(f"Wrote {name}")
    print("The package and README.md are in step with the notebooks.")


if __name__ == "__main__":
    export(ROOT)
