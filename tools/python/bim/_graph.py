"""Graphs: one that is open for solving, and one written to a file."""

from __future__ import annotations

import json
import os
import tempfile
import time
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

from . import _core
from ._arcs import Reading, to_table
from ._columns import is_instance
from ._errors import OptionError
from ._ids import ObjectIds, TextIds
from ._running import Call, Path, is_path, running
from ._sources import node_attribute, read_arcs


def paths_of(network: Any) -> Sequence[Path] | None:
    if is_path(network):
        return [network]
    is_list = isinstance(network, list | tuple) and len(network) > 0
    return network if is_list and all(map(is_path, network)) else None


def _file_keywords(reading: Reading) -> dict[str, Any]:
    keywords = reading.given()
    for name in keywords.keys() & {"weights", "source", "target"}:
        if isinstance(keywords[name], bool) or not isinstance(keywords[name], int | str):
            raise OptionError(f"for a file, {name} must be a column's name, or its number from 1")
        keywords[name] = str(keywords[name])
    if "where" in keywords:
        keywords["where"] = [(str(column), value) for column, value in reading.filters()]
    return keywords


class Graph:
    """A network, read once for any number of calls. An arc from u to v means that u influences v.

    `network` is one of these. Nodes come back as the objects that it holds.

    - A path: a graph file, or any file that `bim-prep` reads. A list of paths makes one graph.
      The nodes are strings.
    - A NetworkX or igraph graph, directed or not. igraph's nodes are their `name`, or their number.
    - A pandas or Polars frame with a row for each edge.
    - A SciPy sparse matrix or a square NumPy array, in which a row influences its columns.
    - Arrays `(sources, targets)` or `(sources, targets, weights)`, an array with a row for each
      edge, or a list of pairs.

    Args:
        undirected: Store each edge in both directions.
        reverse: Read an arc from u to v as "v influences u".
        weights: Each arc's probability: the name of an edge attribute or a column, an array, or
            True for a matrix's entries. Without it, an arc has 1 / its target's in-degree.
        normalize: Take the weights as counts, and divide them by each target's total. Without
            weights, each row counts once.
        header: A file's first line: "auto", "counts", "names" or "none".
        format: A file's format, or "edges" or "matrix" for an array or a frame.
        source: The column of who influences, in a file or a frame.
        target: The column of who is influenced.
        member: The file to read in an archive, or the sheet in a workbook.
        nodes: Nodes that may have no edge: a list, a count n for 0 to n - 1, or a file's path.
        skip_missing: Skip the rows in which an id or the weight is missing.
        skip_negative: Skip the edges whose weight is negative.
        where: Keep only some rows of a table, as in `{"type": "retweet"}`. A list allows any of
            its values.
        threads, memory_limit, scratch, no_mmap, quiet: As for `solve`.

    >>> import bim
    >>> graph = bim.Graph([("ann", "bo"), ("ann", "cy")], nodes=["di"])
    >>> graph
    <bim.Graph: 4 nodes, 2 arcs>
    >>> graph.nodes
    ['ann', 'bo', 'cy', 'di']
    """

    _core: _core.Graph
    _ids: TextIds
    _name: str
    _paths: Sequence[Path]
    # The NetworkX or igraph graph, for the sake of its node attributes.
    _attributed: Any

    def __init__(
        self,
        network: Any,
        *,
        undirected: bool = False,
        reverse: bool = False,
        weights: Any = None,
        normalize: bool = False,
        header: str | None = None,
        format: str | None = None,
        source: Any = None,
        target: Any = None,
        member: str | None = None,
        nodes: Any = None,
        skip_missing: bool = False,
        skip_negative: bool = False,
        where: Any = None,
        threads: int | None = None,
        memory_limit: int | str | None = None,
        scratch: Path | None = None,
        no_mmap: bool = False,
        quiet: bool = False,
    ) -> None:
        reading = Reading(
            undirected=undirected,
            reverse=reverse,
            weights=weights,
            normalize=normalize,
            header=header,
            format=format,
            source=source,
            target=target,
            member=member,
            nodes=nodes,
            skip_missing=skip_missing,
            skip_negative=skip_negative,
            where=where,
        )
        with running(threads, memory_limit, scratch, no_mmap, quiet) as call:
            self._read(network, reading, call)

    def _read(self, network: Any, reading: Reading, call: Call) -> None:
        if isinstance(network, Graph):
            reading.refuse("a bim.Graph, which is read already", *reading.given())
            vars(self).update(vars(network))
            return
        self._paths = paths_of(network) or []
        has_attributes = any(
            is_instance(network, package, "Graph") for package in ("networkx", "igraph")
        )
        self._attributed = network if has_attributes else None
        if self._paths:
            self._core = _load(self._paths, _file_keywords(reading), call)
            self._ids = TextIds()
            names = ", ".join(os.fspath(path) for path in self._paths)
            self._name = names.encode(errors="backslashreplace").decode()
        else:
            arcs = read_arcs(network, reading, call.listener)
            table, keywords, self._ids = to_table(arcs, reading)
            self._core = _core.Graph.from_table(table, keywords, call.run)
            if isinstance(self._ids, ObjectIds) and len(self._ids.ids) != len(self):
                self._ids.keep(self._core.ids(call.run))
            self._name = f"a graph of {len(self):,} nodes"

    @property
    def info(self) -> dict[str, Any]:
        """What `bim-info --json` gives: `nodes`, `arcs`, the largest degrees and more."""
        info: dict[str, Any] = json.loads(self._core.info())
        return info

    @property
    def nodes(self) -> list[Any]:
        """The nodes, in the order that an array of costs or benefits must have."""
        if isinstance(self._ids, ObjectIds):
            return list(self._ids.nodes)
        with running(quiet=True) as call:
            return list(map(self._ids.node_of, self._core.ids(call.run)))

    def verify(self) -> None:
        """Checks every byte of the graph file, and raises `DamagedError` if one is wrong."""
        with running() as call:
            self._core.verify(call.run)

    def _attribute(self, name: str) -> dict[Any, Any] | None:
        return (
            None if self._attributed is None else node_attribute(self._attributed, self.nodes, name)
        )

    def __len__(self) -> int:
        return int(self.info["nodes"])

    def __repr__(self) -> str:
        return f"<bim.Graph: {len(self):,} nodes, {self.info['arcs']:,} arcs>"

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_core": self._core.to_bytes()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._core = _core.Graph.from_bytes(state["_core"], tempfile.gettempdir())


def _load(paths: Sequence[Path], keywords: dict[str, Any], call: Call) -> _core.Graph:
    if len(paths) == 1:
        return _core.Graph.load(paths[0], keywords, call.run)
    # The open file outlives its name.
    with tempfile.TemporaryDirectory(dir=call.scratch) as folder:
        output = os.path.join(folder, "graph.bin")
        _core.prepare_files(paths, output, keywords, call.run)
        return _core.Graph.load(output, {}, call.run)


def reading_of(function: str, keywords: dict[str, Any]) -> Reading:
    """The keywords that `function` passes on to `Graph`."""
    for name in keywords.keys() - {field.name for field in fields(Reading)}:
        raise TypeError(f"{function}() got an unexpected keyword argument {name!r}")
    return Reading(**keywords)


def open_graph(network: Any, reading: Reading, call: Call) -> Graph:
    graph = Graph.__new__(Graph)
    graph._read(network, reading, call)
    return graph


@dataclass(frozen=True)
class Prepared:
    """The graph file that `prepare` wrote, with the fields of `bim-prep --json`. It is a path."""

    path: str
    nodes: int
    arcs: int
    self_loops: int
    duplicates: int
    skipped_lines: int
    bytes: int
    spilled_bytes: int
    undirected: bool
    first_arc: list[str] | None
    """How the first record was read: the id that influences, and the id that is influenced."""
    id_columns: list[str] | None
    """The names of the columns that hold those two, if a header gave them."""
    seconds: float

    def __fspath__(self) -> str:
        return self.path


def prepare(
    network: Any,
    output: Path,
    *,
    threads: int | None = None,
    memory_limit: int | str | None = None,
    scratch: Path | None = None,
    no_mmap: bool = False,
    quiet: bool = False,
    **reading: Any,
) -> Prepared:
    """Writes a graph file, which opens at once in Python and in the tools.

    `network` and the keywords are as for `Graph`. The file holds each node as its `str`.

    >>> import bim, networkx as nx
    >>> made = bim.prepare(nx.karate_club_graph(), "karate.bin")
    >>> made.nodes, made.arcs
    (34, 156)
    >>> bim.solve("karate.bin", k=1).seeds
    ['33']
    """
    start = time.monotonic()
    how = reading_of("prepare", reading)
    paths = paths_of(network)
    if isinstance(network, Graph):
        raise TypeError("prepare() takes the network itself, not a bim.Graph")
    with running(threads, memory_limit, scratch, no_mmap, quiet) as call:
        if paths:
            made = _core.prepare_files(paths, output, _file_keywords(how), call.run)
        else:
            table, keywords, _ = to_table(read_arcs(network, how, call.listener), how)
            made = _core.prepare_table(table, output, keywords, call.run)
    found = {**json.loads(made), "path": os.fspath(output), "seconds": time.monotonic() - start}
    return Prepared(**{field.name: found[field.name] for field in fields(Prepared)})
