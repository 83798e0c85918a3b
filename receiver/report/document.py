"""An HTML file that needs nothing else, in the style of the status page."""

from collections.abc import Mapping
from html import escape
from importlib.resources import files
from pathlib import Path

from frontends.files import whole_file

_STYLE = """
main { grid-template-columns: minmax(0, 1fr); }
.wide { overflow-x: auto; }
tbody tr { cursor: auto; }
"""
_PAGE = """<!doctype html>
<html lang="en"><head><meta charset="utf-8"><title>{title}: gnss-sqm {kind}</title>
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<style>{style}</style></head>
<body><header><h1>{title} <small>gnss-sqm {kind}</small></h1><p id="clock">{span}</p></header>
{body}</body></html>
"""


def write_document(path: Path, title: str, kind: str, span: str, body: str, style: str) -> None:
    """`title` and `span` are text; `body` is HTML."""
    style = files("receiver.web").joinpath("static", "page.css").read_text(encoding="utf-8") + _STYLE + style
    page = _PAGE.format(title=escape(title), kind=kind, span=escape(span), body=body, style=style)
    with whole_file(path) as file:
        file.write(page.encode(errors="replace"))


def figures(by_caption: Mapping[str, str]) -> str:
    """Plots side by side. Their captions are text."""
    parts = (
        f"<figure><figcaption>{escape(text)}</figcaption>{plot}</figure>" for text, plot in by_caption.items()
    )
    return f'<div class="plots">{"".join(parts)}</div>'
