"""Line breaks in long formulas."""

from collections.abc import Callable, Iterator, Sequence

from symreach.documents.notation import TIMES, Math, Piece
from symreach.documents.outline import Equation

PAGE = 60  # The text width of LaTeX's article class, the narrowest place where the equations go.
INDENT = 2
_LEAST_FILL = 0.3


def _typeset_width(piece: Piece) -> float:
    return piece.width


def wrap(math: Math, room: float = PAGE, measure: Callable[[Piece], float] = _typeset_width) -> list[Math]:
    """Lines that fit in the room, broken at the loosest operators and as far outside brackets as can be."""
    lines, rest = list[Math](), math.pieces
    while rest:
        end = _line_end(rest, room - INDENT * bool(lines), measure)
        lines.append(Math(rest[:end]))
        rest = rest[end:]
        if rest and rest[0].plain == TIMES.plain:
            # Factors that stood side by side need their sign once a line parts them.
            rest = (*TIMES.pieces, *rest[1:])
    return lines


def _line_end(pieces: Sequence[Piece], room: float, measure: Callable[[Piece], float]) -> int:
    used, breaks = 0.0, []
    for index, piece in enumerate(pieces):
        if index and piece.penalty is not None:
            breaks.append((used < _LEAST_FILL * room, piece.penalty, -index))
        used += measure(piece)
        if used > room and breaks:
            return -min(breaks)[-1]
    return len(pieces)


def aligned(
    equations: Sequence[Equation], room: float = PAGE, measure: Callable[[Piece], float] = _typeset_width
) -> Iterator[tuple[Math | None, Math]]:
    """The two sides of each line, with None on the left where an equation goes on."""
    margin = max(sum(map(measure, equation.left.pieces)) for equation in equations)
    for equation in equations:
        for index, line in enumerate(wrap(equation.right, max(room - margin, room / 2), measure)):
            yield None if index else equation.left, line
