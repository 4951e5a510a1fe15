"""What `solve` returns."""

from __future__ import annotations

import json
import math
import re
from dataclasses import dataclass, field, fields
from importlib.util import find_spec
from typing import Any, Literal, TypedDict

from . import _core
from ._ids import TextIds
from ._running import Path


class Forms(TypedDict):
    """A solution as the engine writes it."""

    json: str
    text: str
    csv: str
    html: str
    sentences: list[str]


@dataclass(frozen=True, repr=False, eq=False)
class Plan:
    """Whom to pay, and how good that choice is certified to be.

    The attributes are the keys of `bim-solve --json`, but `seeds` holds the nodes alone. After a
    list of budgets this is the plan for the largest, and `results` has one for each.

    >>> import bim, networkx as nx
    >>> plan = bim.solve(nx.star_graph(4), k=1)
    >>> plan.seeds, plan.cost, plan.spread
    ([0], 1.0, 5.0)
    >>> list(plan.to_frame().columns)
    ['node', 'cost', 'gain', 'followers']
    """

    seeds: list[Any]
    """Whom to pay, as the graph's own nodes, in the order in which they were picked."""
    costs: list[float]
    """What each seed costs."""
    gains: list[float]
    """What each seed adds to the spread of those before it."""
    followers: list[int]
    """Each seed's followers."""
    cost: float
    budget: float
    spread: float
    """The users or benefit that the seeds are expected to reach, themselves included."""
    spread_lower: float
    optimum_upper: float
    ratio: float
    """The seeds reach at least this share of what the best affordable seeds reach."""
    delta: float
    """The chance that `ratio`, `spread_lower` or `optimum_upper` is wrong."""
    stop: str
    """Why sampling stopped, such as "target" or "time-limit"."""
    rounds: list[dict[str, float]]
    rr_sets: int
    rr_entries: int
    selection_sets: int
    stored_entries: list[int]
    resumed_sets: int
    streamed: bool
    spilled_bytes: int
    compression_ratio: float | None
    peak_rss_bytes: int
    """Of the whole process, Python included."""
    peak_rss_by_phase: dict[str, int]
    seconds: dict[str, float]
    threads: int
    memory_limit: int
    collectives: int
    collective_bytes: int
    settings: dict[str, Any]
    _sentence: str
    _forms: Forms
    _smaller: list[Plan] = field(default_factory=list)
    spread_error: float = math.nan
    """At least the standard error of `spread`, which leans high by a part of this."""
    gain_sets: int = 0
    """The fewest RR sets on which any gain was estimated."""
    short_of_memory: bool = False
    """Whether the memory limit held back the seeds or their ratio."""
    names: list[str | None] | None = None
    """What `name_column` calls each seed."""
    currency: str | None = None
    """The currency of the costs, as their table writes it."""
    cost_column: str | None = None
    benefit_column: str | None = None
    learned: dict[str, int] | None = None
    """The `actions` and `items` that the probabilities came from, and whether that `warned`."""
    k: int | None = None
    """The most seeds that were allowed within the budget, if that was limited."""
    signed: list[Any] = field(default_factory=list)
    """The nodes that were signed already. `spread` counts them, and `seeds` does not."""
    added_spread: float = math.nan
    """What the seeds add to the signed users' spread. With any of those, `ratio` is of this."""
    cost_lower: float | None = None
    """For a `reach`: no seeds that meet it cost less. `ratio` is then this over `cost`."""
    by_step: list[float] | None = None
    """With `steps`: the spread after each step from 0."""
    compared: list[dict[str, Any]] = field(default_factory=list)
    """For each list: `name`, `seeds`, `cost`, `over_budget`, `spread`, `ratio`, `ratio_upper`."""

    @property
    def results(self) -> list[Plan]:
        """A plan for each budget up to this one's, ascending."""
        return [*self._smaller, self]

    def to_frame(self, library: Literal["pandas", "polars"] | None = None) -> Any:
        """A row for each seed of this plan: `node`, `cost`, `gain`, `followers` and any `name`.

        The frame is pandas's if that is installed, or else Polars's.
        """
        columns: dict[str, list[Any]] = {
            "node": self.seeds,
            "cost": self.costs,
            "gain": self.gains,
            "followers": self.followers,
        }
        if self.names is not None:
            columns["name"] = self.names
        if library not in (None, "pandas", "polars"):
            raise ValueError(f'library must be "pandas" or "polars", not {library!r}')
        if library == "pandas" or (library is None and find_spec("pandas")):
            import pandas

            return pandas.DataFrame(columns)
        if library is None and not find_spec("polars"):
            raise ImportError("to_frame() needs pandas or Polars")
        import polars

        is_plain = {type(node) for node in self.seeds} in ({int}, {str})
        return polars.DataFrame(
            columns, schema_overrides={} if is_plain else {"node": polars.Object}
        )

    def to_json(self) -> str:
        """What `bim-solve --json` prints, for all budgets. Nodes are strings there."""
        return self._forms["json"]

    def summary(self) -> str:
        """What `bim-solve` prints, for all budgets."""
        return self._forms["text"]

    def save_report(self, path: Path) -> None:
        """Writes one HTML page, for all budgets, that works offline."""
        _core.save([(path, self._forms["html"])])

    def save_csv(self, path: Path) -> None:
        """Writes the seeds of all budgets, as `bim-solve -o` does."""
        _core.save([(path, self._forms["csv"])])

    def __repr__(self) -> str:
        share = math.floor(self.ratio * 1000) / 10
        sentence = self._sentence.removesuffix(".")
        if self.cost_lower is not None:
            return f"{sentence}; the least spend is at least {share:.1f}% of that."
        return f"{sentence}, at least {share:.1f}% of the best possible."

    def _repr_html_(self) -> str:
        """The sentence and the report's charts, without the page's styles."""
        charts = re.findall(r"<h2>([^\n]*?)</h2>(<svg.*?</svg>)", self._forms["html"], re.DOTALL)
        figures = "".join(
            f'<figure style="margin:.5em"><figcaption>{title}</figcaption>{svg}</figure>'
            for title, svg in charts
        )
        # The charts are drawn for a white page.
        style = "display:flex;flex-wrap:wrap;background:#fff;color:#1c2128"
        return f'<p><strong>{self!r}</strong></p><div style="{style}">{figures}</div>'


def plan_of(forms: Forms, ids: TextIds) -> Plan:
    found = json.loads(forms["json"])
    plans: list[Plan] = []
    for result, sentence in zip(found.get("results", [found]), forms["sentences"], strict=True):
        seeds = result["seeds"]
        for other in result["compared"]:
            other["seeds"] = list(map(ids.node_of, other["seeds"]))
            # JSON has no infinity.
            other.update({key: math.inf for key in ("cost", "ratio_upper") if other[key] is None})
        result.update(
            signed=list(map(ids.node_of, result["signed"])),
            seeds=[ids.node_of(seed["node"]) for seed in seeds],
            costs=[seed["cost"] for seed in seeds],
            gains=[seed["gain"] for seed in seeds],
            followers=[seed["followers"] for seed in seeds],
            names=[seed["name"] for seed in seeds] if result["settings"]["name_column"] else None,
            _sentence=sentence,
            _forms=forms,
            _smaller=list(plans),
        )
        plans.append(Plan(**{field.name: result[field.name] for field in fields(Plan)}))
    return plans[-1]
