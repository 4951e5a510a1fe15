"""What every call shares: its resources, its notices as warnings, and its progress."""

from __future__ import annotations

import html
import os
import shutil
import sys
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import timedelta
from types import FrameType
from typing import Any, TypeAlias

from . import _core
from ._errors import Notice

Path: TypeAlias = str | os.PathLike[str]

_SECONDS_BETWEEN_UPDATES = 0.25
_BAR_WIDTH = 24


def is_path(value: object) -> bool:
    return isinstance(value, str | os.PathLike)


def _levels_to_caller() -> int:
    """The `stacklevel` that blames a warning on the user's own line."""
    level = 0
    frame: FrameType | None = sys._getframe()
    while frame is not None and frame.f_globals.get("__package__") == __package__:
        frame = frame.f_back
        level += 1
    return level


class _TerminalBar:
    def show(self, text: str, share: float) -> None:
        bar = "=" * round(share * _BAR_WIDTH)
        line = f"[{bar:<{_BAR_WIDTH}}] {text}"[: shutil.get_terminal_size().columns - 1]
        print(f"\r{line}\x1b[K", end="", file=sys.stderr, flush=True)

    def clear(self) -> None:
        print("\r\x1b[K", end="", file=sys.stderr, flush=True)


class _NotebookBar:
    def __init__(self) -> None:
        from IPython.display import display

        self._handle = display({"text/plain": ""}, raw=True, display_id=True)

    def show(self, text: str, share: float) -> None:
        markup = f'<progress value="{share:.3f}"></progress> {html.escape(text)}'
        self._handle.update({"text/plain": text, "text/html": markup}, raw=True)

    def clear(self) -> None:
        self._handle.update({"text/plain": ""}, raw=True)


def _open_bar() -> _TerminalBar | _NotebookBar | None:
    """A bar for wherever the user is looking. A log gets none."""
    ipython = sys.modules.get("IPython")
    if ipython is not None and hasattr(ipython.get_ipython(), "kernel"):
        return _NotebookBar()
    if sys.stderr is not None and not sys.stderr.closed and sys.stderr.isatty():
        return _TerminalBar()
    return None


class Listener:
    """Hears from the engine, always on the calling thread."""

    def __init__(self, quiet: bool) -> None:
        self._quiet = quiet
        self._start = time.monotonic()
        self._due = self._start + _SECONDS_BETWEEN_UPDATES
        self._bar: _TerminalBar | _NotebookBar | None = None

    def notice(self, text: str) -> None:
        if not self._quiet:
            self.clear()
            warnings.warn(text, Notice, stacklevel=_levels_to_caller())

    def progress(self, stage: str, done: int, total: int, unit: str) -> None:
        now = time.monotonic()
        if self._quiet or now < self._due:
            return
        self._due = now + _SECONDS_BETWEEN_UPDATES
        self._bar = self._bar or _open_bar()
        if self._bar is not None:
            share = min(done / total, 1.0) if total else 0.0
            amount = f"{share:.0%} of {total:,}" if total else f"{done:,}"
            detail = f": {amount} {unit}".rstrip() if done or total else ""
            self._bar.show(f"{now - self._start:.0f} s, {stage}{detail}", share)

    def clear(self) -> None:
        if self._bar is not None:
            self._bar.clear()


@dataclass(frozen=True)
class Call:
    """One call of the user's, which may run the engine several times."""

    run: _core.Run
    listener: Listener
    scratch: Path | None


@contextmanager
def running(
    threads: int | None = None,
    memory_limit: int | str | None = None,
    scratch: Path | None = None,
    no_mmap: bool = False,
    quiet: bool = False,
    time_limit: float | str | timedelta | None = None,
) -> Iterator[Call]:
    if isinstance(time_limit, timedelta):
        time_limit = time_limit.total_seconds()
    # As text, numbers are read and checked just as the tools' flags are.
    keywords: dict[str, Any] = {
        "threads": threads,
        "memory_limit": None if memory_limit is None else str(memory_limit),
        "scratch": scratch,
        "no_mmap": no_mmap,
        "time_limit": None if time_limit in (None, float("inf")) else str(time_limit),
    }
    listener = Listener(quiet)
    try:
        yield Call(_core.Run(keywords, listener), listener, scratch)
    finally:
        listener.clear()
