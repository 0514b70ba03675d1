"""Check the links of a built site, without any network."""

from html.parser import HTMLParser
from pathlib import Path
from urllib.parse import unquote, urlsplit


class Page(HTMLParser):
    """The anchors that a page offers, the links it makes, and the files it loads."""

    def __init__(self, path: Path) -> None:
        super().__init__()
        self.anchors = {"", "top"}
        self.links: set[str] = set()
        self.loads: set[str] = set()
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        for name, value in attrs:
            if value is None:
                continue
            if name == "id" or (tag, name) == ("a", "name"):
                self.anchors.add(value)
            elif name == "src" or (tag, name) == ("link", "href"):
                self.loads.add(value)
            elif name == "href":
                self.links.add(value)


def broken_links(site: Path) -> list[str]:
    """A line for each missing file or anchor, and for each thing that a page would load from the network."""
    site = site.resolve()
    pages = {path: Page(path) for path in sorted(site.rglob("*.html"))}
    problems = []
    for path, page in pages.items():
        for link in sorted(page.links | page.loads):
            url = urlsplit(link)
            target = (path.parent / unquote(url.path)).resolve() if url.path else path
            if url.scheme or url.netloc:
                problem = "is loaded from the network" if url.netloc and link in page.loads else None
            elif not target.is_relative_to(site) or not target.is_file():
                problem = "is not a file of the site"
            elif target in pages and unquote(url.fragment) not in pages[target].anchors:
                problem = "names an anchor that is not there"
            else:
                problem = None
            if problem:
                problems.append(f"{path.relative_to(site).as_posix()}: {link} {problem}")
    return problems
