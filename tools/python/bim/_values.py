"""Costs and benefits, from whatever holds them, to what `_core` reads.

That is a path, `(label, table)`, `(label, ids, values)`, or `(label, values)` in the graph's order.
The label names them in messages. The engine checks the values, as it does those in a file.
"""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from ._columns import (
    Table,
    as_numbers,
    column_number,
    column_of,
    frame_columns,
    is_frame,
    is_instance,
)
from ._errors import InputError
from ._graph import Graph
from ._ids import ObjectIds
from ._running import Listener, is_path


def read_values(keywords: dict[str, Any], kind: str, graph: Graph, listener: Listener) -> None:
    """Converts the keywords for one `kind` of value, "cost" or "benefit", in place."""
    keyword = f"{kind}s"
    given = keywords[keyword]
    # Names come from the costs, or else from the benefits.
    has_names = given is not None and (kind == "cost" or keywords.get("costs") is None)
    keys = [f"{kind}_column", "name_column"][: 1 + has_names]
    asked = [key for key in keys if keywords.get(key) is not None]
    if is_instance(given, "polars", "LazyFrame"):
        given = given.collect()
    if is_instance(given, "pandas", "Series") or is_frame(given):
        keywords[keyword] = f"the {keyword} argument", table_of(given, keywords, asked, graph, kind)
    else:
        keywords.update({key: str(keywords[key]) for key in asked})
        keywords[keyword] = _listed(given, keyword, graph, keywords["ignore_unknown"], listener)


def table_of(
    given: Any, keywords: dict[str, Any], asked: list[str], graph: Graph, name: str = ""
) -> Table:
    """A frame, or a Series of values called `name`. The `asked` keywords become column numbers."""
    if is_frame(given):
        columns = frame_columns(given)
    else:
        is_default = is_instance(given.index, "pandas", "RangeIndex") and given.index.name is None
        columns = [("" if is_default else "node", given.index.to_flat_index()), (name, given)]
    labels = [label for label, _ in columns]
    keywords.update({key: column_number(labels, keywords[key], key) for key in asked})
    buffers = [column_of(data).buffer(str(label), graph._ids.id_of) for label, data in columns]
    return Table(buffers, len(given))


def known_ids(
    nodes: list[Any], label: str, graph: Graph, ignore_unknown: bool, listener: Listener
) -> list[str | None]:
    """The id of each of `nodes`, or None for one that is not in the graph and may be skipped."""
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
    return ids


def _listed(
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
    nodes = list(given) if isinstance(given, Mapping) else None
    values = as_numbers(given if nodes is None else list(given.values()), keyword)
    if values.dtype == np.float32:
        # Costs add up as decimals, so 0.1 must not become 0.10000000149.
        values = values.astype(str)
    values = values.astype(np.float64)
    if nodes is None:
        if len(values) != len(graph):
            raise InputError(
                f"{label} has {len(values)} values, but the graph has {len(graph)} nodes"
            )
        is_polars = is_instance(given, "polars", "Series")
        is_gap = given.is_null().to_numpy() if is_polars else np.ma.getmask(given)
        if not is_gap.any():
            known = graph._ids
            return (label, known.ids, values) if isinstance(known, ObjectIds) else (label, values)
        nodes = [node for node, gap in zip(graph.nodes, is_gap, strict=True) if not gap]
        values = values[~is_gap]
    ids = known_ids(nodes, label, graph, ignore_unknown, listener)
    if None in ids:
        values = values[[id is not None for id in ids]]
    return label, [id for id in ids if id is not None], values
