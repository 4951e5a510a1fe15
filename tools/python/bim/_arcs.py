"""Columns of arcs to the buffers that the engine reads.

Whole-number ids of 32 or 64 bits that lie in contiguous memory are passed as they are. Any other
ids are numbered first, and the engine is told each number's name.
"""

from __future__ import annotations

import numbers
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ._errors import InputError, OptionError
from ._ids import IntegerIds, ObjectIds, TextIds
from ._running import Listener, is_path

Array: TypeAlias = NDArray[Any]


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

    def given(self) -> dict[str, Any]:
        values = vars(self).items()
        return {name: value for name, value in values if value is not None and value is not False}

    def refuse(self, what: str, *names: str) -> None:
        for name in self.given().keys() & names:
            raise OptionError(f"{name} does not apply to {what}")


@dataclass(frozen=True)
class Arcs:
    """Arc i says that `sources[i]` influences `targets[i]`.

    With `nodes`, an end is a position in it, or -1 if it is missing. Without, an end is the node
    itself, and the nodes are 0 to `count` - 1 or else those that appear.
    """

    sources: Array
    targets: Array
    weights: Array | None = None
    nodes: Sequence[Hashable] | None = None
    count: int | None = None
    undirected: bool = False


@dataclass(frozen=True)
class Buffers:
    """What `_core` reads. The ends of arc i are at `i * step`."""

    sources: Array
    targets: Array
    step: int
    weights: Array | None
    count: int | None
    names: list[str] | None
    undirected: bool
    reverse: bool
    normalize: bool


def as_numbers(values: Any, what: str) -> Array:
    """`values` as floats in one dimension, with NaN for None."""
    try:
        array = np.asarray(values)
        if array.dtype.kind in "cmM":
            raise TypeError(f"their type is {array.dtype}")
        if array.dtype not in (np.float32, np.float64):
            array = array.astype(np.float64)
    except (TypeError, ValueError) as cause:
        raise InputError(f"{what} must be real numbers: {cause}") from None
    if array.ndim != 1:
        raise InputError(f"{what} must have one dimension, not the shape {array.shape}")
    return array


def _is_missing(node: Any) -> bool:
    return node is None or (isinstance(node, float) and node != node)


def from_objects(sources: Iterable[Any], targets: Iterable[Any]) -> Arcs:
    """Numbers any nodes in the order in which they appear, as the lines of a file are."""
    ends = [end for arc in zip(sources, targets, strict=True) for end in arc]
    nodes = [node for node in dict.fromkeys(ends) if not _is_missing(node)]
    position = {node: at for at, node in enumerate(nodes)}
    positions = np.fromiter((position.get(end, -1) for end in ends), np.int64, len(ends))
    return Arcs(positions[0::2], positions[1::2], nodes=nodes)


def _numbered(sources: Array, targets: Array) -> Arcs:
    """As `from_objects`, for arrays that NumPy can sort."""
    ends = np.column_stack([sources, targets]).ravel()
    values, first, sorted_position = np.unique(ends, return_index=True, return_inverse=True)
    order = np.argsort(first)
    is_float = ends.dtype.kind == "f"
    if is_float:
        order = order[~np.isnan(values[order])]
    position = np.full(len(values), -1)
    position[order] = np.arange(len(order))
    positions = position[sorted_position]
    nodes = values[order].tolist()
    return Arcs(positions[0::2], positions[1::2], nodes=_whole(nodes) if is_float else nodes)


def _whole(nodes: list[float]) -> list[Hashable]:
    """Ids that were read as floats, as `numpy.loadtxt` does."""
    for node in nodes:
        if not node.is_integer():
            raise InputError(f"the id {node} is not a whole number; are these weights?")
        if abs(node) >= 2**53:
            raise InputError(f"the id {node} may have been rounded; pass ids as integers")
    return [int(node) for node in nodes]


def from_columns(sources: Array, targets: Array) -> Arcs:
    if sources.ndim != 1 or targets.ndim != 1:
        raise InputError("sources and targets must each have one dimension")
    if len(sources) != len(targets):
        raise InputError(f"there are {len(sources)} sources but {len(targets)} targets")
    kinds = {sources.dtype.kind, targets.dtype.kind}
    if kinds <= {"i", "u"} and min(sources.min(initial=0), targets.min(initial=0)) >= 0:
        return Arcs(sources, targets)
    if kinds in ({"i"}, {"U"}, {"S"}) or ("f" in kinds and kinds <= {"f", "i", "u"}):
        return _numbered(sources, targets)
    return from_objects(sources.tolist(), targets.tolist())


def _with_nodes(arcs: Arcs, extra: Any) -> Arcs:
    """Adds the nodes of the keyword `nodes`: a count, or the nodes themselves."""
    if is_path(extra):
        raise OptionError("nodes can be a path only where the graph is a file; pass a list")
    if isinstance(extra, numbers.Integral):
        if int(extra) < 0:
            raise OptionError(f"nodes cannot be {extra}")
        if arcs.nodes is None:
            return replace(arcs, count=int(extra))
        extra = range(int(extra))
    arcs = _with_node_list(arcs)
    listed = extra.tolist() if hasattr(extra, "tolist") else extra
    return replace(arcs, nodes=list(dict.fromkeys([*(arcs.nodes or ()), *listed])))


def _with_node_list(arcs: Arcs) -> Arcs:
    if arcs.nodes is not None:
        return arcs
    if arcs.count is not None:
        return replace(arcs, nodes=range(arcs.count), count=None)
    found = _numbered(arcs.sources.astype(np.uint64), arcs.targets.astype(np.uint64))
    return replace(arcs, sources=found.sources, targets=found.targets, nodes=found.nodes)


def _without(arcs: Arcs, unwanted: Array) -> Arcs:
    weights = None if arcs.weights is None else arcs.weights[~unwanted]
    return replace(
        arcs, sources=arcs.sources[~unwanted], targets=arcs.targets[~unwanted], weights=weights
    )


def _skip_rows(arcs: Arcs, reading: Reading, listener: Listener) -> Arcs:
    """Applies `skip_missing` and `skip_negative`. The engine refuses the bad weights left."""
    if arcs.nodes is not None or reading.skip_missing:
        missing = (arcs.sources < 0) | (arcs.targets < 0)
        if reading.skip_missing and arcs.weights is not None:
            missing |= np.isnan(arcs.weights)
        if missing.any() and not reading.skip_missing:
            raise InputError(
                f"arc {missing.argmax()}: an id is missing (None or NaN); "
                "pass skip_missing=True to skip such rows"
            )
        if missing.any():
            listener.notice(f"{missing.sum()} row(s) skipped, in which an id or weight is missing")
            arcs = _without(arcs, missing)
    if reading.skip_negative and arcs.weights is not None:
        negative = arcs.weights < 0
        if negative.any():
            listener.notice(f"{negative.sum()} edge(s) skipped, whose weight is negative")
            arcs = _without(_with_node_list(arcs), negative)
    return arcs


def _id_buffers(sources: Array, targets: Array) -> tuple[Array, Array, int]:
    """Both columns in contiguous memory, and the step from one arc to the next."""
    usable = (np.int32, np.int64, np.uint32, np.uint64)
    columns = [
        column if column.dtype in usable and column.flags.aligned else column.astype(np.int64)
        for column in (sources, targets)
    ]
    step, rest = divmod(columns[0].strides[0], columns[0].itemsize)
    if step > 1 and len(sources) > 1 and not rest:
        # Two columns of one table. From a column's first id to its last is all that table's memory.
        length = (len(sources) - 1) * step + 1
        if columns[1].strides[0] == step * columns[1].itemsize:
            first, second = (
                np.lib.stride_tricks.as_strided(column, (length,), (column.itemsize,))
                for column in columns
            )
            return first, second, step
    return np.ascontiguousarray(columns[0]), np.ascontiguousarray(columns[1]), 1


def to_buffers(arcs: Arcs, reading: Reading, listener: Listener) -> tuple[Buffers, TextIds]:
    if arcs.weights is None:
        for name in reading.given().keys() & {"normalize", "skip_negative"}:
            raise OptionError(f"{name}=True needs weights")
    elif len(arcs.weights) != len(arcs.sources):
        raise InputError(f"there are {len(arcs.sources)} arcs but {len(arcs.weights)} weights")
    if reading.nodes is not None:
        arcs = _with_nodes(arcs, reading.nodes)
    arcs = _skip_rows(arcs, reading, listener)
    objects = None if arcs.nodes is None else ObjectIds(arcs.nodes)
    sources, targets, step = _id_buffers(arcs.sources, arcs.targets)
    buffers = Buffers(
        sources=sources,
        targets=targets,
        step=step,
        weights=None if arcs.weights is None else np.require(arcs.weights, requirements=["C", "A"]),
        count=arcs.count if objects is None else len(objects.ids),
        names=None if objects is None else objects.ids,
        undirected=arcs.undirected or bool(reading.undirected),
        reverse=bool(reading.reverse),
        normalize=bool(reading.normalize),
    )
    return buffers, objects or IntegerIds()
