"""Results as frames of pandas or Polars."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from importlib.util import find_spec
from typing import Any, Literal, TypeAlias

Library: TypeAlias = Literal["pandas", "polars"] | None
Columns: TypeAlias = dict[str, list[Any]]


def columns_of(rows: Sequence[Mapping[str, Any]], keyword: str) -> Columns:
    """`rows` are there only if the call had this `keyword`."""
    if not rows:
        raise ValueError(f"that was not worked out; pass {keyword}")
    return {key: [row[key] for row in rows] for key in rows[0]}


def reached_columns(reached: dict[Any, float] | None) -> Columns:
    if reached is None:
        raise ValueError("that was not worked out; pass reached=True")
    return {"node": list(reached), "chance": list(reached.values())}


def frame_of(columns: Columns, library: Library) -> Any:
    """The frame is pandas's if that is installed, or else Polars's."""
    if library not in (None, "pandas", "polars"):
        raise ValueError(f'library must be "pandas" or "polars", not {library!r}')
    if library == "pandas" or (library is None and find_spec("pandas")):
        import pandas

        return pandas.DataFrame(columns)
    if library is None and not find_spec("polars"):
        raise ImportError("to_frame() needs pandas or Polars")
    import polars

    is_plain = {type(node) for node in columns.get("node", [0])} in ({int}, {str})
    return polars.DataFrame(columns, schema_overrides={} if is_plain else {"node": polars.Object})
