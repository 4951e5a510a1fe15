"""Columns of arcs to a table for the engine, with the ids by which it knows the user's nodes."""

from __future__ import annotations

import numbers
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ._columns import Column, Table, is_missing
from ._errors import InputError, OptionError
from ._ids import IntegerIds, ObjectIds, TextIds, text_of
from ._running import is_path


@dataclass(frozen=True)
class Reading:
    """The keywords that say how to read a network. They are the flags of `bim-prep`."""

    undirected: bool = False
    reverse: bool = False
    weights: Any = None
    normalize: bool = False
    header: str | None = None
    format: str | None = None
    source: Any = None
    target: Any = None
    member: str | None = None
    nodes: Any = None
    skip_missing: bool = False
    skip_negative: bool = False
    where: Any = None

    def given(self) -> dict[str, Any]:
        values = vars(self).items()
        return {name: value for name, value in values if value is not None and value is not False}

    def refuse(self, what: str, *names: str) -> None:
        for name in self.given().keys() & names:
            raise OptionError(f"{name} does not apply to {what}")

    def filters(self) -> list[tuple[Any, str]]:
        """Each column of `where` with one of its values."""
        given = [self.where] if isinstance(self.where, str) else self.where or []
        if isinstance(given, Mapping):
            listed = {k: v if isinstance(v, list | tuple | set) else [v] for k, v in given.items()}
            return [(key, text_of(value)) for key in listed for value in listed[key]]
        if not all(isinstance(each, str) and "=" in each for each in given):
            raise OptionError('where must be a dict, or text such as "type=retweet"')
        return [(key.strip(), value) for key, _, value in (each.partition("=") for each in given)]


@dataclass(frozen=True)
class Arcs:
    """Named columns, and the keywords by which the engine is to read them.

    For a graph or a matrix, the ends are positions in `nodes`, or else 0 to `count` - 1.
    """

    columns: list[tuple[str, Column]]
    keywords: dict[str, Any] = field(default_factory=lambda: {"source": "1", "target": "2"})
    ends: Sequence[int] = (0, 1)
    nodes: Sequence[Hashable] | None = None
    count: int | None = None


def _in_order(ends: list[Column]) -> tuple[list[Hashable], list[Column]]:
    """The nodes as they first appear, and the ends with each number in place of its digits."""
    found: list[tuple[int, Hashable]] = []
    known: dict[str, Any] = {}
    for end, column in sorted(enumerate(ends), key=lambda pair: pair[1].objects is not None):
        if column.objects is None:
            values, first = np.unique(column.values, return_index=True)
            objects = [int(each) if each % 1 == 0 else each for each in values.tolist()]
            known.update((str(each), each) for each in objects)
        else:
            objects = [known.get(each, each) for each in column.objects]
            ends[end] = Column(column.values, objects)
            # The last place is for the missing ones.
            first = np.full(len(objects) + 1, len(column.values))
            np.minimum.at(first, column.values, np.arange(len(column.values)))
        found += zip((2 * first + end).tolist(), objects, strict=False)
    found.sort(key=lambda pair: pair[0])
    return [node for _, node in found if not is_missing(node)], ends


def to_table(arcs: Arcs, reading: Reading) -> tuple[Table, dict[str, Any], TextIds]:
    """The table, the keywords to read it with, and its nodes."""
    columns = [column for _, column in arcs.columns]
    ends = [columns[end] for end in arcs.ends]
    rows, count, nodes = len(ends[0].values), arcs.count, arcs.nodes
    if len(ends[1].values) != rows:
        raise InputError(f"there are {rows} sources but {len(ends[1].values)} targets")
    weights = int(arcs.keywords.get("weights", 0)) - 1
    if weights >= 0 and len(columns[weights].values) != rows:
        raise InputError(f"there are {rows} arcs but {len(columns[weights].values)} weights")
    is_exact = nodes is not None or count is not None
    is_plain = nodes is None and all(
        end.objects is None and end.values.dtype.kind in "iu" and end.values.min(initial=0) >= 0
        for end in ends
    )
    extra = reading.nodes
    if is_path(extra):
        raise OptionError("nodes can be a path only where the graph is a file; pass a list")
    if isinstance(extra, numbers.Integral):
        if int(extra) < 0:
            raise OptionError(f"nodes cannot be {extra}")
        count, extra = (int(extra), None) if is_plain else (count, range(int(extra)))
    ids: TextIds = IntegerIds()
    names = []
    if not is_plain or extra is not None:
        if not is_exact:
            nodes, (columns[arcs.ends[0]], columns[arcs.ends[1]]) = _in_order(ends)
        elif nodes is None:
            nodes, count = range(count or 0), None
        extra = [] if extra is None else extra.tolist() if hasattr(extra, "tolist") else [*extra]
        ids = ObjectIds(list(dict.fromkeys([*nodes, *extra])))
        names = ids.ids if is_exact else [ids.id_of(node) or "" for node in extra]

    def as_number(value: Any) -> str:
        return text_of(int(value) if isinstance(value, bool) else value)

    texts = {weights: as_number, **dict.fromkeys(arcs.ends, ids.id_of)}
    buffers = [
        columns[at].buffer(name, texts.get(at, text_of))
        for at, (name, _) in enumerate(arcs.columns)
    ]
    has_known_spares = reading.weights is False or "source" in arcs.keywords
    switches = ("undirected", "reverse", "normalize", "skip_missing", "skip_negative")
    keywords = {name: bool(getattr(reading, name)) for name in switches} | arcs.keywords
    return Table(buffers, rows, count, names, is_exact, has_known_spares), keywords, ids
