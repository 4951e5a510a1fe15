"""`evaluate`: the spread of any seeds, by simulation."""

from __future__ import annotations

import json
import math
import os
from collections.abc import Iterable
from dataclasses import dataclass, field, fields
from typing import Any, Literal

from . import _core
from ._errors import InputError
from ._frames import Library, columns_of, frame_of, reached_columns
from ._graph import Graph, open_graph, reading_of
from ._groups import read_groups
from ._plan import Plan, reached_of
from ._running import Path, is_path, running
from ._solve import check_outputs, path_of, probability_scheme
from ._values import read_values


@dataclass(frozen=True)
class Evaluation:
    """The outcome of a simulation, with the fields of `bim-eval --json`."""

    spread: float
    """The mean number of users, or benefit, reached. Seeds count."""
    std_error: float
    """The standard error of that mean."""
    runs: int
    """The number of simulations, or of RR sets."""
    method: str
    """Which of the two they are: "forward" or "reverse"."""
    seeds: int
    """The number of distinct seeds."""
    model: str = field(default="ic", repr=False)
    """The model that was assumed."""
    prob: str = field(default="wc", repr=False)
    """Where the probabilities came from."""
    prob_scale: float = field(default=1.0, repr=False)
    """What they were multiplied by, as given or as found for `observed`."""
    learned: dict[str, int] | None = field(default=None, repr=False, compare=False)
    """As for a `Plan`."""
    steps: int | None = field(default=None, repr=False)
    """The deadline, if there was one."""
    by_step: list[float] | None = field(default=None, repr=False, compare=False)
    """The spread after each step from 0, with one or beside a `range`."""
    cost: float | None = field(default=None, repr=False)
    """What the seeds cost together, if costs were given."""
    range: dict[str, float] | None = field(default=None, repr=False, compare=False)
    """As for a `Plan`, like all that follow. A group has no `spread_lower` here."""
    range_runs: int = field(default=0, repr=False, compare=False)
    chance: float | None = field(default=None, repr=False, compare=False)
    reached: dict[Any, float] | None = field(default=None, repr=False, compare=False)
    groups: list[dict[str, Any]] = field(default_factory=list, repr=False, compare=False)

    def to_frame(self, library: Library = None, *, of: Literal["groups", "reached"]) -> Any:
        """A row for each group, or for each node with its chance of being reached."""
        if of not in ("groups", "reached"):
            raise ValueError(f"an evaluation has no frame of {of!r}")
        columns = columns_of(self.groups, of) if of == "groups" else reached_columns(self.reached)
        return frame_of(columns, library)


def _seed_ids(seeds: Iterable[Any], graph: Graph) -> list[str]:
    ids = []
    for node in seeds:
        id = graph._ids.id_of(node)
        if id is None:
            raise InputError(f"the graph has no node {node!r}")
        ids.append(id)
    return ids


def evaluate(
    graph: Any,
    seeds: Plan | Path | Iterable[Any],
    *,
    model: str | None = None,
    prob: str | float | None = None,
    prob_scale: float | None = None,
    steps: int | None = None,
    observed: float | None = None,
    groups: Any = None,
    group_column: Any = None,
    range: bool = False,
    goal: float | None = None,
    reached: bool | Path = False,
    costs: Any = None,
    default_cost: float | None = None,
    cost_column: Any = None,
    cost_model: str | None = None,
    benefits: Any = None,
    default_benefit: float | None = None,
    benefit_column: Any = None,
    ignore_unknown: bool = False,
    runs: int | None = None,
    precision: float | None = None,
    seed: int | None = None,
    threads: int | None = None,
    memory_limit: int | str | None = None,
    scratch: Path | None = None,
    no_mmap: bool = False,
    quiet: bool = False,
    **reading: Any,
) -> Evaluation:
    """Measures the spread of any seeds by simulating the campaign, as `bim-eval` does.

    Args:
        graph: A `Graph`, or anything that one can be made of.
        seeds: A list of nodes, a `Plan`, or the path of a file of seeds. Of a plan, only the seeds
            and the signed users are used: pass `model`, `prob`, `prob_scale`, `steps` and
            `benefits` again.
        observed: What these seeds really reached. The result's `prob_scale` is then the one at
            which they do so on average.
        runs: Make exactly this many forward simulations. By default 10,000; where each is long,
            a second or two of work, which may go to RR sets instead.
        precision: Go on until the standard error is at most this share of the spread.

    The other keywords are as for `solve`.

    >>> import bim
    >>> bim.evaluate([(1, 2), (2, 3), (4, 1)], [1], prob=1.0, runs=100)
    Evaluation(spread=3.0, std_error=0.0, runs=100, method='forward', seeds=1)
    """
    how = reading_of("evaluate", reading)
    with running(threads, memory_limit, scratch, no_mmap, quiet) as call:
        opened = open_graph(graph, how, call)
        keywords: dict[str, Any] = {
            "model": model,
            "prob": probability_scheme(prob),
            "prob_scale": prob_scale,
            "steps": steps,
            "observed": observed,
            "groups": groups,
            "group_column": group_column,
            "range": range,
            "goal": goal,
            "reached": bool(reached),
            "costs": costs,
            "default_cost": default_cost,
            "cost_column": cost_column,
            "cost_model": cost_model,
            "benefits": benefits,
            "benefit_column": benefit_column,
            "default_benefit": default_benefit,
            "ignore_unknown": ignore_unknown,
            "runs": runs,
            "precision": precision,
            "seed": seed,
        }
        for kind in ("cost", "benefit"):
            read_values(keywords, kind, opened, call.listener)
        read_groups(keywords, opened, call.listener)
        inputs: list[Any] = [seeds, *(keywords[key] for key in ("costs", "benefits", "groups"))]
        check_outputs({"reached": path_of(reached)}, [*opened._paths, *filter(is_path, inputs)])
        planned_for = seeds.settings if isinstance(seeds, Plan) else {}
        if isinstance(seeds, Plan):
            if seeds.signed:
                keywords["signed"] = "signed", _seed_ids(seeds.signed, opened)
            seeds = seeds.seeds
        given = seeds if isinstance(seeds, str | os.PathLike) else _seed_ids(seeds, opened)
        text, chances = _core.evaluate(opened._core, given, keywords, call.run)
        found = {**json.loads(text), "reached": reached_of(chances, opened._ids)}
        if chances is not None and (path := path_of(reached)) is not None:
            _core.save([(path, chances[1])])
        if found["cost"] is None and (costs is not None or cost_model is not None):
            found["cost"] = math.inf
        for key in ["model", "prob", "steps", "prob_scale"][: 4 if observed is None else 3]:
            then = planned_for.get(key, found[key])
            then = 1.0 if then is None and key == "prob_scale" else then
            if then != found[key]:
                call.listener.notice(
                    f"these seeds were chosen under {key}={json.dumps(then)}, "
                    f"and are scored under {key}={json.dumps(found[key])}"
                )
    return Evaluation(**{each.name: found[each.name] for each in fields(Evaluation)})
