"""The arcs of a NetworkX or igraph graph, a frame, a matrix or arrays.

No package but NumPy is imported: an object of another can only exist if the user has imported it.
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
from ._arcs import Arcs, Array, Reading, as_numbers, from_columns, from_objects
from ._errors import InputError, OptionError
from ._running import Listener


def is_instance(value: object, package: str, name: str) -> bool:
    kind = getattr(sys.modules.get(package), name, None)
    return kind is not None and isinstance(value, kind)


def is_frame(value: object) -> bool:
    return is_instance(value, "pandas", "DataFrame") or is_instance(value, "polars", "DataFrame")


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
        reading.refuse("a frame", "format")
        return _from_frame(network, reading, listener)
    reading.refuse(f"a {type(network).__name__}", "source", "target")
    if isinstance(network, np.ndarray):
        return _from_table(np.asarray(network), reading, listener)
    reading.refuse(f"a {type(network).__name__}", "format")
    if is_instance(network, "networkx", "Graph"):
        return _from_networkx(network, reading)
    if is_instance(network, "igraph", "Graph"):
        return _from_igraph(network, reading)
    sparse = sys.modules.get("scipy.sparse")
    if sparse is not None and sparse.issparse(network):
        return _from_sparse(network, reading, listener)
    if isinstance(network, tuple) and len(network) in (2, 3) and all(map(_is_column, network)):
        return _from_tuple(network, reading)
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


def _weights_given(reading: Reading) -> Array | None:
    """The weights, where the keyword holds them itself."""
    return as_numbers(reading.weights, "weights") if _is_column(reading.weights) else None


def _from_networkx(graph: Any, reading: Reading) -> Arcs:
    nodes = list(graph)
    position = {node: at for at, node in enumerate(nodes)}
    ends = np.fromiter(map(position.__getitem__, chain.from_iterable(graph.edges())), np.int64)
    weights = _weights_given(reading)
    name = _edge_attribute(reading)
    if name is not None:
        values = []
        for source, target, value in graph.edges(data=name):
            if value is None and not reading.skip_missing:
                raise InputError(f"the edge from {source!r} to {target!r} has no {name!r}")
            values.append(value)
        weights = as_numbers(values, f"the values of the edge attribute {name!r}")
    return Arcs(ends[0::2], ends[1::2], weights, nodes, undirected=not graph.is_directed())


def _from_igraph(graph: Any, reading: Reading) -> Arcs:
    ends = np.fromiter(chain.from_iterable(graph.get_edgelist()), np.int64)
    weights = _weights_given(reading)
    name = _edge_attribute(reading)
    if name is not None:
        if name not in graph.es.attributes():
            raise InputError(f"the graph has no edge attribute {name!r}")
        weights = as_numbers(graph.es[name], f"the values of the edge attribute {name!r}")
    arcs = Arcs(ends[0::2], ends[1::2], weights, undirected=not graph.is_directed())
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


def _column_at(names: list[Any], name: Any, keyword: str) -> int:
    if names.count(name) != 1:
        raise OptionError(f"{keyword}={name!r} must name one of the frame's columns {names}")
    return names.index(name)


def _from_frame(frame: Any, reading: Reading, listener: Listener) -> Arcs:
    names = list(frame.columns)
    if len(names) < 2:
        raise InputError(f"a frame of edges needs two columns, but has {names}")
    if (reading.source is None) != (reading.target is None):
        raise OptionError("source and target must be given together")
    if reading.source is None:
        ends = _core.end_columns([str(name) for name in names]) or [0, 1]
    else:
        ends = [_column_at(names, getattr(reading, end), end) for end in ("source", "target")]
    is_pandas = is_instance(frame, "pandas", "DataFrame")
    if is_pandas and reading.source is None and _looks_like_a_matrix(frame):
        raise InputError(
            "this frame's rows and columns have the same labels, as in an adjacency matrix; pass "
            "frame.to_numpy() if it is one, or else source and target"
        )
    columns = [frame.iloc[:, at] if is_pandas else frame[:, at] for at in range(len(names))]
    weights = _weights_given(reading)
    name = _edge_attribute(reading)
    if name is not None:
        ends.append(_column_at(names, name, "weights"))
        column = columns[ends[2]]
        values = (
            column.to_numpy(na_value=np.nan) if is_pandas and column.hasnans else column.to_numpy()
        )
        weights = as_numbers(values, f"the values in the column {name!r}")
    if len(set(ends)) < len(ends):
        raise OptionError("source, target and weights must be different columns")
    if len(names) > 2 and reading.weights is None and reading.source is None:
        listener.notice(
            f"{names[ends[0]]!r} is read as influencing {names[ends[1]]!r}, and {len(names) - 2} "
            "further column(s) ignored; weights=COLUMN reads one as probabilities"
        )
    read = _from_pandas if is_pandas else _from_polars
    return replace(read(columns[ends[0]], columns[ends[1]]), weights=weights)


def _looks_like_a_matrix(frame: Any) -> bool:
    return bool(frame.columns.equals(frame.index) and all(t.kind in "biuf" for t in frame.dtypes))


def _arc_by_arc(arcs: int) -> Array:
    """The order that turns all sources followed by all targets into source, target, source..."""
    return np.arange(2 * arcs).reshape(2, arcs).T.ravel()


def _from_pandas(sources: Any, targets: Any) -> Arcs:
    import pandas

    def is_plain(column: Any) -> bool:
        return bool(column.dtype.kind == "f" or (column.dtype.kind in "iu" and not column.hasnans))

    if is_plain(sources) and is_plain(targets):
        return from_columns(sources.to_numpy(), targets.to_numpy())
    if sources.dtype != targets.dtype:
        sources = sources.astype(object)
        targets = targets.astype(object)
    ends = pandas.concat([sources, targets]).take(_arc_by_arc(len(sources)))
    positions, nodes = pandas.factorize(ends)
    return Arcs(positions[0::2], positions[1::2], nodes=nodes.tolist())


def _from_polars(sources: Any, targets: Any) -> Arcs:
    import polars

    def is_plain(column: Any) -> bool:
        return bool(
            column.dtype.is_float() or (column.dtype.is_integer() and not column.null_count())
        )

    if is_plain(sources) and is_plain(targets):
        return from_columns(sources.to_numpy(), targets.to_numpy())
    if sources.dtype != targets.dtype or not (
        sources.dtype == polars.String or sources.dtype.is_integer()
    ):
        return from_objects(sources.to_list(), targets.to_list())
    ends = polars.concat([sources, targets]).gather(_arc_by_arc(len(sources)))
    nodes = ends.drop_nulls().unique(maintain_order=True)
    numbered = ends.replace_strict(
        nodes, np.arange(len(nodes)), default=-1, return_dtype=polars.Int64
    )
    positions = numbered.to_numpy()
    return Arcs(positions[0::2], positions[1::2], nodes=nodes.to_list())


def _from_sparse(matrix: Any, reading: Reading, listener: Listener) -> Arcs:
    _require_square(matrix.shape)
    rows = matrix.tocsr()
    if not rows.has_canonical_format or not rows.data.all():
        # Repeated entries add up, and a stored zero is no arc. The user's matrix stays as it is.
        rows = rows.copy()
        rows.sum_duplicates()
        rows.eliminate_zeros()
    entries = rows.tocoo(copy=False)
    arcs = Arcs(entries.row, entries.col, count=matrix.shape[0])
    return _with_entries(arcs, entries.data, reading, listener)


def _require_square(shape: tuple[int, ...], way_out: str = "") -> None:
    if len(shape) != 2 or shape[0] != shape[1]:
        raise InputError(f"the matrix is not square: its shape is {shape}{way_out}")


def _with_entries(arcs: Arcs, entries: Array, reading: Reading, listener: Listener) -> Arcs:
    """As in a Matrix Market file, the entries are weights only if the user says so."""
    if reading.weights is True:
        return replace(arcs, weights=as_numbers(entries, "the matrix's entries"))
    if reading.weights is not None and reading.weights is not False:
        raise OptionError("for a matrix, weights must be True or False")
    if reading.weights is None and not (entries == 1).all():
        bad = ~(entries > 0)
        if bad.any():
            at = bad.argmax()
            raise InputError(
                f"row {arcs.sources[at]}, column {arcs.targets[at]}: the weight {entries[at]} is "
                f"{'negative' if entries[at] < 0 else 'NaN'}; pass weights=False to take "
                "every entry but 0 as an arc"
            )
        listener.notice("the matrix's values are ignored; weights=True reads them as probabilities")
    return arcs


def _from_table(table: Array, reading: Reading, listener: Listener) -> Arcs:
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
        rows, columns = table.nonzero()
        arcs = Arcs(rows, columns, count=len(table))
        return _with_entries(arcs, table[rows, columns], reading, listener)
    if table.ndim != 2 or table.shape[1] < 2:
        raise InputError(f"edges need two columns, but the array's shape is {table.shape}")
    third = table[:, 2] if table.shape[1] > 2 else None
    return _with_third(from_columns(table[:, 0], table[:, 1]), third, reading, listener)


def _with_third(arcs: Arcs, third: Any, reading: Reading, listener: Listener) -> Arcs:
    """As in an edge list, a third column holds weights only if the user says so."""
    if reading.weights is True and third is not None:
        return replace(arcs, weights=as_numbers(third, "weights"))
    if _edge_attribute(reading) is not None:
        raise OptionError("here weights must be an array, or True if there is a third column")
    if third is not None and reading.weights is None:
        listener.notice("the third column is ignored; weights=True reads it as probabilities")
    return replace(arcs, weights=_weights_given(reading))


def _from_tuple(columns: tuple[Any, ...], reading: Reading) -> Arcs:
    """`(sources, targets)` or `(sources, targets, weights)`."""
    sources, targets = (
        # Left to itself, NumPy would turn [1, "a"] into two strings.
        np.fromiter(column, object) if isinstance(column, list) else np.asarray(column)
        for column in columns[:2]
    )
    arcs = from_columns(sources, targets)
    if len(columns) == 3 and (reading.weights is None or reading.weights is True):
        return replace(arcs, weights=as_numbers(columns[2], "weights"))
    if _edge_attribute(reading) is not None:
        raise OptionError("here weights must be an array")
    return replace(arcs, weights=_weights_given(reading))


def _from_rows(rows: list[Any], reading: Reading, listener: Listener) -> Arcs:
    """Pairs `(u, v)`, or triples `(u, v, weight)`."""
    for at, row in enumerate(rows):
        if not isinstance(row, tuple | list) or len(row) not in (2, 3) or len(row) != len(rows[0]):
            raise InputError(
                f"item {at} is not an edge like (u, v); columns go in a tuple, (sources, targets)"
            )
    arcs = from_objects((row[0] for row in rows), (row[1] for row in rows))
    third = [row[2] for row in rows] if rows and len(rows[0]) == 3 else None
    return _with_third(arcs, third, reading, listener)
