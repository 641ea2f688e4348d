"""The manual as web pages, made from its Markdown. The start page serves them, and the Windows package holds them."""

import posixpath
import re
from functools import cache
from pathlib import Path

from markdown_it import MarkdownIt
from markdown_it.token import Token
from markupsafe import Markup

from rsa.core.software import PACKAGES
from rsa.report.rendering import render

CONTENTS, FIRST_PAGE, STYLE = "index.html", "docs/first-trial.html", "manual.css"

_SOURCES = ("README.md", "CONTRIBUTING.md", "docs/*.md", "docs/images/*", "data/*")  # as pyproject.toml packs them
_LINK = re.compile(r"(?P<file>[^#:]*)(?P<anchor>#.*)?")  # within the manual


def manual_names() -> list[str]:
    """List the manual's files, as paths with forward slashes."""
    return [*_sources(), STYLE]


def manual_file(name: str) -> bytes:
    """Return one of `manual_names`."""
    if name == STYLE:
        return render("start/manual.css", "rsa.review").encode()
    source = _sources()[name]
    return _page(name, source.read_text("utf-8")).encode() if source.suffix == ".md" else source.read_bytes()


@cache
def _sources() -> dict[str, Path]:
    """Find the sources, by the names of what they become. A wheel has them in the package, and a clone beside it."""
    root = packed if (packed := PACKAGES[0] / "manual").is_dir() else PACKAGES[0].parent
    paths = (path for pattern in _SOURCES for path in sorted(root.glob(pattern)) if path.is_file())
    return {_name_of(path.relative_to(root).as_posix()): path for path in paths}


def _name_of(source: str) -> str:
    return CONTENTS if source == "README.md" else re.sub(r"\.md$", ".html", source)


def _page(name: str, markdown: str) -> str:
    """Make one page, with the anchors and the links that the Markdown has in the repository."""
    parser = MarkdownIt("commonmark", {"html": False}).enable("table")
    tokens, headings = parser.parse(markdown), []
    for token, following in zip(tokens, [*tokens[1:], tokens[-1]], strict=True):
        if token.type == "heading_open":
            headings.append(following.content)
            token.attrSet("id", re.sub(r"[^\w -]", "", following.content.lower()).replace(" ", "-"))
        if token.attrs.pop("style", "") == "text-align:right":  # the server allows no inline style
            token.attrSet("class", "n")
        _relink(token.children or [], posixpath.dirname(name))
    body = Markup(parser.renderer.render(tokens, parser.options, {}))
    top = "../" * name.count("/")
    return render("start/manual.html", "rsa.review", title=headings[0], body=body, top=top)


def _relink(tokens: list[Token], folder: str) -> None:
    """Point links at the pages. One to a file that the manual lacks, such as the source code, keeps only its text."""
    for token in tokens:
        if token.type == "link_open" and (link := _LINK.fullmatch(str(token.attrs["href"]))) and link["file"]:
            target = _name_of(posixpath.normpath(posixpath.join(folder, link["file"])))
            if target in _sources():
                token.attrSet("href", "../" * len(Path(folder).parts) + target + (link["anchor"] or ""))
            else:
                del token.attrs["href"]
