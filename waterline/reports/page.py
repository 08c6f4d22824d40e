"""The parts of a report's page. Each escapes the text that it is given, and returns HTML."""

from collections.abc import Iterable
from html import escape
from importlib.resources import files

from waterline.presentation.charts import Chart
from waterline.presentation.tables import Table


def page(*, kind: str, name: str, subtitle: str, body: Iterable[str]) -> str:
    style = files(__package__).joinpath("report.css").read_text(encoding="utf-8")
    title = f"{kind} for {name}" if name else kind
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<link rel="icon" href="data:,"><title>{escape(title)}</title><style>{style}</style></head>'
        f"<body><header><h1>{escape(title)}</h1><p>{escape(subtitle)}</p></header>"
        f"<main>{''.join(body)}</main><footer>Made with Waterline.</footer></body></html>\n"
    )


def verdict(headline: str, words: str, *, good: bool, question: str = "") -> str:
    kind = "verdict good" if good else "verdict"
    asked = f"<small>{escape(question)}</small>" if question else ""
    return f'<section class="{kind}">{asked}<h2>{escape(headline)}</h2><p>{escape(words)}</p></section>'


def tiles(figures: Iterable[tuple[str, str, str]]) -> str:
    """Each figure is a label, a value, and a line to compare it with."""
    each = (
        f"<div><dt>{escape(label)}</dt><dd><b>{escape(value)}</b>{escape(beside)}</dd></div>"
        for label, value, beside in figures
    )
    return f'<dl class="tiles">{"".join(each)}</dl>'


def section(heading: str, words: str, content: Chart | str) -> str:
    """`content` is HTML already: a chart, a table or a list."""
    lead = f"<p>{escape(words)}</p>" if words else ""
    return f"<section><h2>{escape(heading)}</h2>{lead}{content}</section>"


def table(grid: Table, *, label: str, chosen: str = "") -> str:
    """The column headed `chosen` stands out."""
    marks = [' class="chosen"' if chosen and title == chosen else "" for title in grid.header]
    head = "".join(
        f'<th scope="col"{mark}>{escape(title)}</th>' if title else "<td></td>"
        for title, mark in zip(grid.header, marks, strict=True)
    )
    rows = "".join(
        f'<tr><th scope="row">{escape(row[0])}</th>'
        + "".join(f"<td{mark}>{escape(cell)}</td>" for cell, mark in zip(row[1:], marks[1:], strict=True))
        + "</tr>"
        for row in grid.rows
    )
    return (
        f'<div class="wide" role="group" aria-label="{escape(label)}" tabindex="0">'
        f"<table><thead><tr>{head}</tr></thead><tbody>{rows}</tbody></table></div>"
    )


def bullets(sentences: Iterable[str]) -> str:
    return f"<ul>{''.join(f'<li>{escape(sentence)}</li>' for sentence in sentences)}</ul>"
