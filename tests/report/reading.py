"""A page as a tree, read without a browser."""

import re
from dataclasses import dataclass, field
from html.parser import HTMLParser

_VOID = {"br", "img", "input", "link", "meta"}
_APART = {"div", "li", "p", "small", "td", "th", "h1", "h2", "h3", "caption"}


@dataclass
class Element:
    tag: str
    attributes: dict
    children: list = field(default_factory=list)

    @property
    def text(self):
        """The words, with single spaces between them."""
        return " ".join("".join(self._pieces()).split())

    @property
    def numbers(self):
        return read_numbers(self.text)

    @property
    def rows(self):
        """A table's rows below its headings, each as its cells."""
        return [cells for row in self.find("tr") if (cells := row.find("td"))]

    def find(self, tag=None, **attributes):
        """The elements within. `data_count="x"` stands for the attribute `data-count`."""
        wanted = {name.replace("_", "-"): value for name, value in attributes.items()}
        return [one for one in self.walk() if tag in (None, one.tag) and wanted.items() <= one.attributes.items()]

    def by_id(self, name):
        (found,) = self.find(id=name)
        return found

    def walk(self):
        for child in self.children:
            if isinstance(child, Element):
                yield child
                yield from child.walk()

    def _pieces(self):
        for child in self.children:
            if isinstance(child, str):
                yield child
            else:
                yield from (" ", *child._pieces(), " ") if child.tag in _APART else child._pieces()


class _Builder(HTMLParser):
    def __init__(self):
        super().__init__()
        self.open = [Element("", {})]

    def handle_starttag(self, tag, attrs):
        self.open[-1].children.append(element := Element(tag, dict(attrs)))
        if tag not in _VOID:
            self.open.append(element)

    def handle_endtag(self, tag):
        if tag not in _VOID:
            assert self.open.pop().tag == tag

    def handle_data(self, data):
        self.open[-1].children.append(data)


def read_numbers(text):
    return [float(number) for number in re.findall(r"(?<![\w.])-?\d+(?:\.\d+)?", text)]


def read_page(html):
    """The page without its styles and figures."""
    builder = _Builder()
    builder.feed(re.sub(r"<style.*?</style>|<svg.*?</svg>", "", html, flags=re.DOTALL))
    return builder.open[0]
