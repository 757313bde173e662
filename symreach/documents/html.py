"""The outline as HTML with native MathML, which needs no script, style sheet or network."""

from html import escape

from symreach.compiler import CompiledModel
from symreach.documents.contents import outline, printable
from symreach.documents.lines import PAGE, aligned, wrap
from symreach.documents.notation import Math
from symreach.documents.outline import Block, Items, Paragraph
from symreach.model import Model

_GRID = (
    "display:grid;grid-template-columns:max-content max-content;align-items:baseline;row-gap:0.5em;"
    "padding:0.5em 0 0.5em 1.5em;overflow:auto hidden"
)


def to_html(model: Model | CompiledModel) -> str:
    """One `<article class="model">` for a UTF-8 page: an `<h1>`, then `<section>`s headed by `<h2>`."""
    content = outline(model)
    parts = [f"<h1>{escape(content.title)}</h1>", *map(_block, content.description)]
    for section in content.sections:
        parts += ["<section>", f"<h2>{section.title}</h2>", *map(_block, section.blocks), "</section>"]
    return "\n".join(['<article class="model">', *parts, "</article>\n"])


def _block(block: Block) -> str:
    if isinstance(block, Paragraph):
        return f"<p>{_inline(block)}</p>"
    if isinstance(block, Items):
        return "\n".join(["<ul>", *(f"<li>{_inline(item)}</li>" for item in block.entries), "</ul>"])
    lines = [
        f'<div style="text-align:right">{_math(left, True) if left else ""}</div>'
        + f'<div style="padding-left:{0 if left else 1.1}em">{_math(right, True)}</div>'
        for left, right in aligned(block.entries, 1.2 * PAGE)
    ]
    return "\n".join([f'<div class="equations" style="{_GRID}">', *lines, "</div>"])


def _inline(paragraph: Paragraph) -> str:
    return "".join(
        escape(printable(part)) if isinstance(part, str) else "<wbr>".join(map(_math, wrap(part)))
        for part in paragraph.parts
    )


def _math(math: Math, displayed: bool = False) -> str:
    return f'<math displaystyle="{str(displayed).lower()}">{math.mathml}</math>'
