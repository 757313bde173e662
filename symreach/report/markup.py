"""HTML elements. Plain text goes in and is escaped here."""

from base64 import b64encode
from collections.abc import Iterable, Sequence
from html import escape
from io import BytesIO
from typing import Any

from matplotlib.axes import Axes

from symreach.plotting.saving import SAVING


def paragraph(text: str, style: str = "") -> str:
    return f'<p class="{style}">{escape(text)}</p>' if style else f"<p>{escape(text)}</p>"


def section(title: str, *elements: str) -> str:
    """`elements` are HTML already."""
    return "\n".join(["<section>", f"<h2>{escape(title)}</h2>", *elements, "</section>\n"])


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    def row(tag: str, cells: Sequence[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    body = "\n".join(row("td", cells) for cells in rows)
    return f'<div class="table"><table>\n{row("th", header)}\n{body}\n</table></div>'


def listing(text: str) -> str:
    return f"<pre>{escape(text)}</pre>"


def figure(ax: Axes, caption: str) -> str:
    """The whole figure of `ax`, as a PNG inside the page."""
    picture = BytesIO()
    whole: Any = ax.figure
    whole.savefig(picture, format="png", metadata={"Software": None}, **SAVING)
    source = f"data:image/png;base64,{b64encode(picture.getvalue()).decode()}"
    text = escape(caption)
    return f'<figure><img src="{source}" alt="{text}"><figcaption>{text}</figcaption></figure>'
