"""Budgeted influence maximization with a certificate.

`solve` picks whom to pay in a network so that a message reaches the most people within a budget,
and certifies how close to the best possible that choice is.

>>> import bim, networkx as nx
>>> plan = bim.solve(nx.karate_club_graph(), k=2)
>>> sorted(plan.seeds), plan.ratio >= 0.8
([0, 33], True)

`Graph` reads a network once for many calls, `prepare` writes it as a graph file, `learn` estimates
its probabilities from a log of actions, and `evaluate` simulates any seeds.
"""

from . import _core
from ._errors import (
    DamagedError,
    Error,
    FileError,
    InputError,
    Interrupted,
    MemoryLimitError,
    MissingFileError,
    Notice,
    OptionError,
    TimeLimitError,
)
from ._evaluate import Evaluation, evaluate
from ._graph import Graph, Prepared, prepare
from ._learn import Learned, learn
from ._plan import Plan
from ._solve import solve

__version__ = _core.VERSION

__all__ = [
    "DamagedError",
    "Error",
    "Evaluation",
    "FileError",
    "Graph",
    "InputError",
    "Interrupted",
    "Learned",
    "MemoryLimitError",
    "MissingFileError",
    "Notice",
    "OptionError",
    "Plan",
    "Prepared",
    "TimeLimitError",
    "evaluate",
    "learn",
    "prepare",
    "solve",
]

# Tracebacks and pickles then use the public names.
for _name in __all__:
    globals()[_name].__module__ = __name__
