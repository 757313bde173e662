"""Formulas as the user wrote them, and their syntax trees.

The grammar is Python's, but for `^`. Python's own parser does not serve, because it reserves `lambda`,
rewrites Greek letters, rounds decimals and can overflow its stack.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import Literal

from symreach.model import limits
from symreach.model.source import Fault, Key, Span
from symreach.model.tokens import KEYWORDS, Token, tokenize

NodeKind = Literal[
    "number", "name", "call", "power", "negate", "product", "sum", "compare", "not", "and", "or"
]  # fmt: skip

# From the loosest binding to the tightest.
_CHAINS: tuple[tuple[NodeKind, tuple[str, ...]], ...] = (
    ("or", ("or",)),
    ("and", ("and",)),
    ("compare", ("<", "<=", ">", ">=", "==", "!=")),
    ("sum", ("+", "-")),
    ("product", ("*", "/", "%")),
)
_LEVELS = {operator: level for level, (_, operators) in enumerate(_CHAINS) for operator in operators}
_DECIMAL_POINT = "Write a decimal point, as in 0.5."


@dataclass(frozen=True)
class Node:
    """One node of a formula. Brackets leave no node: they show in the nesting.

    number, name               `text` is the digits, or the name
    call                       `text` is the function, and `children` its arguments; `der(x)` is a call
    power                      `children` are the base and the exponent
    negate, not                one child
    sum, product, compare,     two or more children, read from left to right, with one of the `operators`
    and, or                    between each pair: + -, * / %, < <= > >= == !=, and, or
    """

    kind: NodeKind
    text: str = ""
    children: tuple["Node", ...] = ()
    operators: tuple[str, ...] = ()
    span: Span = field(default=(0, 0), compare=False)


@dataclass(frozen=True)
class Formula:
    """The text of one expression or condition, and the key it stands under."""

    text: str
    key: Key = field(default=(), compare=False)

    def __str__(self) -> str:
        return " ".join(self.text.split())

    @cached_property
    def tree(self) -> Node:
        with self.blamed():
            if len(self.text) > limits.FORMULA_CHARACTERS:
                message = f"the formula is too long: the limit is {limits.FORMULA_CHARACTERS:,} characters"
                raise Fault(message, "Simplify it, or name its repeated parts in [definitions].")
            return _Parser(tokenize(self.text)).formula()

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Make the faults raised inside point into this formula."""
        try:
            yield
        except Fault as fault:
            if not fault.key:
                fault.key, fault.formula = self.key, self.text
            raise


class _Parser:
    """Precedence climbing. A run of one precedence is one node, so a long sum is not a deep tree."""

    def __init__(self, tokens: list[Token]) -> None:
        self.tokens = tokens
        self.index = 0
        self.nesting = 0

    @property
    def token(self) -> Token:
        return self.tokens[self.index]

    def take(self) -> Token:
        self.index += 1
        return self.tokens[self.index - 1]

    def since(self, start: int) -> Span:
        return start, self.tokens[self.index - 1].span[1]

    def formula(self) -> Node:
        if self.token.kind == "end":
            raise Fault("the formula is empty", "Write a number or an expression.")
        tree = self.chain()
        if self.token.text:
            raise self.unexpected()
        return tree

    def nested(self, parse: Callable[[], Node]) -> Node:
        self.nesting += 1
        if self.nesting > limits.NESTING:
            message = f"the formula is nested too deeply: the limit is {limits.NESTING} levels"
            raise Fault(message, "Simplify it.", span=self.token.span)
        node = parse()
        self.nesting -= 1
        return node

    def chain(self, lowest: int = 0) -> Node:
        start = self.token.span[0]
        if self.token.text == "not" and lowest <= _LEVELS["<"]:
            self.take()
            node = Node("not", "", (self.nested(lambda: self.chain(_LEVELS["<"])),), span=self.since(start))
        else:
            node = self.signed()
        while (level := _LEVELS.get(self.token.text, -1)) >= lowest:
            children, operators = [node], []
            while _LEVELS.get(self.token.text) == level:
                operators.append(self.take().text)
                children.append(self.chain(level + 1))
            node = Node(_CHAINS[level][0], "", tuple(children), tuple(operators), self.since(start))
        return node

    def signed(self) -> Node:
        start = self.token.span[0]
        if self.token.text in ("+", "-"):
            sign, node = self.take().text, self.nested(self.signed)
            return node if sign == "+" else Node("negate", "", (node,), span=self.since(start))
        node = self.atom()
        if self.token.kind == "raised":
            raised = self.take()
            exponent = Node("number", raised.text.lstrip("+-"), span=raised.span)
            if raised.text.startswith("-"):
                exponent = Node("negate", "", (exponent,), span=raised.span)
            node = Node("power", "", (node, exponent), span=self.since(start))
        if self.token.text == "^":
            self.take()
            node = Node("power", "", (node, self.nested(self.signed)), span=self.since(start))
        return node

    def atom(self) -> Node:
        token = self.take()
        if token.kind == "number":
            return Node("number", token.text, span=token.span)
        if token.kind == "name":
            return self.call(token) if self.token.text == "(" else Node("name", token.text, span=token.span)
        if token.text == "(":
            node = self.nested(self.chain)
            self.close(token)
            return node if node.kind == "name" else replace(node, span=self.since(token.span[0]))
        message = f"unexpected '{token.text}'" if token.text else "the formula ends too early"
        raise Fault(message, "A number, a name or '(' belongs here.", span=token.span)

    def call(self, name: Token) -> Node:
        opener = self.take()
        arguments = [] if self.token.text == ")" else [self.nested(self.chain)]
        while self.token.text == ",":
            self.take()
            arguments.append(self.nested(self.chain))
        self.close(opener)
        # These take any number of arguments, so max(x, 0,5) would pass for three.
        gaps = [(left.span[1], right.span[0]) for left, right in pairwise(arguments)]
        if name.text in ("min", "max", "hypot") and any(end - start > 1 for start, end in gaps):
            for index in range(self.tokens.index(opener), self.index):
                if self.is_decimal_comma(index) and self.tokens[index].span in gaps:
                    hint = f"{_DECIMAL_POINT} If these are two arguments, put a space after the comma."
                    raise Fault("this looks like a decimal comma", hint, span=self.tokens[index].span)
        return Node("call", name.text, tuple(arguments), span=self.since(name.span[0]))

    def close(self, opener: Token) -> None:
        if self.token.kind == "end":
            raise Fault("this bracket is never closed", "Add the missing ')'.", span=opener.span)
        if self.token.text != ")":
            raise self.unexpected()
        self.take()

    def is_decimal_comma(self, index: int) -> bool:
        if self.tokens[index].text != ",":
            return False
        before, after = self.tokens[index - 1], self.tokens[index + 1]
        return before.text.isdigit() and after.kind == "number" and after.span[0] - before.span[1] == 1

    def unexpected(self) -> Fault:
        """Why the next token cannot follow a complete operand."""
        before, token = self.tokens[self.index - 1], self.token
        if self.is_decimal_comma(self.index):
            message, hint = "a number has a decimal comma", _DECIMAL_POINT
        elif token.text == ",":
            message, hint = "unexpected ','", "Join conditions with 'and'. Give each formula its own key."
        elif token.text == ")":
            message, hint = "this bracket was never opened", "Remove it, or add the missing '('."
        elif token.text == "if":
            message, hint = "a formula has no 'if'", "Write where(condition, a, b)."
        elif token.text == "in":
            message, hint = "a formula has no 'in'", "Write a range as -1 <= x <= 1."
        elif token.text.lower() in KEYWORDS:
            message, hint = (
                f"unexpected '{token.text}'",
                "Write 'a and b', 'a or b' or 'not a', in lower case.",
            )
        else:
            message = f"an operator is missing between '{before.text}' and '{token.text}'"
            hint = f"Write multiplication with '*', as in {before.text}*{token.text}, and a call as sin(x)."
        return Fault(message, hint, span=token.span)
