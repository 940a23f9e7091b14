"""Short text and notebook views, in which users' labels stay text."""

import html
from collections.abc import Iterable, Sequence

PREVIEW = 8


def printable(value: object) -> str:
    """Text with control characters spelt out, so that it cannot drive a terminal."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(value))


def html_table(caption: str, header: Sequence[object], rows: Iterable[Sequence[object]]) -> str:
    """An HTML table with every cell escaped, for MathJax too."""

    def line(tag: str, cells: Sequence[object]) -> str:
        return "<tr>" + "".join(f"<{tag}>{html.escape(str(c))}</{tag}>" for c in cells) + "</tr>"

    return (
        f'<table class="tex2jax_ignore mathjax_ignore"><caption>{html.escape(caption)}</caption>'
        + line("th", header)
        + "".join(line("td", row) for row in rows)
        + "</table>"
    )
