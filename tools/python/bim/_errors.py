"""Exceptions and warnings. Each exception is also the built-in one that a caller would expect."""

from __future__ import annotations

import errno
import re
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ._plan import Plan


class Error(Exception):
    """Any failure that bim reports."""


class OptionError(Error, ValueError):
    """A keyword is out of range, or contradicts another."""


class InputError(Error, ValueError):
    """A graph, costs, benefits or seeds cannot be used, or pose a problem that has no answer."""


class DamagedError(Error):
    """A graph file, checkpoint or scratch file does not hold what was written."""


class FileError(Error, OSError):
    """The operating system refused a read, a write or a thread."""


class MissingFileError(FileError, FileNotFoundError):
    """A file or a folder does not exist."""


class MemoryLimitError(Error, MemoryError):
    """`memory_limit` is too small for the job."""


class TimeLimitError(Error, TimeoutError):
    """`time_limit` passed before there was any certified answer."""


class Interrupted(KeyboardInterrupt):
    """Ctrl-C stopped `solve`. `plan` is the best certified answer so far, or None."""

    def __init__(self, plan: Plan | None = None) -> None:
        super().__init__(plan)
        self.plan = plan

    def __str__(self) -> str:
        if self.plan is None:
            return "stopped before there was any certified answer"
        return f"the best answer so far is in this exception's `plan`: {self.plan!r}"


class Notice(UserWarning):
    """Something that the user should know, such as an ignored column."""


_KINDS: dict[str, type[Error]] = {
    "Options": OptionError,
    "Input": InputError,
    "Damaged": DamagedError,
    "Memory": MemoryLimitError,
    "TimeLimit": TimeLimitError,
}


def of_kind(kind: str, message: str) -> Error:
    """The exception for one of the engine's kinds of error."""
    if kind != "Io":
        return _KINDS.get(kind, Error)(message)
    # The system's cause follows the file's name, so the last match is the system's.
    codes = re.findall(r"\(os error (\d+)\)", message)
    code = int(codes[-1]) if codes else None
    error = MissingFileError(message) if code == errno.ENOENT else FileError(message)
    error.errno = code
    return error
