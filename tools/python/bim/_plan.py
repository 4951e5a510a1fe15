"""What `solve` returns."""

from __future__ import annotations

import html
import json
import math
import re
from dataclasses import dataclass, field, fields
from typing import Any, Literal, TypeAlias, TypedDict

from . import _core
from ._frames import Columns, Library, columns_of, frame_of, reached_columns
from ._ids import TextIds
from ._running import Path

# Each user's id and chance of being reached, and the same as CSV.
Chances: TypeAlias = tuple[list[tuple[str, float]], str]

# The parts of the report that a notebook shows, and the look that they need.
_SHOWN = re.compile(
    r'<p class="(?:range|floor|remark)">.*?</p>|<figure>.*?</figure>'
    r'|<table class="(?:budgets|groups)[^>]*>.*?</table>',
    re.DOTALL,
)
_STYLE = """<style>
.bim-plan { background: #fff; color: #1c2128; padding: .5em; }
.bim-plan figure { display: inline-block; margin: .5em; vertical-align: top; }
</style>"""


class Forms(TypedDict):
    """A solution as the engine writes it."""

    json: str
    text: str
    csv: str
    html: str
    sentences: list[str]
    reached: Chances | None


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
    """The spread after each step from 0, with `steps` or beside a `range`."""
    compared: list[dict[str, Any]] = field(default_factory=list)
    """For each list: `name`, `seeds`, `cost`, `over_budget`, `spread`, `ratio`, `ratio_upper`."""
    std_error: float = math.nan
    """The same as `spread_error`."""
    range: dict[str, float] | None = None
    """`p5`, `p25`, `p50`, `p75` and `p95` of one campaign's reach, if that was worked out."""
    range_runs: int = 0
    """The simulated campaigns that it comes from."""
    chance: float | None = None
    """With `goal`: the chance that one campaign reaches it."""
    reached: dict[Any, float] | None = None
    """With `reached`: each node's chance of being reached."""
    sensitivity: list[dict[str, float]] = field(default_factory=list)
    """If asked for: `spread` and `std_error`, were the probabilities `scale` times as high."""
    groups: list[dict[str, Any]] = field(default_factory=list)
    """For each: `name`, `users`, `population`, `spread`, `share`, `std_error`, `spread_lower`."""
    floor: dict[str, Any] | None = None
    """With one: the worst `share`, `share_lower`, `share_upper`, `met` and `spread_without`."""

    @property
    def results(self) -> list[Plan]:
        """A plan for each budget up to this one's, ascending."""
        return [*self._smaller, self]

    def to_frame(
        self,
        library: Library = None,
        *,
        of: Literal["seeds", "budgets", "groups", "reached", "compared", "sensitivity"] = "seeds",
    ) -> Any:
        """A row for each seed of this plan: `node`, `cost`, `gain`, `followers` and any `name`.

        With `of`, it has a row for each of those instead. The frame is pandas's if that is
        installed, or else Polars's.
        """
        if of == "seeds":
            columns: Columns = {
                "node": self.seeds,
                "cost": self.costs,
                "gain": self.gains,
                "followers": self.followers,
            }
            if self.names is not None:
                columns["name"] = self.names
        elif of == "budgets":
            columns = columns_of([plan._figures() for plan in self.results], "budget")
        elif of == "reached":
            columns = reached_columns(self.reached)
        elif of in ("groups", "compared", "sensitivity"):
            columns = columns_of(getattr(self, of), "compare" if of == "compared" else of)
            columns.pop("seeds", None)
        else:
            raise ValueError(f"a plan has no frame of {of!r}")
        return frame_of(columns, library)

    def _figures(self) -> dict[str, Any]:
        quantiles = {key: (self.range or {}).get(key) for key in ("p5", "p25", "p50", "p75", "p95")}
        figures = {key: getattr(self, key) for key in ("cost", "spread", "std_error", "ratio")}
        limits = {"budget": self.budget, "k": self.k, "users": len(self.seeds)}
        return {**limits, **figures, **quantiles, "chance": self.chance}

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
        if self.floor is None:
            return f"{sentence}, at least {share:.1f}% of the best possible."
        if self.settings["floor"] == "max":
            return f"{sentence}, at least {share:.1f}% of the highest possible floor."
        if self.floor["met"]:
            return f"{sentence}, at least {share:.1f}% of the best possible under the floor."
        return f"{sentence}; the floor was not met."

    def _repr_html_(self) -> str:
        """The sentence, and the report's range, charts and groups."""
        unfolded = re.sub(r"<details.*?</details>", "", self._forms["html"], flags=re.DOTALL)
        parts = _SHOWN.findall(unfolded)
        sentence = f"<p><strong>{html.escape(repr(self))}</strong></p>"
        return f'{_STYLE}<div class="bim-plan">{sentence}{"".join(parts)}</div>'


def reached_of(chances: Chances | None, ids: TextIds) -> dict[Any, float] | None:
    return None if chances is None else {ids.node_of(id): chance for id, chance in chances[0]}


def plan_of(forms: Forms, ids: TextIds) -> Plan:
    found = json.loads(forms["json"])
    kept: Forms = {**forms, "reached": None}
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
            reached=reached_of(forms["reached"], ids),
            _sentence=sentence,
            _forms=kept,
            _smaller=list(plans),
        )
        plans.append(Plan(**{field.name: result[field.name] for field in fields(Plan)}))
    return plans[-1]
