"""Formulas as trees, and their text in the language of problem files."""

import math
from collections import Counter
from dataclasses import dataclass
from enum import IntEnum

#: A part that is deeper or longer than this gets a name, which keeps each formula within the reader's limits.
MAX_DEPTH = 30
MAX_LENGTH = 20_000
#: One node of a matrix product has at most so many terms, for the same reason.
MAX_PRODUCTS = 256


class Binding(IntEnum):
    """How tightly a formula holds together. One that is looser than its place needs brackets."""

    LOOSE = 0
    SUM = 1
    PRODUCT = 2
    POWER = 3
    ATOM = 4


@dataclass(frozen=True)
class Table:
    """A function that is linear between its knots."""

    x: tuple[float, ...]
    values: tuple[float, ...]


@dataclass(frozen=True, eq=False, repr=False)
class Node:
    """Text, tables and operands in turn. Each operand comes with the binding that its place needs."""

    parts: tuple["str | Table | tuple[Node, Binding]", ...]
    binding: Binding = Binding.ATOM
    #: The number, if it is one.
    value: float | None = None

    def operands(self) -> list["Node"]:
        return [part[0] for part in self.parts if isinstance(part, tuple)]


def number(value: float) -> Node:
    text = repr(value).removesuffix(".0")
    return Node((text,), Binding.LOOSE if text.startswith("-") else Binding.ATOM, value)


def call(function: str | Table, *arguments: Node) -> Node:
    parts: list[str | Table | tuple[Node, Binding]] = [function, "("]
    for argument in arguments:
        parts += [(argument, Binding.LOOSE), ", "]
    return Node((*parts[:-1], ")"))


def infix(symbol: str, left: Node, right: Node) -> Node:
    if symbol == "^":
        return Node(((left, Binding.ATOM), "^", (right, Binding.ATOM)), Binding.POWER)
    if symbol in ("+", "-"):
        return Node(((left, Binding.SUM), f" {symbol} ", (right, Binding.PRODUCT)), Binding.SUM)
    if symbol in ("*", "/"):
        return Node(((left, Binding.PRODUCT), symbol, (right, Binding.POWER)), Binding.PRODUCT)
    return Node(((left, Binding.SUM), f" {symbol} ", (right, Binding.SUM)), Binding.LOOSE)


def dot(left: list[Node], right: list[Node]) -> Node:
    """The sum of the products of `left` and `right`, in few nodes."""
    pairs = [(a, b) for a, b in zip(left, right, strict=True) if 0 not in (a.value, b.value)]
    total = None
    for first in range(0, len(pairs), MAX_PRODUCTS):
        parts: list[str | Table | tuple[Node, Binding]] = []
        for a, b in pairs[first : first + MAX_PRODUCTS]:
            parts += [_factor(a), "*", _factor(b), " + "]
        products = Node(tuple(parts[:-1]), Binding.SUM)
        total = products if total is None else infix("+", total, products)
    return number(0.0) if total is None else total


def _factor(node: Node) -> str | tuple[Node, Binding]:
    """A number is written in place, so that a large matrix adds no nodes to walk."""
    if node.value is None or not math.isfinite(node.value):
        return (node, Binding.POWER)
    return f"({node.value!r})" if node.binding == Binding.LOOSE else repr(node.value)


def prefix(symbol: str, operand: Node) -> Node:
    return Node((symbol, (operand, Binding.ATOM)), Binding.LOOSE)


class Writer:
    """Writes formulas. A part that is used twice gets a name, so that the text grows only as the tree does."""

    def __init__(self) -> None:
        self.definitions: list[str] = []
        self.tables: dict[Table, str] = {}

    def write(self, roots: list[Node]) -> list[str]:
        order = operands_first(roots)
        uses = Counter(operand for node in order for operand in node.operands())
        # The text of each node, with its binding and how deep it nests.
        written: dict[Node, tuple[str, Binding, int]] = {}
        for node in order:
            text, depth = self._text(node, written)
            if depth > 0 and (uses[node] > 1 or depth > MAX_DEPTH or len(text) > MAX_LENGTH):
                name = f"_part{len(self.definitions) + 1}"
                self.definitions.append(f"{name} = {text}")
                written[node] = (name, Binding.ATOM, 0)
            else:
                written[node] = (text, node.binding, depth)
        return [written[root][0] for root in roots]

    def _text(self, node: Node, written: dict[Node, tuple[str, Binding, int]]) -> tuple[str, int]:
        pieces: list[str] = []
        depth = 0
        for part in node.parts:
            if isinstance(part, str):
                pieces.append(part)
            elif isinstance(part, Table):
                pieces.append(self.tables.setdefault(part, f"_table{len(self.tables) + 1}"))
            else:
                operand, needed = part
                text, binding, inner = written[operand]
                # A long sum or product is read as one flat chain.
                is_chained = not pieces and binding == needed == node.binding
                depth = max(depth, inner if is_chained else inner + 1)
                pieces.append(text if binding >= needed else f"({text})")
        return "".join(pieces), depth


def operands_first(roots: list[Node]) -> list[Node]:
    """Every node once. It is a loop, since a long sum is deeper than Python's stack."""
    order: list[Node] = []
    seen: set[Node] = set()
    stack = [(root, False) for root in reversed(roots)]
    while stack:
        node, is_ready = stack.pop()
        if is_ready:
            order.append(node)
        elif node not in seen:
            seen.add(node)
            stack.append((node, True))
            stack.extend((operand, False) for operand in reversed(node.operands()))
    return order
