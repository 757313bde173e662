"""The outline as plain Unicode, for a terminal."""

import textwrap
import unicodedata

from symreach.compiler import CompiledModel
from symreach.documents.contents import outline, printable
from symreach.documents.lines import INDENT, aligned
from symreach.documents.outline import Block, Items, Paragraph
from symreach.model import Model

_COLUMNS = 80
_GLUE = "\0"  # Stands for a space inside a formula while the prose round it is wrapped.


def to_text(model: Model | CompiledModel) -> str:
    """Lines of 80 columns, with names as they were typed and x′ for the rate of x."""
    content = outline(model)
    parts = [content.title, *(_prose(paragraph, "") for paragraph in content.description)]
    parts += ["\n".join([section.title, *map(_block, section.blocks)]) for section in content.sections]
    return "\n\n".join(parts) + "\n"


def _block(block: Block) -> str:
    if isinstance(block, Paragraph):
        return _prose(block, "  ")
    if isinstance(block, Items):
        return "\n".join(_prose(item, "    ") for item in block.entries)
    lines = list(aligned(block.entries, _COLUMNS - 5, lambda piece: _columns(piece.plain)))
    margin = 4 + max(_columns(left.plain) for left, _ in lines if left)
    return "\n".join(
        (" " * (margin - _columns(left.plain)) + left.plain + right.plain).rstrip()
        if left
        else " " * (margin + 1 + INDENT) + right.plain.strip()
        for left, right in lines
    )


def _prose(paragraph: Paragraph, indent: str) -> str:
    text = "".join(
        printable(part) if isinstance(part, str) else part.plain.replace(" ", _GLUE, 8)
        for part in paragraph.parts
    )
    lines = textwrap.wrap(text, _COLUMNS - len(indent), break_long_words=False, break_on_hyphens=False)
    return "\n".join(indent + line.replace(_GLUE, " ") for line in lines)


def _columns(text: str) -> int:
    widths = (2 if unicodedata.east_asian_width(glyph) in "WF" else 1 for glyph in text)
    return sum(widths) - sum(unicodedata.combining(glyph) > 0 for glyph in text)
