"""Lists of users, from whatever holds them, to what `_core` reads: a path, or `(name, ids)`."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from typing import Any

from ._columns import is_frame
from ._errors import InputError, OptionError
from ._graph import Graph
from ._plan import Plan
from ._running import Listener, is_path

RULES = ("followers", "followers-per-cost", "pagerank", "random")


def _is_collection(given: Any) -> bool:
    return isinstance(given, Iterable) and not isinstance(given, str | bytes)


def _is_rule(given: Any) -> bool:
    return isinstance(given, str) and given.lower() in RULES


class Lists:
    """Converts the lists of one call."""

    def __init__(self, graph: Graph, ignore_unknown: bool, listener: Listener) -> None:
        self._graph = graph
        self._ignore_unknown = ignore_unknown
        self._listener = listener

    def users(self, given: Any, name: str) -> Any:
        """`given` is a path, a `Plan` or some nodes."""
        if given is None or is_path(given):
            return given
        if isinstance(given, Plan):
            given = [*given.signed, *given.seeds] if name == "signed" else given.seeds
        if not _is_collection(given) or is_frame(given):
            raise OptionError(f"{name} must be a list of nodes, a column of them, a Plan or a path")
        nodes = list(given)
        ids = list(map(self._graph._ids.id_of, nodes))
        known = [id for id in ids if id is not None]
        if len(known) < len(ids):
            if not (self._ignore_unknown and known):
                raise InputError(f"{name}: the graph has no node {nodes[ids.index(None)]!r}")
            skipped = len(ids) - len(known)
            self._listener.notice(f"{name}: {skipped} node(s) skipped, which are not in the graph")
        return name, known

    def compared(self, given: Any) -> list[Any] | None:
        """`given` is one list or rule, several of them, or a dict of them by name."""
        if given is None:
            return None
        if isinstance(given, Mapping):
            named = [(str(name), each) for name, each in given.items()]
        else:
            items = list(given) if _is_collection(given) and not is_frame(given) else [given]
            if _is_collection(given) and not any(map(self._stands_alone, items)):
                items = [items] if items else []
            named = [(f"list {place}", each) for place, each in enumerate(items, 1)]
        return [(each,) if _is_rule(each) else self.users(each, name) for name, each in named]

    def _stands_alone(self, item: Any) -> bool:
        """Whether `item` is a whole comparison, and not one node of a list."""
        if isinstance(item, Plan | list | set) or _is_rule(item):
            return True
        if isinstance(item, str):
            return os.path.isfile(item)
        if isinstance(item, tuple | frozenset):
            return self._graph._ids.id_of(item) is None
        return is_path(item) or _is_collection(item)
