"""Costs and benefits, from whatever holds them, to what `_core` reads.

That is a path, `(label, values)` in the graph's order, or `(label, ids, values)`. The label names
them in messages. The engine checks the values, as it does those in a file.
"""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from ._arcs import as_numbers
from ._errors import InputError
from ._graph import Graph
from ._ids import ObjectIds
from ._running import Listener, is_path
from ._sources import is_frame, is_instance


def read_values(
    given: Any, keyword: str, graph: Graph, ignore_unknown: bool, listener: Listener
) -> Any:
    label = f"the {keyword} argument"
    attribute = graph._attribute(given) if isinstance(given, str) else None
    if attribute is not None:
        label = f"the node attribute {given!r}"
        given = attribute
    elif isinstance(given, str) and graph._attributed is not None and not os.path.exists(given):
        raise InputError(f"{keyword}={given!r} is neither a node attribute nor a file")
    if given is None or is_path(given):
        return given
    nodes, values = _nodes_and_values(given, label)
    values = as_numbers(values, keyword)
    if values.dtype == np.float32:
        # Costs add up as decimals, so 0.1 must not become 0.10000000149.
        values = values.astype(str)
    values = values.astype(np.float64)
    if nodes is None:
        if len(values) != len(graph):
            raise InputError(
                f"{label} has {len(values)} values, but the graph has {len(graph)} nodes"
            )
        if isinstance(graph._ids, ObjectIds):
            return label, graph._ids.ids, values
        return label, values
    ids = list(map(graph._ids.id_of, nodes))
    if None in ids:
        if not ignore_unknown:
            raise InputError(
                f"{label}: the graph has no node {nodes[ids.index(None)]!r}; "
                "pass ignore_unknown=True to skip such nodes"
            )
        if not any(ids):
            raise InputError(f"{label}: none of its nodes is in the graph, such as {nodes[0]!r}")
        listener.notice(
            f"{label}: {ids.count(None)} value(s) skipped, whose node is not in the graph"
        )
        values = values[[id is not None for id in ids]]
    return label, [id for id in ids if id is not None], values


def _nodes_and_values(given: Any, label: str) -> tuple[list[Any] | None, Any]:
    """There are no nodes where the values are in the graph's order."""
    if isinstance(given, Mapping):
        return list(given), list(given.values())
    if is_instance(given, "pandas", "Series"):
        return given.index.to_list(), given.to_numpy(na_value=np.nan) if given.hasnans else given
    if is_frame(given):
        if len(given.columns) != 2:
            raise InputError(f"{label} must have two columns, of nodes and of their values")
        nodes, values = (given[name] for name in given.columns)
        return nodes.to_list(), values.to_numpy()
    return None, given
