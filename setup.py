"""Hand the metadata and dependency lists in settings.ini to setuptools."""

from configparser import ConfigParser
from pathlib import Path

from setuptools import find_packages, setup

root = Path(__file__).parent
parser = ConfigParser(interpolation=None)
parser.read_string((root / "settings.ini").read_text(encoding="utf-8"))
settings = parser["DEFAULT"]
name = settings["lib_name"]

extras = {
    key.removesuffix("_requirements"): value.split()
    for key, value in settings.items()
    if key.endswith("_requirements")
}
extras["dev"] = [requirement for extra in extras.values() for requirement in extra]

# The README is generated, by tools that this script has to install first.
readme = root / "README.md"

setup(
    name=name,
    version=settings["version"],
    description=settings["description"],
    long_description=readme.read_text(encoding="utf-8") if readme.exists() else settings["description"],
    long_description_content_type="text/markdown",
    keywords=settings["keywords"].split(),
    classifiers=[
        "Framework :: Jupyter",
        "Intended Audience :: Science/Research",
        "Programming Language :: Python :: 3",
        "Topic :: Scientific/Engineering :: Mathematics",
        "Typing :: Typed",
    ],
    python_requires=f">={settings['min_python']}",
    install_requires=settings["requirements"].split(),
    extras_require=extras,
    packages=find_packages(include=[name, f"{name}.*"]),
    package_data={name: ["py.typed"]},
)
