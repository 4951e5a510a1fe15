"""The columns of arcs in a NetworkX or igraph graph, a frame, a matrix or arrays.

What a frame's columns mean is for the engine to say, as it does for a file.
"""

from __future__ import annotations

import sys
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np

from . import _core
from ._arcs import Arcs, Reading
from ._columns import (
    Array,
    Column,
    Table,
    as_numbers,
    column_number,
    column_of,
    frame_columns,
    is_frame,
    is_instance,
)
from ._errors import InputError, OptionError
from ._running import Listener


def _is_column(value: object) -> bool:
    """Whether `value` is a column of data, and not the name of one."""
    return (
        isinstance(value, list | range)
        or getattr(value, "ndim", 0) > 0
        or is_instance(value, "polars", "Series")
    )


def read_arcs(network: Any, reading: Reading, listener: Listener) -> Arcs:
    reading.refuse("a graph in memory", "header", "member")
    if is_instance(network, "polars", "LazyFrame"):
        network = network.collect()
    if is_frame(network):
        return _from_frame(network, reading, listener)
    reading.refuse(f"a {type(network).__name__}", "source", "target", "where")
    if isinstance(network, np.ndarray):
        return _from_array(
            network if np.ma.is_masked(network) else np.asarray(network), reading, listener
        )
    reading.refuse(f"a {type(network).__name__}", "format")
    if is_instance(network, "networkx", "Graph"):
        return _from_networkx(network, reading)
    if is_instance(network, "igraph", "Graph"):
        return _from_igraph(network, reading)
    sparse = sys.modules.get("scipy.sparse")
    if sparse is not None and sparse.issparse(network):
        return _from_sparse(network, reading, listener)
    if isinstance(network, tuple) and len(network) in (2, 3) and all(map(_is_column, network)):
        if len(network) == 3 and reading.weights is None:
            reading = replace(reading, weights=True)
        return _from_columns(list(network), reading, listener)
    if isinstance(network, Iterable) and not isinstance(network, Mapping | bytes):
        return _from_rows(list(network), reading, listener)
    raise TypeError(
        f"cannot make a graph of a {type(network).__name__}; pass a path, a NetworkX or igraph "
        "graph, a pandas or Polars frame, a SciPy sparse matrix, or NumPy arrays"
    )


def node_attribute(network: Any, nodes: Any, name: str) -> dict[Any, Any] | None:
    """The value of each node that has the attribute, or None if no node has it."""
    pairs: Iterable[tuple[Any, Any]] = ()
    if is_instance(network, "networkx", "Graph"):
        pairs = network.nodes(data=name)
    elif is_instance(network, "igraph", "Graph") and name in network.vs.attributes():
        pairs = zip(nodes, network.vs[name], strict=False)
    return {node: value for node, value in pairs if value is not None} or None


def _edge_attribute(reading: Reading) -> Any:
    """The name of the edge attribute that holds weights, or None."""
    if reading.weights is True:
        return "weight"
    return None if reading.weights is False or _is_column(reading.weights) else reading.weights


def _arcs(sources: Any, targets: Any, weights: Any, reading: Reading) -> Arcs:
    """Without `weights`, the keyword may hold them itself."""
    arcs = Arcs([("", column_of(sources)), ("", column_of(targets))])
    return _with_weights(arcs, weights, reading)


def _with_weights(arcs: Arcs, weights: Any, reading: Reading) -> Arcs:
    if weights is None and not _is_column(reading.weights):
        return arcs
    column = Column(as_numbers(reading.weights if weights is None else weights, "weights"))
    keywords = {**arcs.keywords, "weights": str(len(arcs.columns) + 1)}
    return replace(arcs, columns=[*arcs.columns, ("", column)], keywords=keywords)


def _of_graph(graph: Any, ends: Array, weights: Any, reading: Reading) -> Arcs:
    arcs = _arcs(ends[0::2], ends[1::2], weights, reading)
    if not graph.is_directed():
        arcs.keywords["undirected"] = True
    return arcs


def _from_networkx(graph: Any, reading: Reading) -> Arcs:
    nodes = list(graph)
    position = {node: at for at, node in enumerate(nodes)}
    ends = np.fromiter(map(position.__getitem__, chain.from_iterable(graph.edges())), np.int64)
    weights = None
    name = _edge_attribute(reading)
    if name is not None:
        values = []
        for source, target, value in graph.edges(data=name):
            if value is None and not reading.skip_missing:
                raise InputError(f"the edge from {source!r} to {target!r} has no {name!r}")
            values.append(value)
        weights = as_numbers(values, f"the values of the edge attribute {name!r}")
    return replace(_of_graph(graph, ends, weights, reading), nodes=nodes)


def _from_igraph(graph: Any, reading: Reading) -> Arcs:
    ends = np.fromiter(chain.from_iterable(graph.get_edgelist()), np.int64)
    weights = None
    name = _edge_attribute(reading)
    if name is not None:
        if name not in graph.es.attributes():
            raise InputError(f"the graph has no edge attribute {name!r}")
        weights = as_numbers(graph.es[name], f"the values of the edge attribute {name!r}")
    arcs = _of_graph(graph, ends, weights, reading)
    if "name" not in graph.vs.attributes():
        return replace(arcs, count=graph.vcount())
    names = graph.vs["name"]
    for vertex_name, times in Counter(names).most_common(1):
        if times > 1:
            raise InputError(
                f"{times} vertices have the name {vertex_name!r}; make the names distinct, or "
                "delete the attribute 'name' to get vertex numbers"
            )
    return replace(arcs, nodes=names)


def _from_frame(frame: Any, reading: Reading, listener: Listener) -> Arcs:
    if reading.format == "matrix":
        reading.refuse("a matrix", "source", "target", "where")
        nodes = list(frame.columns)
        if sorted(map(str, getattr(frame, "index", ()))) == sorted(map(str, nodes)):
            frame = frame.rename(index=str).loc[list(map(str, nodes))]
        return replace(_from_array(frame.to_numpy(), reading, listener), nodes=nodes, count=None)
    if reading.format not in (None, "auto", "edges"):
        raise OptionError('for a frame, format must be "edges" or "matrix"')
    top = frame.head(_core.SAMPLE_ROWS)
    labels = [label for label, _ in frame_columns(top)]
    asked = {
        "source": reading.source,
        "target": reading.target,
        "weights": _edge_attribute(reading),
    }
    keywords: dict[str, Any] = {
        key: column_number(labels, label, key) for key, label in asked.items() if label is not None
    }
    keywords["where"] = [
        (column_number(labels, key, "where"), value) for key, value in reading.filters()
    ]
    keywords["format"] = reading.format
    columns = [(str(label), column_of(data)) for label, data in frame_columns(top)]
    arcs = _with_weights(Arcs(columns, keywords), None, reading)
    head = Table([column.buffer(name) for name, column in arcs.columns], len(top))
    wanted = _core.wanted_columns(head, arcs.keywords | {"skip_negative": reading.skip_negative})
    for at, (label, data) in enumerate(frame_columns(frame)):
        if at in wanted:
            arcs.columns[at] = (str(label), column_of(data))
    return replace(arcs, ends=wanted[:2])


def _from_sparse(matrix: Any, reading: Reading, listener: Listener) -> Arcs:
    _require_square(matrix.shape)
    rows = matrix.tocsr()
    if not rows.has_canonical_format or not rows.data.all():
        # Repeated entries add up, and a stored zero is no arc. The user's matrix stays as it is.
        rows = rows.copy()
        rows.sum_duplicates()
        rows.eliminate_zeros()
    entries = rows.tocoo(copy=False)
    return _of_matrix((entries.row, entries.col), entries.data, matrix.shape[0], reading, listener)


def _require_square(shape: tuple[int, ...], way_out: str = "") -> None:
    if len(shape) != 2 or shape[0] != shape[1]:
        raise InputError(f"the matrix is not square: its shape is {shape}{way_out}")


def _of_matrix(
    ends: tuple[Array, ...], entries: Array, count: int, reading: Reading, listener: Listener
) -> Arcs:
    """As in a Matrix Market file, the entries are weights only if the user says so."""
    if not isinstance(reading.weights, bool | None):
        raise OptionError("for a matrix, weights must be True or False")
    if reading.weights is None and not (entries == 1).all():
        bad = ~(entries > 0)
        if bad.any():
            at = bad.argmax()
            raise InputError(
                f"row {ends[0][at]}, column {ends[1][at]}: the weight {entries[at]} is "
                f"{'negative' if entries[at] < 0 else 'NaN'}; pass weights=False to take "
                "every entry but 0 as an arc"
            )
        listener.notice("the matrix's values are ignored; weights=True reads them as probabilities")
    weights = as_numbers(entries, "the matrix's entries") if reading.weights else None
    return replace(_arcs(ends[0], ends[1], weights, reading), count=count)


def _from_array(table: Array, reading: Reading, listener: Listener) -> Arcs:
    """A row for each edge, or else an adjacency matrix."""
    if reading.format not in (None, "auto", "edges", "matrix"):
        raise OptionError('for an array, format must be "edges" or "matrix"')
    is_edges = table.ndim == 2 and table.shape[1] in (2, 3)
    if reading.format in ("edges", "matrix"):
        is_edges = reading.format == "edges"
    elif is_edges and table.shape[0] == table.shape[1] and table.dtype.kind in "biuf":
        raise InputError(
            f"an array of shape {table.shape} may be edges or an adjacency matrix; "
            'pass format="edges" or format="matrix"'
        )
    if not is_edges:
        _require_square(table.shape, "; for edges, pass a row for each, or (sources, targets)")
        table = as_numbers(table.ravel(), "the matrix's entries").reshape(table.shape)
        return _of_matrix(table.nonzero(), table[table.nonzero()], len(table), reading, listener)
    if table.ndim != 2 or table.shape[1] < 2:
        raise InputError(f"edges need two columns, but the array's shape is {table.shape}")
    return _from_columns(list(table.T[:3]), reading, listener)


def _from_columns(columns: list[Any], reading: Reading, listener: Listener) -> Arcs:
    """As in an edge list, a third column holds weights only if the user says so."""
    if reading.weights is True and len(columns) == 3:
        return _arcs(columns[0], columns[1], columns[2], reading)
    if _edge_attribute(reading) is not None:
        raise OptionError("here weights must be an array, or True if there is a third column")
    if len(columns) == 3 and reading.weights is None:
        listener.notice("the third column is ignored; weights=True reads it as probabilities")
    return _arcs(columns[0], columns[1], None, reading)


def _from_rows(rows: list[Any], reading: Reading, listener: Listener) -> Arcs:
    """Pairs `(u, v)`, or triples `(u, v, weight)`."""
    for at, row in enumerate(rows):
        if not isinstance(row, tuple | list) or len(row) not in (2, 3) or len(row) != len(rows[0]):
            raise InputError(
                f"item {at} is not an edge like (u, v); columns go in a tuple, (sources, targets)"
            )
    columns = [[row[at] for row in rows] for at in range(len(rows[0]) if rows else 2)]
    return _from_columns(columns, reading, listener)
