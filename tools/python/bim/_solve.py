"""`solve`, and the checks of keywords that contradict each other."""

from __future__ import annotations

import numbers
import os
from collections.abc import Iterable
from datetime import timedelta
from typing import Any

import numpy as np

from . import _core
from ._errors import Interrupted, OptionError
from ._graph import open_graph, reading_of
from ._groups import read_groups
from ._lists import Lists
from ._plan import Plan, plan_of
from ._running import Listener, Path, is_path, running
from ._values import read_values

_AT_MOST_ONE_OF = [
    ("costs", "cost_model"),
    ("ratio", "epsilon", "samples"),
]

_SHORTFALLS = {
    "ceiling": "the bound cannot get there, however many samples it gets",
    "max-samples": "no more samples could be drawn",
    "time-limit": "the time limit passed",
    "disk": "a file could not be written or read",
}


def probability_scheme(prob: Any) -> Any:
    """A number is that probability for every arc."""
    return f"uniform:{float(prob)}" if isinstance(prob, numbers.Real) else prob


def _listed(amounts: Any, name: str) -> list[Any]:
    is_list = isinstance(amounts, Iterable) and not isinstance(amounts, str)
    listed = list(amounts) if is_list else [amounts]
    if not listed:
        raise OptionError(f"{name} cannot be an empty list")
    return listed


def _literal(name: str, value: Any) -> str:
    """`value` as it would be typed, or else `name`, as if that were its variable."""
    if isinstance(value, os.PathLike):
        value = os.fspath(value)
    elif isinstance(value, np.generic):
        value = value.item()
    if name in ("k", "budget") and isinstance(value, list):
        items = ", ".join(_literal(name, item) for item in value)
        return items if len(value) == 1 else f"[{items}]"
    if isinstance(value, float) and value == float("inf"):
        return 'float("inf")'
    return repr(value) if isinstance(value, str | int | float) else name


def _call_text(network: Any, keywords: dict[str, Any]) -> str:
    """The call that repeats the run."""
    given = (
        f"{name}={_literal(name, value)}"
        for name, value in keywords.items()
        if value is not None and value is not False
    )
    return f"bim.solve({', '.join([_literal('graph', network), *given])})"


def _check(keywords: dict[str, Any]) -> None:
    for group in _AT_MOST_ONE_OF:
        given = [name for name in group if keywords[name] is not None]
        if len(given) > 1:
            raise OptionError(f"{given[0]} and {given[1]} cannot be given together")
    for k in keywords["k"] or ():
        if isinstance(k, bool) or not isinstance(k, numbers.Integral) or int(k) < 1:
            raise OptionError(f"k must be a whole number of 1 or more, not {k!r}")


def _settle_k(keywords: dict[str, Any]) -> None:
    """With no amount of money, `k` is the budget, at unit costs."""
    has_costs = keywords["costs"] is not None or keywords["cost_model"] is not None
    has_list = any(is_path(each) or len(each) > 1 for each in keywords["compare"] or ())
    has_money = keywords["budget"] or keywords["reach"] or (has_costs and has_list)
    if keywords["k"] is None or has_money:
        return
    if has_costs:
        raise OptionError("k alone is at unit costs; with other costs, give budget or reach too")
    keywords.update(budget=keywords["k"], cost_model="unit", k=None)


def path_of(reached: Any) -> Path | None:
    return reached if is_path(reached) else None


def check_outputs(paths: dict[str, Path | None], inputs: list[Path]) -> None:
    """A path that cannot be written is refused before the work, not after it."""
    taken: dict[str, str] = {}
    for name, path in paths.items():
        if path is not None:
            other = taken.setdefault(os.path.realpath(path), name)
            if other != name:
                raise OptionError(f"{other} and {name} name the same file; give each its own")
            _core.check_output(path, inputs)


def _tell_of_shortfall(plan: Plan, has_target: bool, listener: Listener) -> None:
    """Warns where `bim-solve` would end with status 3."""
    for result in plan.results:
        is_short = has_target or (result.cost_lower is not None and result.ratio == 0)
        if result.floor and result.settings["floor"] != "max" and not result.floor["met"]:
            listener.notice(
                f"the floor was not met for budget {result.budget:g}; the plan is for the highest "
                "floor, and its summary() says how high that is"
            )
        elif result.stop in ("time-limit", "disk") or (is_short and result.stop in _SHORTFALLS):
            listener.notice(
                f"the run for budget {result.budget:g} ended early, as {_SHORTFALLS[result.stop]}; "
                "the plan's ratio is what is certified, and its summary() says what would help"
            )


def solve(
    graph: Any,
    *,
    k: int | Iterable[int] | None = None,
    budget: float | Iterable[float] | None = None,
    reach: float | str | None = None,
    signed: Any = None,
    exclude: Any = None,
    compare: Any = None,
    groups: Any = None,
    group_column: Any = None,
    floor: float | str | None = None,
    range: bool = False,
    goal: float | None = None,
    reached: bool | Path = False,
    sensitivity: bool = False,
    costs: Any = None,
    default_cost: float | None = None,
    cost_column: Any = None,
    name_column: Any = None,
    cost_model: str | None = None,
    benefits: Any = None,
    default_benefit: float | None = None,
    benefit_column: Any = None,
    ignore_unknown: bool = False,
    model: str | None = None,
    prob: str | float | None = None,
    prob_scale: float | None = None,
    steps: int | None = None,
    ratio: float | None = None,
    epsilon: float | None = None,
    samples: int | None = None,
    delta: float | None = None,
    algorithm: str | None = None,
    bound: str | None = None,
    xi: float | None = None,
    seed: int | None = None,
    time_limit: float | str | timedelta | None = None,
    checkpoint: Path | None = None,
    output: Path | None = None,
    report: Path | None = None,
    threads: int | None = None,
    memory_limit: int | str | None = None,
    scratch: Path | None = None,
    no_mmap: bool = False,
    quiet: bool = False,
    **reading: Any,
) -> Plan:
    """Picks whom to pay, and certifies how close to the best possible that choice is.

    The keywords, their defaults and the answers are those of `bim-solve`.

    Args:
        graph: A `Graph`, or anything that one can be made of.
        k: Pick this many seeds, at unit costs. With `budget` or `reach`, pick at most this many
            at their own costs. A list gives a plan for each.
        budget: What may be spent, or a list. By default the cost of the first list in `compare`,
            or else max(100, 0.0002 per node).
        reach: In place of a budget, find the least spend that reaches this much on average: a
            number, or text such as "5%".
        signed: Users who are under contract already: some nodes, a `Plan` or a file. They take
            none of the budget, nor of `k`.
        exclude: Users who are not for hire, given in the same way.
        compare: Seeds to score too, given in the same way, or one of the rules "followers",
            "followers-per-cost", "pagerank" and "random". Several go in a list, or in a dict by
            name.
        groups: Tells each group's reach. A dict or a pandas Series by node, a list in the order of
            `Graph.nodes`, the name of a node attribute, a frame or a file. A node may have a list
            of groups, or None.
        group_column: The column of the groups, in a frame or a file.
        floor: Reach at least this share of every group on average, and then as many as possible:
            a number, or text such as "5%". With "max", make that share as high as possible.
        range: Work out the range of one campaign's reach, however long that takes. By default
            that is done where it is cheap.
        goal: Work out the chance that one campaign reaches this much.
        reached: Work out each node's chance of being reached. A path also gets them as CSV.
        sensitivity: Work out the reach at lower and higher probabilities. `report` implies it.
        costs: A dict or a pandas Series by node, an array in the order of `Graph.nodes`, the name
            of a node attribute, a frame or a file. A cost of infinity is not for hire.
        default_cost: The cost of a node that `costs` leaves out or blank.
        cost_column: The column of the costs, in a frame or a file. By default its name tells.
        name_column: The column of what users are called, in `costs`, or else in `benefits`.
        cost_model: Costs from followers: "pay-rate" (the default), "degree" or "unit".
        benefits: What reaching each node is worth, given as `costs` is. By default 1.
        default_benefit: The benefit of a node that `benefits` leaves out or blank.
        benefit_column: The column of the benefits.
        ignore_unknown: Skip the nodes of any table or list that are not in the graph.
        model: "ic" for independent cascade (the default), or "lt" for linear threshold.
        prob: Arc probabilities: "stored", "wc" (1 / the target's in-degree), "trivalency", or one
            number for all. By default the graph's weights, or else "wc".
        prob_scale: Multiply every probability by this. A product above 1 counts as 1.
        steps: Count only those who are reached within this many steps. Seeds act at step 0.
        ratio: Stop once this share of the best possible is certified. By default 0.8, and then on
            toward 0.99 while that is cheap, unless the graph is streamed.
        epsilon: Aim at the algorithm's worst-case ratio less this.
        samples: Run one round with this many samples.
        delta: The chance that the certificate is false. By default 1 / nodes, at most 0.01.
        algorithm: "image" (the default), "image-br", "baseline" or "classic".
        bound: "paired" (the default for "image"), "dual" or "paper".
        xi: The step between the thresholds of "image". By default 0.05.
        seed: The seed of the random numbers. By default 0.
        time_limit: Return the best answer so far after this long: seconds, or text such as "15m".
        checkpoint: A folder in which to keep the work, so that the same call can go on from it.
        output: Write the seeds here as CSV.
        report: Write an HTML report here.
        threads: Worker threads. By default the cores that this process may use.
        memory_limit: What bim may add to this process's memory: bytes, or text such as "2G".
        scratch: The folder for temporary files. By default TMPDIR.
        no_mmap: Read files rather than map them, for Lustre and NFS.
        quiet: Show no progress and give no `Notice`.
        **reading: Keywords of `Graph`, such as `undirected` and `weights`.

    Raises:
        Interrupted: On Ctrl-C. Its `plan` is the best answer so far.
        Error: If an input or a keyword cannot be used, or a limit leaves no answer.

    >>> import bim
    >>> follows = [("ann", "bo"), ("ann", "cy"), ("ann", "di"), ("ed", "flo")]
    >>> plan = bim.solve(follows, budget=[3, 12], costs={"ann": 10, "ed": 2}, default_cost=50)
    >>> [sorted(result.seeds) for result in plan.results]
    [['ed'], ['ann', 'ed']]
    """
    how = reading_of("solve", reading)
    keywords: dict[str, Any] = {
        "k": None if k is None else _listed(k, "k"),
        "budget": None if budget is None else _listed(budget, "budget"),
        "reach": reach,
        "signed": signed,
        "exclude": exclude,
        "compare": compare,
        "groups": groups,
        "group_column": group_column,
        "floor": floor,
        "range": range,
        "goal": goal,
        "reached": bool(reached),
        "sensitivity": sensitivity or report is not None,
        "costs": costs,
        "default_cost": default_cost,
        "cost_column": cost_column,
        "name_column": name_column,
        "cost_model": cost_model,
        "benefits": benefits,
        "default_benefit": default_benefit,
        "benefit_column": benefit_column,
        "ignore_unknown": ignore_unknown,
        "model": model,
        "prob": probability_scheme(prob),
        "prob_scale": prob_scale,
        "steps": steps,
        "ratio": ratio,
        "epsilon": epsilon,
        "samples": samples,
        "delta": delta,
        "algorithm": algorithm,
        "bound": bound,
        "xi": xi,
        "seed": seed,
    }
    _check(keywords)
    call_text = _call_text(graph, {**reading, **keywords, "memory_limit": memory_limit})
    keywords.update(reach=None if reach is None else str(reach), checkpoint=checkpoint)
    keywords.update(floor=None if floor is None else str(floor))
    paths = {"output": output, "report": report, "reached": path_of(reached)}
    with running(threads, memory_limit, scratch, no_mmap, quiet, time_limit) as call:
        try:
            opened = open_graph(graph, how, call)
            lists = Lists(opened, ignore_unknown, call.listener)
            keywords.update({key: lists.users(keywords[key], key) for key in ("signed", "exclude")})
            keywords["compare"] = lists.compared(compare)
            _settle_k(keywords)
            for kind in ("cost", "benefit"):
                read_values(keywords, kind, opened, call.listener)
            read_groups(keywords, opened, call.listener)
        except KeyboardInterrupt:
            raise Interrupted from None
        inputs = [keywords[key] for key in ("costs", "benefits", "signed", "exclude", "groups")]
        files = filter(is_path, [*inputs, *(keywords["compare"] or ())])
        check_outputs(paths, [*opened._paths, *files])
        forms, interruption = _core.solve(opened._core, opened._name, call_text, keywords, call.run)
    plan = None if forms is None else plan_of(forms, opened._ids)
    if isinstance(interruption, KeyboardInterrupt):
        raise Interrupted(plan) from None
    if interruption is not None:
        raise interruption
    assert forms is not None and plan is not None
    wanted = [(output, forms["csv"]), (report, forms["html"])]
    if forms["reached"] is not None:
        wanted.append((paths["reached"], forms["reached"][1]))
    _core.save([(path, text) for path, text in wanted if path is not None])
    _tell_of_shortfall(plan, ratio is not None or epsilon is not None, call.listener)
    return plan
