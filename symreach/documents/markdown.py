"""The outline as Markdown with TeX between dollar signs, for GitHub and notebooks."""

import re

from symreach.compiler import CompiledModel
from symreach.documents.contents import outline, printable
from symreach.documents.latex import aligned_rows
from symreach.documents.lines import wrap
from symreach.documents.outline import Block, Items, Paragraph
from symreach.model import Model

# GitHub reads a formula as Markdown first, so none may hold an escape, emphasis, a link or a tag.
_INERT = {
    **{r"\\": r"\cr ", r"\{": r"\lbrace ", r"\}": r"\rbrace ", r"\,": r"\thinspace ", "_": " _ "},
    **{r"\_": r"\underline{\enspace}", "<": r"\lt ", ">": r"\gt ", "[": r"\lbrack ", "]": r"\rbrack "},
}
_ACTIVE = re.compile("|".join(map(re.escape, _INERT)))


def to_markdown(model: Model | CompiledModel) -> str:
    """A page whose title is a first-level heading."""
    content = outline(model)
    parts = [f"# {_escape(content.title)}", *map(_block, content.description)]
    for section in content.sections:
        parts += [f"## {section.title}", *map(_block, section.blocks)]
    return "\n\n".join(parts) + "\n"


def _block(block: Block) -> str:
    if isinstance(block, Paragraph):
        return "".join(
            _escape(part)
            if isinstance(part, str)
            else " ".join(f"${_inert(line.tex)}$" for line in wrap(part))
            for part in block.parts
        )
    if isinstance(block, Items):
        return "\n".join(f"- {_block(item)}" for item in block.entries)
    rows = _inert(r" \\ ".join(aligned_rows(block.entries)))
    return f"$$\n\\begin{{aligned}} {rows} \\end{{aligned}}\n$$"


def _inert(tex: str) -> str:
    return " ".join(_ACTIVE.sub(lambda found: _INERT[found[0]], tex).split())


def _escape(text: str) -> str:
    text = re.sub(
        r"[`*_\[\]#|~{}]|^[-+=]|(?<=\d)[.)](?= |$)", r"\\\g<0>", printable(text).replace("\\", "\0")
    )
    # Math is sought in the rendered page too, where an escape is gone but an element still parts the text.
    hidden = {"&": "&amp;", "<": "&lt;", ">": "&gt;", "$": "<span>&#36;</span>", "\0": "<span>&#92;</span>"}
    return text.translate(str.maketrans(hidden))
