"""The content of a document, in no particular format. Every string in it is plain text."""

from dataclasses import dataclass

from symreach.documents.notation import Math, infix, row


@dataclass(frozen=True)
class Paragraph:
    parts: tuple[str | Math, ...]


@dataclass(frozen=True)
class Items:
    entries: tuple[Paragraph, ...]


@dataclass(frozen=True)
class Equation:
    left: Math
    right: Math  # Begins with the sign at which equations are aligned.


@dataclass(frozen=True)
class Equations:
    entries: tuple[Equation, ...]


Block = Paragraph | Items | Equations


@dataclass(frozen=True)
class Section:
    title: str
    blocks: tuple[Block, ...]


@dataclass(frozen=True)
class Outline:
    title: str
    description: tuple[Paragraph, ...]
    sections: tuple[Section, ...]


def equation(left: Math, *right: Math, relation: str = "=") -> Equation:
    return Equation(left, row(infix(relation), *right))


def display(*entries: Equation) -> Equations:
    return Equations(entries)
