"""Mathematical notation, each construct spelt at once in TeX, MathML and plain text.

A formula is a row of pieces, and a line may break between them. A fraction, a root or a pair of growing
brackets is one piece, so whatever is wider than `UNBROKEN` takes a linear form instead.
"""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from html import escape

UNBROKEN = 42  # Widths are in letters of average size.
_SCRIPT = 0.75
_RAISED = str.maketrans("0123456789−", "⁰¹²³⁴⁵⁶⁷⁸⁹⁻")
_BRACKETS = {
    **{"(": ("(", ")", ")"), "[": ("[", "]", "]"), "{": (r"\{ ", r"\} ", "}")},
    **{"|": (r"\lvert ", r"\rvert ", "|"), "⌊": (r"\lfloor ", r"\rfloor ", "⌋")},
}
_SIGNS = {
    **{"−": "-", "≤": r"\le ", "≥": r"\ge ", "≠": r"\ne ", "≈": r"\approx ", "⇔": r"\Leftrightarrow "},
    **{"∈": r"\in ", "∪": r"\cup ", "∖": r"\setminus ", "×": r"\times ", "·": r"\cdot "},
}


class Binding(IntEnum):
    """From the loosest to the tightest."""

    OR, AND, NOT, RELATION, SUM, SIGNED, PRODUCT, POWER, ATOM = range(9)


@dataclass(frozen=True)
class Piece:
    tex: str
    mathml: str
    plain: str
    width: float
    tall: bool = False
    penalty: int | None = None  # For a line break before it. None forbids one.


@dataclass(frozen=True)
class Math:
    pieces: tuple[Piece, ...] = ()
    binding: Binding = Binding.ATOM

    @property
    def tex(self) -> str:
        return "".join(piece.tex for piece in self.pieces).strip()

    @property
    def mathml(self) -> str:
        inner = "".join(piece.mathml for piece in self.pieces)
        return inner if len(self.pieces) == 1 else f"<mrow>{inner}</mrow>"

    @property
    def plain(self) -> str:
        return "".join(piece.plain for piece in self.pieces)

    @property
    def width(self) -> float:
        return sum(piece.width for piece in self.pieces)

    @property
    def tall(self) -> bool:
        return any(piece.tall for piece in self.pieces)


def piece(
    tex: str, mathml: str, plain: str, width: float, tall: bool = False, binding: Binding = Binding.ATOM
) -> Math:
    return Math((Piece(tex, mathml, plain, width, tall),), binding)


def row(*parts: Math, binding: Binding = Binding.ATOM) -> Math:
    return Math(tuple(piece for part in parts for piece in part.pieces), binding)


def spelt(math: Math, plain: str) -> Math:
    """The same as one piece, but for its plain text."""
    return piece(
        math.tex + " " * math.tex[-1].isalpha(), math.mathml, plain, math.width, math.tall, math.binding
    )


def breakable(math: Math, penalty: int) -> Math:
    return replace(math, pieces=(replace(math.pieces[0], penalty=penalty), *math.pieces[1:]))


def digits(text: str) -> Math:
    return piece(text, f"<mn>{text}</mn>", text, 0.95 * len(text))


def upright(text: str) -> Math:
    """A word of letters and digits."""
    return piece(rf"\mathrm{{{text}}}", f'<mi mathvariant="normal">{text}</mi>', text, len(text))


def words(text: str) -> Math:
    """Fixed wording within a formula, never a user's text."""
    return piece(rf"\text{{{text}}}", f"<mtext>{text.replace(' ', '&#160;')}</mtext>", text, 0.9 * len(text))


def sign(glyph: str, space: float = 0) -> Math:
    """An operator with this `space`, in em, on each side."""
    mathml = f'<mo lspace="{space}em" rspace="{space}em">{escape(glyph)}</mo>'
    return piece(_SIGNS.get(glyph, glyph), mathml, f" {glyph} " if space else glyph, 1.4 + 3.6 * space)


TIMES = spelt(sign("·", 0.22), "·")


def infix(glyph: str) -> Math:
    """A sign of sums, of sets or of comparison, before which a line may break."""
    binary = glyph in "+−∪∖×"
    return breakable(sign(glyph, 0.22 if binary else 0.28), Binding.SUM if binary else Binding.RELATION)


def gap(plain: str = " ") -> Math:
    return piece(r"\,", '<mspace width="0.17em"></mspace>', plain, 0.3)


def listed(entries: Iterable[Math]) -> Math:
    comma = piece(", ", '<mo lspace="0" rspace="0.25em">,</mo>', ", ", 0.9)
    first, *others = entries
    return row(first, *(row(comma, breakable(other, Binding.OR)) for other in others), binding=Binding.OR)


def bracket(inner: Math, opener: str = "(", closer: str = "") -> Math:
    """`closer` is the opener of another pair, for a half-open interval."""
    left, (_, right, closed) = _BRACKETS[opener][0], _BRACKETS[closer or opener]
    if inner.tall and inner.width <= UNBROKEN:
        mathml = f"<mrow>{_fence(opener, True)}{inner.mathml}{_fence(closed, True)}</mrow>"
        plain = f"{opener}{inner.plain}{closed}"
        return piece(rf"\left{left}{inner.tex}\right{right}", mathml, plain, inner.width + 3, True)
    if inner.tall:
        left, right = rf"\Bigl{left}", rf"\Bigr{right}"
    deeper = (
        part if part.penalty is None else replace(part, penalty=part.penalty + len(Binding))
        for part in inner.pieces
    )
    first, last = Piece(left, _fence(opener), opener, 0.8), Piece(right, _fence(closed), closed, 0.8)
    return Math((first, *deeper, last))


def _fence(glyph: str, grows: bool = False) -> str:
    return f'<mo lspace="0" rspace="0" symmetric="true" stretchy="{str(grows).lower()}">{glyph}</mo>'


def at_least(binding: Binding, math: Math) -> Math:
    """In brackets only if it binds more loosely than this."""
    return math if math.binding >= binding else bracket(math)


def applied(function: Math, *arguments: Math) -> Math:
    return row(function, bracket(listed(arguments)))


def subscript(base: Math, index: Math) -> Math:
    mathml = f"<msub>{base.mathml}{index.mathml}</msub>"
    plain = f"{base.plain}_{index.plain}"
    return piece(f"{base.tex}_{{{index.tex}}}", mathml, plain, base.width + _SCRIPT * index.width)


def superscript(base: Math, mark: Math, plain: str) -> Math:
    """On the last piece, so that a line may still break inside a bracket."""
    *before, last = base.pieces
    mathml = f"<msup>{last.mathml}{mark.mathml}</msup>"
    if indexed := re.fullmatch("<msub>(.*)</msub>", last.mathml):
        mathml = f"<msubsup>{indexed[1]}{mark.mathml}</msubsup>"
    raised = replace(
        last,
        tex=f"{last.tex.rstrip()}^{{{mark.tex}}}",
        mathml=mathml,
        plain=last.plain + plain,
        width=last.width + _SCRIPT * mark.width,
    )
    return Math((*before, raised), Binding.POWER)


def power(base: Math, exponent: Math) -> Math:
    if exponent.width > UNBROKEN:
        return applied(upright("pow"), base, exponent)
    whole = exponent.plain.removeprefix("−").isdecimal()
    plain = exponent.plain.translate(_RAISED) if whole else f"^{at_least(Binding.ATOM, exponent).plain}"
    return superscript(at_least(Binding.ATOM, base), exponent, plain)


def fraction(above: Math, below: Math) -> Math:
    slash = breakable(piece("/", _fence("/"), "/", 1), Binding.PRODUCT)
    linear = row(
        at_least(Binding.PRODUCT, above), slash, at_least(Binding.POWER, below), binding=Binding.PRODUCT
    )
    width = max(above.width, below.width) + 0.5
    if width > UNBROKEN:
        return linear
    tex, mathml = rf"\frac{{{above.tex}}}{{{below.tex}}}", f"<mfrac>{above.mathml}{below.mathml}</mfrac>"
    return piece(tex, mathml, linear.plain, width, True, Binding.PRODUCT)


def root(inner: Math) -> Math:
    if inner.width > UNBROKEN:
        return power(inner, replace(digits("1/2"), binding=Binding.PRODUCT))
    tex, mathml = rf"\sqrt{{{inner.tex}}}", f"<msqrt>{inner.mathml}</msqrt>"
    return piece(tex, mathml, f"√({inner.plain})", inner.width + 2, inner.tall, Binding.POWER)


def accent(base: Math, command: str, glyph: str, plain: str) -> Math:
    # Without the padding, Chromium lets a dot sink into a short letter.
    mark = f'<mo stretchy="false" style="padding-bottom:0.12em">{glyph}</mo>'
    mathml = f'<mover accent="true">{base.mathml}{mark}</mover>'
    return piece(rf"\{command}{{{base.tex}}}", mathml, plain, base.width)


def overlined(base: Math) -> Math:
    mathml = f'<mrow style="border-top:0.05em solid;padding-top:0.1em">{base.mathml}</mrow>'
    return piece(rf"\overline{{{base.tex}}}", mathml, base.plain, base.width)


def extremum(name: str, over: Math) -> Math:
    """Such as min or arg max, with its variables below it."""
    tex = rf"\{name}" if " " not in name else r"\mathop{\mathrm{arg}\,\mathrm{" + name.split()[1] + "}}"
    mathml = f"<munder><mi>{name.replace(' ', '&#8201;')}</mi>{over.mathml}</munder>"
    width = max(len(name), _SCRIPT * over.width)
    return row(piece(f"{tex}_{{{over.tex}}}", mathml, f"{name}[{over.plain}]", width, True), gap())


def cases(branches: Sequence[tuple[Math, Math]]) -> Math:
    """Each branch is a value and the words that say when it holds."""
    tex = r" \\ ".join(f"{value.tex} & {when.tex}" for value, when in branches)
    cell = '<mtd columnalign="left" style="text-align:left">{}</mtd>'
    rows = "".join(f"<mtr>{cell.format(v.mathml)}{cell.format(when.mathml)}</mtr>" for v, when in branches)
    return piece(
        rf"\begin{{cases}} {tex} \end{{cases}}",
        f"<mrow>{_fence('{', True)}<mtable>{rows}</mtable></mrow>",
        "{" + "; ".join(f"{value.plain} {when.plain}" for value, when in branches) + "}",
        sum(max(part.width for part in column) for column in zip(*branches, strict=True)) + 4,
        tall=True,
        binding=Binding.SIGNED,
    )
