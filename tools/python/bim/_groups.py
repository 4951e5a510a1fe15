"""Groups, from whatever holds them, to what `_core` reads.

That is a path, `(label, table)` or `(label, ids, groups)`. The label names them in messages.
"""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ._columns import is_frame, is_instance, is_missing
from ._errors import InputError, OptionError
from ._graph import Graph
from ._ids import text_of
from ._running import Listener, is_path
from ._values import known_ids, table_of

_SEVERAL = (list, tuple, set, frozenset, np.ndarray)


def _name_of(group: Any) -> str:
    """pandas turns whole numbers into floats once one is missing."""
    is_whole = isinstance(group, float | np.floating) and float(group).is_integer()
    return text_of(int(group) if is_whole else group)


def read_groups(keywords: dict[str, Any], graph: Graph, listener: Listener) -> None:
    """Converts `groups` and `group_column` in place."""
    given, label = keywords["groups"], "the groups argument"
    asked = [] if keywords["group_column"] is None else ["group_column"]
    if is_instance(given, "polars", "LazyFrame"):
        given = given.collect()
    if is_frame(given):
        keywords["groups"] = label, table_of(given, keywords, asked, graph)
        return
    keywords.update({key: str(keywords[key]) for key in asked})
    attribute = graph._attribute(given) if isinstance(given, str) else None
    if attribute is not None:
        given, label = attribute, f"the node attribute {given!r}"
    elif isinstance(given, str) and graph._attributed is not None and not os.path.exists(given):
        raise InputError(f"groups={given!r} is neither a node attribute nor a file")
    if given is None or is_path(given):
        return
    if isinstance(given, Mapping) or is_instance(given, "pandas", "Series"):
        rows = list(given.items())
    elif not isinstance(given, Iterable):
        raise OptionError("groups must be a dict, a Series, a frame, a list or a path")
    elif len(listed := list(given)) == len(graph):
        rows = list(zip(graph.nodes, listed, strict=True))
    else:
        raise InputError(f"{label} has {len(listed)} values, but the graph has {len(graph)} nodes")
    ids = known_ids([node for node, _ in rows], label, graph, keywords["ignore_unknown"], listener)
    pairs = [
        (id, _name_of(group))
        for id, (_, groups) in zip(ids, rows, strict=True)
        for group in (groups if isinstance(groups, _SEVERAL) else [groups])
        if id is not None and not is_missing(group)
    ]
    keywords["groups"] = label, [id for id, _ in pairs], [group for _, group in pairs]
