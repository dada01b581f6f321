"""Tables for a notebook's cell. Users' text stays text."""

from collections.abc import Iterable, Sequence
from html import escape


def html_table(caption: str, headings: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    def row(cells: Sequence[object], tag: str) -> str:
        opening = f'<{tag} style="text-align: left">'
        return "<tr>" + "".join(f"{opening}{escape(str(cell))}</{tag}>" for cell in cells) + "</tr>"

    head = f"<thead>{row(headings, 'th')}</thead>" if headings else ""
    body = "".join(row(cells, "td") for cells in rows)
    table = f"<table>{head}<tbody>{body}</tbody></table>"
    # The class keeps Jupyter from reading a user's dollar signs as mathematics.
    return f'<div class="tex2jax_ignore"><b>{escape(caption)}</b>{table}</div>'
