from collections.abc import Sequence
from os import PathLike
from typing import Any, TypeAlias, final

from ._columns import Table
from ._plan import Chances, Forms
from ._running import Listener

__all__ = [
    "SAMPLE_ROWS",
    "VERSION",
    "Graph",
    "Run",
    "check_output",
    "evaluate",
    "learn",
    "prepare_files",
    "prepare_table",
    "save",
    "solve",
    "wanted_columns",
]

_Path: TypeAlias = str | PathLike[str]

SAMPLE_ROWS: int
VERSION: str

@final
class Run:
    def __new__(cls, keywords: dict[str, Any], listener: Listener) -> Run: ...

@final
class Graph:
    @staticmethod
    def load(path: _Path, keywords: dict[str, Any], run: Run) -> Graph: ...
    @staticmethod
    def from_table(table: Table, keywords: dict[str, Any], run: Run) -> Graph: ...
    @staticmethod
    def from_bytes(data: bytes, folder: _Path) -> Graph: ...
    def to_bytes(self) -> bytes: ...
    def info(self) -> str: ...
    def ids(self, run: Run) -> list[str]: ...
    def verify(self, run: Run) -> None: ...

def prepare_files(
    paths: Sequence[_Path], output: _Path, keywords: dict[str, Any], run: Run
) -> str: ...
def prepare_table(table: Table, output: _Path, keywords: dict[str, Any], run: Run) -> str: ...
def wanted_columns(head: Table, keywords: dict[str, Any]) -> list[int]: ...
def solve(
    graph: Graph, name: str, call: str, keywords: dict[str, Any], run: Run
) -> tuple[Forms | None, BaseException | None]: ...
def evaluate(
    graph: Graph, seeds: _Path | list[str], keywords: dict[str, Any], run: Run
) -> tuple[str, Chances | None]: ...
def learn(
    graph: Graph, log: Table | Sequence[_Path], output: _Path, keywords: dict[str, Any], run: Run
) -> tuple[str, str]: ...
def check_output(path: _Path, inputs: Sequence[_Path]) -> None: ...
def save(files: Sequence[tuple[_Path, str]]) -> None: ...
