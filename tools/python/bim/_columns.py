"""Columns of any package to the buffers of a table, whose meaning the engine decides.

Numbers are passed as they are, without a copy if they have 32 or 64 bits. Other values are passed
as positions in a list of their texts. No package but NumPy is imported: an object of another can
only exist if the user has imported it.
"""

from __future__ import annotations

import sys
from collections.abc import Callable, Hashable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ._errors import InputError, OptionError
from ._ids import text_of

Array: TypeAlias = NDArray[Any]

# How the engine spells a cell that holds a list.
_LIST = "[…]"


@dataclass(frozen=True)
class Buffer:
    """Row i is at `i * step`. With `texts`, a value is a position in it, or -1 if it is missing."""

    name: str
    values: Array
    step: int
    texts: list[str] | None


@dataclass(frozen=True)
class Table:
    """What `_core` reads. The fields after `rows` are those of its `EdgeFrame`."""

    columns: list[Buffer]
    rows: int
    count: int | None = None
    names: list[str] = field(default_factory=list)
    is_exact: bool = False
    has_known_spares: bool = True


@dataclass(frozen=True)
class Column:
    """Numbers, or else positions in `objects`."""

    values: Array
    objects: list[Any] | None = None

    def buffer(self, name: str = "", text: Callable[[Any], str | None] = text_of) -> Buffer:
        values, texts = self.values, None
        if self.objects is not None:
            values = values.astype(np.int64, copy=False)
            texts = [
                "" if is_missing(each) else text(each) or text_of(each) for each in self.objects
            ]
        usable = (np.int32, np.int64, np.uint32, np.uint64, np.float32, np.float64)
        if values.dtype not in usable or not values.flags.aligned:
            floats = np.float32 if values.itemsize <= 4 else np.float64
            values = values.astype({"f": floats, "u": np.uint64}.get(values.dtype.kind, np.int64))
        step, rest = divmod(values.strides[0], values.itemsize)
        if step < 1 or rest or len(values) < 2:
            return Buffer(name, np.ascontiguousarray(values), 1, texts)
        # From a column's first value to its last is all one array's memory.
        span = (len(values) - 1) * step + 1
        whole = np.lib.stride_tricks.as_strided(values, (span,), (values.itemsize,))
        return Buffer(name, whole, step, texts)


def is_instance(value: object, package: str, name: str) -> bool:
    kind = getattr(sys.modules.get(package), name, None)
    return kind is not None and isinstance(value, kind)


def is_frame(value: object) -> bool:
    return is_instance(value, "pandas", "DataFrame") or is_instance(value, "polars", "DataFrame")


def is_missing(value: Any) -> bool:
    if isinstance(value, str):
        return not value.strip()
    is_nan = isinstance(value, float | np.floating) and value != value
    return value is None or bool(is_nan) or type(value).__name__ in ("NAType", "NaTType")


def as_numbers(values: Any, what: str) -> Array:
    """`values` as floats in one dimension, with NaN for what is missing."""
    try:
        array = np.ma.asarray(values) if np.ma.isMaskedArray(values) else np.asarray(values)
        if array.dtype.kind in "cmM":
            raise TypeError(f"their type is {array.dtype}")
        if array.dtype not in (np.float32, np.float64):
            array = array.astype(np.float64)
    except (TypeError, ValueError) as cause:
        raise InputError(f"{what} must be real numbers: {cause}") from None
    if array.ndim != 1:
        raise InputError(f"{what} must have one dimension, not the shape {array.shape}")
    return np.ma.filled(array, np.nan)


def _from_objects(values: Iterable[Any]) -> Column:
    cells = [value if isinstance(value, Hashable) else _LIST for value in values]
    position = {cell: at for at, cell in enumerate(dict.fromkeys(cells))}
    return Column(np.fromiter(map(position.__getitem__, cells), np.int64, len(cells)), [*position])


def column_of(data: Any) -> Column:
    if is_instance(data, "polars", "Series"):
        polars = sys.modules["polars"]
        is_narrow = data.dtype.is_integer() and "128" not in str(data.dtype)
        if data.dtype.is_float() or (is_narrow and not data.null_count()):
            return Column(data.to_numpy())
        if data.dtype != polars.String or data.null_count() == len(data):
            return _from_objects(data.to_list())
        texts = data.drop_nulls().unique()
        codes = data.replace_strict(texts, np.arange(len(texts)), default=-1)
        return Column(codes.to_numpy(), texts.to_list())
    if is_instance(data, "pandas", "Series") or is_instance(data, "pandas", "Index"):
        if data.dtype.kind == "f" and data.hasnans:
            return Column(data.to_numpy(f"f{data.dtype.itemsize}", na_value=np.nan))
        if data.dtype.kind in "iuf" and not data.hasnans:
            return Column(data.to_numpy(getattr(data.dtype, "numpy_dtype", None)))
        with suppress(TypeError, NotImplementedError):
            codes, objects = data.factorize()
            return Column(codes, objects.tolist())
        return _from_objects(data.tolist())
    if isinstance(data, list):
        # Left to itself, NumPy would turn [1, "a"] into two strings.
        return _from_objects(data)
    array = np.asanyarray(data)
    if array.ndim != 1:
        raise InputError("sources and targets must each have one dimension")
    if array.dtype.kind == "f" or (array.dtype.kind in "iu" and not np.ma.is_masked(array)):
        return Column(np.ma.filled(array, np.nan if array.dtype.kind == "f" else 0))
    return _from_objects(array.tolist())


def frame_columns(frame: Any) -> list[tuple[Any, Any]]:
    """The label and the data of each column of a frame's CSV, where pandas' index comes first."""
    if is_instance(frame, "polars", "DataFrame"):
        return [(column.name, column) for column in frame]
    levels = [
        ("" if label is None or label in frame.columns else label, frame.index.get_level_values(at))
        for at, label in enumerate(frame.index.names)
    ]
    return [*levels, *frame.items()]


def column_number(labels: list[Any], label: Any, keyword: str) -> str:
    """How the engine is told of the frame's column `label`."""
    if labels.count(label) != 1:
        shown = [each for each in labels if each != ""]
        raise OptionError(f"{keyword}={label!r} must name one of the frame's columns {shown}")
    return str(labels.index(label) + 1)
