"""The outline as LaTeX in ASCII, for pdflatex with amsmath and amssymb alone."""

import re
import unicodedata
from collections.abc import Iterator, Sequence

from symreach.compiler import CompiledModel
from symreach.documents.contents import outline, printable
from symreach.documents.lines import aligned, wrap
from symreach.documents.names import GREEK
from symreach.documents.outline import Block, Equation, Equations, Items, Paragraph
from symreach.model import Model

_PREAMBLE = "\\documentclass{article}\n\\usepackage{amsmath,amssymb}\n\\begin{document}\n"
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0323\u0327",
                    "`'^~=u.\"rHvdc", strict=True))  # fmt: skip
_MATH = {letter: rf"\{name}" for letter, name in GREEK.items()} | {
    **{"<": "<", ">": ">", "|": "|", "\\": r"\backslash", "{": r"\{", "}": r"\}", "~": r"\sim"},
    **{"−": "-", "×": r"\times", "·": r"\cdot", "±": r"\pm", "÷": r"\div", "°": r"{}^\circ", "′": "{}'"},
    **{"≤": r"\le", "≥": r"\ge", "≠": r"\ne", "≈": r"\approx", "∞": r"\infty", "∈": r"\in", "√": r"\surd"},
    **{"→": r"\to", "←": r"\gets", "∂": r"\partial", "∇": r"\nabla", "⁻": "{}^-", "⁄": "/", "£": r"\pounds"},
    **{glyph: f"{{}}^{figure}" for figure, glyph in enumerate("⁰¹²³⁴⁵⁶⁷⁸⁹")},
    **{glyph: f"{{}}_{figure}" for figure, glyph in enumerate("₀₁₂₃₄₅₆₇₈₉")},
}
_TEXT = {glyph: rf"\ensuremath{{{{{command}}}}}" for glyph, command in _MATH.items()} | {
    **{glyph: "\\" + glyph for glyph in "#%&_"},
    # LaTeX's own \$ needs a font that a small installation lacks, and so does its bullet.
    **{"$": r"\symbol{36}", "^": r"\^{}", '"': "''", "`": "{`}", "[": "{[}", "]": "{]}"},
    **{"–": "--", "—": "---", "‘": "{`}", "’": "'", "“": "{``}", "”": "''", "«": "{``}", "»": "''"},
    **{"ß": r"{\ss}", "æ": r"{\ae}", "Æ": r"{\AE}", "œ": r"{\oe}", "Œ": r"{\OE}", "ı": r"{\i}"},
    **{"ø": r"{\o}", "Ø": r"{\O}", "ł": r"{\l}", "Ł": r"{\L}"},
}


def to_latex(model: Model | CompiledModel, *, standalone: bool = False) -> str:
    """A fragment that needs amsmath and amssymb, or with `standalone` a whole document.

    A character that pdflatex has no font for, such as a Cyrillic or a Chinese one, shows as its code point.
    """
    content = outline(model)
    parts = [rf"\section*{{{_escape(content.title)}}}", *map(_paragraph, content.description)]
    for section in content.sections:
        parts += [rf"\subsection*{{{section.title}}}", "\n".join(_blocks(section.blocks))]
    body = "\n\n".join([r"\begingroup\allowdisplaybreaks\sloppy", *parts, r"\par\endgroup"]) + "\n"
    return f"{_PREAMBLE}{body}\\end{{document}}\n" if standalone else body


def to_display_math(model: Model) -> str:
    """The equations alone as one formula, for a notebook that takes LaTeX and typesets only its math."""
    rows = []
    for section in outline(model).sections:
        found = [row for block in section.blocks for row in _formulas(block)]
        rows += [rf"& \textbf{{{section.title}}}", *found] if found else []
    return "$$\\begin{aligned}\n" + " \\\\\n".join(rows) + "\n\\end{aligned}$$"


def _formulas(block: Block) -> list[str]:
    if isinstance(block, Items):
        return [f"& {part.tex}" for item in block.entries for part in item.parts if not isinstance(part, str)]
    return aligned_rows(block.entries) if isinstance(block, Equations) else []


def aligned_rows(equations: Sequence[Equation]) -> list[str]:
    return [
        f"{left.tex} &{right.tex}" if left else rf"&\quad {{}}{right.tex}"
        for left, right in aligned(equations)
    ]


def _blocks(blocks: Sequence[Block]) -> Iterator[str]:
    for block in blocks:
        if isinstance(block, Paragraph):
            yield _paragraph(block)
        elif isinstance(block, Items):
            yield from (
                r"\begin{itemize}",
                *(rf"\item[$\bullet$] {_paragraph(item)}" for item in block.entries),
            )
            yield r"\end{itemize}"
        else:
            yield from (
                r"\begin{align*}",
                _ascii(" \\\\\n".join(aligned_rows(block.entries))),
                r"\end{align*}",
            )


def _paragraph(paragraph: Paragraph) -> str:
    return "".join(
        _escape(part) if isinstance(part, str) else " ".join(f"${_ascii(line.tex)}$" for line in wrap(part))
        for part in paragraph.parts
    )


def _escape(text: str) -> str:
    words = (_replace(word, r".[\u0300-\u036f]*", r"\allowbreak{}") for word in printable(text).split(" "))
    # TeX reads a line at a time into a buffer of limited size.
    return "".join(
        ("\n" if index % 12 == 0 else " ") * bool(index) + word for index, word in enumerate(words)
    )


def _ascii(tex: str) -> str:
    """Formulas hold other characters only inside \\text."""
    return _replace(tex, r"[A-Za-z][\u0300-\u036f]+|[^\x00-\x7f][\u0300-\u036f]*")


def _replace(text: str, pattern: str, after_code_point: str = "") -> str:
    return re.sub(pattern, lambda found: _glyph(found[0], after_code_point), text)


def _glyph(glyph: str, after_code_point: str) -> str:
    """One character, with any accents that follow it."""
    if glyph in _TEXT or glyph.isascii():
        return _TEXT.get(glyph, glyph)
    base, *marks = list(unicodedata.normalize("NFD", glyph))
    if marks and base.isascii() and base.isalpha() and set(marks) <= _ACCENTS.keys():
        for mark in marks:
            base = rf"\{_ACCENTS[mark]}{{{base}}}"
        return base
    simpler = unicodedata.normalize("NFKC", glyph)
    if all(part in _TEXT or part.isascii() for part in simpler):
        return "".join(_TEXT.get(part, part) for part in simpler)
    return "".join(rf"{{\scriptsize[U+{ord(part):04X}]}}{after_code_point}%" + "\n{}" for part in glyph)
