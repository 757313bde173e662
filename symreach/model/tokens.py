"""The words of a formula, pasted characters included."""

import re
import unicodedata
from typing import Literal, NamedTuple

from symreach.model.source import Fault, Span

_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹"
NAME = rf"[^\W\d{_RAISED}₀-₉¼-¾⅐-⅞](?:[^\W{_RAISED}¼-¾⅐-⅞]|[\u0300-\u036f])*"
KEYWORDS = ("and", "or", "not")

# One character for one, so that carets stay in place.
LOOKALIKES = str.maketrans(
    dict.fromkeys("−–—‐‑‒－", "-")
    | dict.fromkeys("×·⋅∙∗•＊", "*")
    | dict.fromkeys("÷∕⁄", "/")
    | dict(zip("＋（），＝＜＞ˆ", "+(),=<>^", strict=True))
)
_SPELLINGS = (
    {"**": "^", "≠": "!=", "∧": "and", "∨": "or", "¬": "not"}
    | dict.fromkeys("≤⩽≦", "<=")
    | dict.fromkeys("≥⩾≧", ">=")
)
_LOWERED = str.maketrans(_RAISED + "⁻⁺", "0123456789-+")

_POWER = "Write powers as x^2 and products as a*b, with no dot."
_NEAR_MISSES = {
    "&&": "Write 'and'.",
    "&": "Write 'and'.",
    "||": "Write 'or'.",
    "|": "Write 'or' between conditions, and abs(x) for |x|.",
    "!": "Write 'not'.",
    "~": "Write 'not'.",
    "=<": "Write '<='.",
    "=>": "Write '>='.",
    "<>": "Write '!='.",
    "~=": "Write '!='.",
    "=": "Compare with '<=', '>=' or '=='. An equation holds only its right-hand side.",
    "//": "Write floor(a/b).",
    ".^": _POWER,
    ".*": _POWER,
    "√": "Write sqrt(x).",
    "°": "Angles are in radians: write 30*pi/180.",
    "?": "Write where(condition, a, b).",
    "\\": "Write plain names without LaTeX, as in sin(theta).",
    "#": "Put a comment after the closing quote.",
    **dict.fromkeys("'’′", "Write der(x) for the rate of a state x."),
    **dict.fromkeys("[]{}", "Group with round brackets. Every variable is a single number."),
}
_TOKEN = re.compile(
    r"(?P<space>[\s\u00ad\u200b-\u200f\u2060\ufeff]+)"
    r"|(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    rf"|(?P<raised>[⁻⁺]?[{_RAISED}]+)"
    rf"|(?P<dotted>(?>{NAME})(?:\.(?>{NAME}))+)"
    rf"|(?P<name>{NAME})"
    r"|(?P<operator>\*\*|[<>=!]=|(?!//|<>)[-+*/%^(),<>≠≤⩽≦≥⩾≧∧∨¬])"
    r"|(?P<other>&&|\|\||=<|=>|<>|~=|//|\.[*^]|.)"
)


class Token(NamedTuple):
    kind: Literal["number", "raised", "name", "operator", "end"]
    text: str
    span: Span


def tokenize(formula: str) -> list[Token]:
    """The tokens in their plain spelling, closed by an `end` token."""
    matches = _TOKEN.finditer(formula.translate(LOOKALIKES))
    tokens = [_token(match) for match in matches if match.lastgroup != "space"]
    end = len(formula.rstrip())
    return [*tokens, Token("end", "", (end, end + 1))]


def canonical(name: str) -> str:
    """One spelling for a letter that Unicode has twice, such as an accented one."""
    return unicodedata.normalize("NFC", name)


def _token(match: re.Match[str]) -> Token:
    text, span = match[0], match.span()
    if match.lastgroup == "number":
        return Token("number", text, span)
    if match.lastgroup == "raised":
        return Token("raised", text.translate(_LOWERED), span)
    if match.lastgroup == "operator" or text in KEYWORDS:
        return Token("operator", _SPELLINGS.get(text, text), span)
    if match.lastgroup == "name":
        return Token("name", canonical(text), span)
    if match.lastgroup == "dotted":
        hint = f"Write '{text.rpartition('.')[2]}' alone: functions and constants have no prefix."
        raise Fault(f"'{text}' has a dot in it", hint, span=span)
    if text in _NEAR_MISSES:
        raise Fault(f"{text!r} is not part of a formula", _NEAR_MISSES[text], span=span)
    described = unicodedata.name(text, f"U+{ord(text):04X}").lower()
    hint = "A formula has numbers, names, functions, round brackets and + - * / % ^."
    raise Fault(f"unexpected character {text!r} ({described})", hint, span=span)
