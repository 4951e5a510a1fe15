"""From the user's nodes to the engine's ids, which are text, and back.

Invariant: two nodes never share an id, and a node that the engine names comes back as the object
that the user gave.
"""

from __future__ import annotations

import numbers
from collections.abc import Hashable, Sequence
from decimal import Decimal
from typing import Any

# Well below the engine's 4,096 bytes, even at four bytes a character.
_LONGEST_ID = 1000


def text_of(node: Any) -> str:
    """A node's `str`, as the engine can store it. A decimal that is whole has no point."""
    if isinstance(node, Decimal) and node.is_finite() and node == int(node):
        node = int(node)
    return str(node)[:_LONGEST_ID].encode(errors="backslashreplace").decode()[:_LONGEST_ID]


class TextIds:
    """The nodes of a file are its ids, as strings. A number stands for its digits."""

    def id_of(self, node: Any) -> str | None:
        """None if `node` is known not to be in the graph."""
        if isinstance(node, float) and node.is_integer():
            node = int(node)
        return node if type(node) is str else text_of(node)

    def node_of(self, id: str) -> Any:
        return id


class IntegerIds(TextIds):
    """The nodes of an array or a matrix are whole numbers."""

    def node_of(self, id: str) -> Any:
        return int(id)


class ObjectIds(TextIds):
    """Nodes of any type. An id is the node's `str`, so that files and reports can name it."""

    def __init__(self, nodes: Sequence[Hashable]) -> None:
        self.nodes = nodes
        self.ids = _distinct_ids(nodes)
        self._id_of = dict(zip(nodes, self.ids, strict=True))
        self._node_of = dict(zip(self.ids, nodes, strict=True))

    def id_of(self, node: Any) -> str | None:
        return self._id_of.get(node) if isinstance(node, Hashable) else None

    def node_of(self, id: str) -> Any:
        return self._node_of[id]

    def keep(self, ids: list[str]) -> None:
        """Forgets the nodes that only the rows which were left out have named."""
        kept = set(ids)
        self._id_of = {node: id for node, id in self._id_of.items() if id in kept}
        self.nodes = list(self._id_of)
        self.ids = list(self._id_of.values())


def _distinct_ids(nodes: Sequence[Hashable]) -> list[str]:
    """Where nodes print alike, as 1 and "1" do, a number keeps the id and the rest get others."""
    ids = [text_of(node) for node in nodes]
    taken = {*ids, ""}
    if len(taken) > len(ids):
        return ids
    claimed = {""}
    numbers_first = sorted(range(len(ids)), key=lambda at: not isinstance(nodes[at], numbers.Real))
    for at in numbers_first:
        if ids[at] in claimed:
            other = text_of(repr(nodes[at]))
            while other in taken:
                other += f"#{at}"
            ids[at] = other
            taken.add(other)
        claimed.add(ids[at])
    return ids
