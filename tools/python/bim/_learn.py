"""`learn`: a graph's probabilities, from a log of actions."""

from __future__ import annotations

import json
import os
import sys
import tempfile
from datetime import timedelta
from typing import Any

import numpy as np

from . import _core
from ._arcs import Reading
from ._columns import Table, column_number, column_of, frame_columns, is_frame, is_instance
from ._errors import InputError
from ._graph import Graph, open_graph, paths_of, reading_of
from ._running import Path, running


class Learned(Graph):
    """A graph whose weights `learn` has estimated, with the fields of `bim-learn --json`.

    Pass it to `solve` and `evaluate` as any `Graph`, and print it to see how well it predicts.
    """

    actions: int
    items: int
    repeats: int
    unknown_users: int
    unknown_actions: int
    arcs: int
    arcs_tried: int
    mean_probability: float
    followed: int
    prompted: float
    held_out: dict[str, Any]
    warnings: list[str]
    _text: str

    def __str__(self) -> str:
        return self._text.rstrip()

    def __repr__(self) -> str:
        return f"<bim.Learned: {len(self):,} nodes, {self.arcs:,} arcs, {self.actions:,} actions>"


def _in_seconds(data: Any) -> Any:
    """A column of times as numbers, which spares making a text of each."""
    if is_instance(data, "polars", "Series"):
        if data.dtype == sys.modules["polars"].Datetime:
            return data.dt.epoch("us") / 1e6
    elif getattr(getattr(data, "dtype", None), "kind", "") in ("M", "m"):
        times = np.asarray(data, "M8[us]" if data.dtype.kind == "M" else "m8[us]")
        return np.where(np.isnat(times), np.nan, times.view(np.int64) / 1e6)
    return data


def _table(log: Any, keywords: dict[str, Any], graph: Graph) -> Table:
    """Also turns the labels in `keywords` into the engine's column numbers."""
    if is_instance(log, "polars", "LazyFrame"):
        log = log.collect()
    if is_frame(log):
        columns = frame_columns(log)
    else:
        log = list(log)
        if not all(isinstance(row, tuple | list | np.ndarray) and len(row) == 3 for row in log):
            raise InputError("each row of the log must be (user, item, time)")
        names = ("user", "item", "time")
        columns = [(name, [row[at] for row in log]) for at, name in enumerate(names)]
    labels = [label for label, _ in columns]
    for key in keywords.keys() & {"user", "item", "time"}:
        keywords[key] = column_number(labels, keywords[key], key)
    keywords["where"] = [
        (column_number(labels, label, "where"), value) for label, value in keywords["where"]
    ]
    buffers = [
        column_of(_in_seconds(data)).buffer(str(label), graph._ids.id_of) for label, data in columns
    ]
    return Table(buffers, len(log))


def learn(
    graph: Any,
    log: Any,
    output: Path | None = None,
    *,
    user: Any = None,
    item: Any = None,
    time: Any = None,
    dates: str | None = None,
    window: float | str | timedelta | None = None,
    where: Any = None,
    skip_missing: bool = False,
    threads: int | None = None,
    memory_limit: int | str | None = None,
    scratch: Path | None = None,
    no_mmap: bool = False,
    quiet: bool = False,
    **reading: Any,
) -> Learned:
    """Learns each arc's probability from who acted on what and when, as `bim-learn` does.

    Args:
        graph: A `Graph`, or anything that one can be made of.
        log: A pandas or Polars frame, a list of `(user, item, time)`, or the paths of files.
        output: Also keep the result as a graph file there.
        user, item, time: The columns of those, where their names do not tell.
        dates: How to read 3/4/2024 if no date shows it: "day-first" or "month-first".
        window: Ignore influence that is older than this: seconds, or as in "7d".
        where: Keep only some rows of the log, as in `{"type": "share"}`.
        skip_missing: Skip the rows of the log that have no item or no time.

    The other keywords are as for `Graph`. Each of the result's `warnings` is also a `Notice`.

    >>> import bim
    >>> log = [("ann", item, 0) for item in range(1000)] + [("bo", item, 1) for item in range(300)]
    >>> learned = bim.learn([("ann", "bo")], log, quiet=True)
    >>> round(learned.mean_probability, 1)
    0.3
    >>> bim.solve(learned, k=1).seeds
    ['ann']
    """
    how = reading_of("learn", reading)
    if isinstance(window, timedelta):
        window = window.total_seconds()
    columns = {"user": user, "item": item, "time": time}
    keywords = {key: label for key, label in columns.items() if label is not None}
    keywords["where"] = Reading(where=where).filters()
    with running(threads, memory_limit, scratch, no_mmap, quiet) as call:
        opened = open_graph(graph, how, call)
        paths = paths_of(log)
        if paths:
            keywords = {key: str(keywords[key]) for key in keywords.keys() & columns} | {
                "where": [(str(column), value) for column, value in keywords["where"]]
            }
        source = paths or _table(log, keywords, opened)
        keywords.update(dates=dates, skip_missing=skip_missing)
        keywords["window"] = None if window is None else str(window)
        # The open file outlives its name.
        with tempfile.TemporaryDirectory(dir=scratch) as folder:
            if output is not None:
                _core.check_output(output, opened._paths)
            path = os.path.join(folder, "learned.bin") if output is None else output
            found, text = _core.learn(opened._core, source, path, keywords, call.run)
            learned = Learned(opened, quiet=True)
            learned._core = _core.Graph.load(path, {}, call.run)
        vars(learned).update(json.loads(found), _text=text)
        if output is not None:
            learned._paths, learned._name = [*opened._paths, output], os.fspath(output)
        for warning in learned.warnings:
            call.listener.notice(warning)
    return learned
