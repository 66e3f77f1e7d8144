"""HTML for notebooks. All text stays text."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from html import escape

NO_MATHS = "tex2jax_ignore mathjax_ignore"  # or Jupyter would typeset what stands between two dollar signs


def panel(title: str, *parts: str) -> str:
    """The parts are HTML, from this module."""
    return f'<div class="{NO_MATHS}"><strong>{escape(title)}</strong>{"".join(parts)}</div>'


def html_table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Nothing if there are no rows."""
    body = "".join(_row("td", row) for row in rows)
    return body and f"<table><thead>{_row('th', headings)}</thead><tbody>{body}</tbody></table>"


def html_bar(share: float, text: str) -> str:
    return f'<progress value="{share:.3f}" style="width: 20em; vertical-align: middle"></progress> {escape(text)}'


def _row(tag: str, texts: Sequence[str]) -> str:
    cells = (f'<{tag} style="text-align: left">{escape(text)}</{tag}>' for text in texts)
    return f"<tr>{''.join(cells)}</tr>"
