"""The hook by which a result shows itself in a notebook, though the code that draws lies in a higher layer."""

from functools import singledispatch


@singledispatch
def as_html(value: object) -> str | None:
    """`rsa.report.notebook` registers what it can draw. For None a notebook shows the value's text."""
    return None
