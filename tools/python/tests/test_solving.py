"""Keywords, costs and results, held to what the tools do."""

import dataclasses
import inspect
import json
import pickle
import re
import subprocess
import warnings
from pathlib import Path

import bim
import igraph
import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pytest
from conftest import PRICES, QUICK, TOWN, tool, tool_path


def flags(keywords):
    for name, value in keywords.items():
        yield "-k" if name == "k" else "--" + name.replace("_", "-")
        yield ",".join(map(str, value)) if isinstance(value, list) else value


@pytest.mark.parametrize(
    "keywords",
    [
        {},
        {"k": 3, "model": "lt", "ratio": 0.9, "seed": 5},
        {"budget": [10, 20], "costs": PRICES, "default_cost": np.inf, "ratio": 0.8},
        {"budget": 4, "cost_model": "degree", "prob": "uniform:0.2", "bound": "dual", **QUICK},
        {"k": 2, "benefits": PRICES, "default_benefit": 1, "algorithm": "image-br", "epsilon": 0.1},
        {"k": 2, "delta": 0.001, "xi": 0.2, "ratio": 0.85},
    ],
)
def test_the_answers_are_those_of_the_command_line(keywords):
    found = tool("solve", TOWN, *flags(keywords))
    plan = bim.solve(TOWN, quiet=True, **keywords)
    for ours, theirs in zip(plan.results, found.get("results", [found]), strict=True):
        assert ours.seeds == [seed["node"] for seed in theirs["seeds"]]
        for key in ("spread", "ratio", "cost", "rounds", "rr_sets", "stop"):
            assert getattr(ours, key) == theirs[key]
        assert ours.settings | {"command": ""} == theirs["settings"] | {"command": ""}
        assert theirs.keys() <= {field.name for field in dataclasses.fields(ours)}


def test_simulation_is_that_of_the_command_line(town):
    Path("seeds.txt").write_text("ada\nnia\n")
    found = tool("eval", TOWN, "--seeds", "seeds.txt", "--model", "lt", "--runs", 500, "--seed", 3)
    for seeds in ("seeds.txt", {"nia", "ada"}):
        ours = bim.evaluate(town, seeds, model="lt", runs=500, seed=3)
        assert dataclasses.asdict(ours).items() <= {**found, "reached": None}.items()


@pytest.mark.parametrize(
    ("name", "function"), [("solve", bim.solve), ("eval", bim.evaluate), ("prep", bim.Graph)]
)
def test_every_flag_is_a_keyword(name, function):
    text = subprocess.check_output([tool_path(name), "--help"], text=True)
    names = {flag.replace("-", "_") for flag in re.findall(r"^ +(?:-\w, )?--([\w-]+)", text, re.M)}
    of_the_process = {"help", "version", "man", "completions", "json", "mpi", "no_mpi", "output"}
    assert len(names) > 10
    assert names - of_the_process <= inspect.signature(function).parameters.keys()


# Each hub reaches its own leaves. A budget of 0.3 buys "c" and 2, which reach 5, or ("a",).
HUBS = {("a",): 3, 2: 2, "c": 1}
COSTS = {("a",): 0.3, 2: 0.2, "c": 0.1}
STARS = nx.DiGraph((hub, f"{hub}/{leaf}") for hub, leaves in HUBS.items() for leaf in range(leaves))
nx.set_node_attributes(STARS, COSTS, "price")
IN_ORDER = [COSTS.get(node, np.inf) for node in STARS]


@pytest.mark.parametrize(
    "costs",
    [
        COSTS,
        pd.Series(COSTS),
        "price",
        IN_ORDER,
        np.float32(IN_ORDER),
        pl.Series(IN_ORDER),
        "p.csv",
    ],
)
def test_costs_come_from_any_holder(costs):
    Path("p.csv").write_text("\"('a',)\",0.3\n2,0.2\nc,0.1\n")
    plan = bim.solve(STARS, budget=0.3, costs=costs, default_cost=np.inf, **QUICK)
    assert dict(zip(plan.seeds, plan.costs, strict=True)) == {2: 0.2, "c": 0.1}


def test_values_follow_the_nodes_of_each_kind_of_graph():
    named = igraph.Graph(n=3, vertex_attrs={"name": ["z", "9", "1"], "worth": [1, 50, 2]})
    assert bim.solve(named, k=1, benefits="worth", **QUICK).seeds == ["9"]
    assert bim.evaluate(named, ["1"], benefits=[1, 50, 2], runs=5).spread == 2
    arrays = (np.array([30, 10]), np.array([20, 20]))
    frame = pl.DataFrame({"user": [30, 20, 10], "worth": [4, 2, 1]})
    for benefits in ([1, 2, 4], pd.Series([4, 2, 1], [30, 20, 10]), frame):
        assert bim.evaluate(arrays, [30], prob=1, benefits=benefits, runs=5).spread == 6


@pytest.mark.parametrize(
    ("keywords", "kind", "words"),
    [
        ({"costs": {"nobody": 1}}, bim.InputError, "no node 'nobody'.*ignore_unknown=True"),
        ({"costs": {"c": 1}}, bim.InputError, "no cost for 8 node.*default_cost"),
        ({"costs": {"c": -1}}, bim.InputError, "node `c`.*negative"),
        ({"costs": {"c": np.nan}, "default_cost": 1}, bim.InputError, "node `c`.*NaN"),
        ({"costs": {"c": "dear"}}, bim.InputError, "dear"),
        ({"costs": [1, 2]}, bim.InputError, "2 values, but the graph has 9 nodes"),
        ({"costs": "prize"}, bim.InputError, "neither a node attribute nor a file"),
        ({"costs": Path("--xi.csv")}, FileNotFoundError, "--xi.csv"),
        ({"default_cost": 1}, bim.OptionError, "default_cost needs costs"),
        ({"k": [1, 2], "budget": [3, 4]}, bim.OptionError, "need one budget"),
        ({"k": 2.5}, bim.OptionError, "k must be a whole number"),
        ({"budget": []}, bim.OptionError, "empty"),
        ({"budget": "ten"}, TypeError, "budget cannot be"),
        ({"budget": 0.5}, bim.InputError, "raise budget"),
        ({"ratio": 2}, bim.OptionError, "^ratio must be"),
        ({"ratio": 0.9, "epsilon": 0.1}, bim.OptionError, "ratio and epsilon"),
        ({"model": "sir"}, bim.OptionError, "^model must be one of ic, lt"),
        ({"prob": "stored"}, bim.Error, "with weights.*another prob"),
        ({"prob": 2}, bim.OptionError, "prob cannot be"),
        ({"seed": -1}, bim.OptionError, "seed cannot be -1"),
        ({"threads": 0}, bim.OptionError, "^threads must be"),
        ({"memory_limit": "lots"}, bim.OptionError, "memory_limit cannot be"),
        ({"memory_limit": "1M"}, MemoryError, 'memory_limit="\\d+M"'),
        ({"time_limit": -1}, bim.OptionError, "time_limit cannot be"),
        ({"time_limit": 0}, TimeoutError, "time limit"),
        ({"report": "no/such/r.html"}, FileNotFoundError, "no/such/r.html"),
        ({"bugdet": 3}, TypeError, r"solve\(\) got an unexpected keyword argument 'bugdet'"),
    ],
)
def test_a_mistake_is_named_in_keywords(keywords, kind, words):
    with pytest.raises(kind, match=words) as refusal:
        bim.solve(STARS, **keywords)
    assert "--" not in str(refusal.value).replace("--xi.csv", "")
    assert str(pickle.loads(pickle.dumps(refusal.value))) == str(refusal.value)


def test_an_unknown_node_is_named_or_skipped(town):
    for graph, known in ((town, "ada"), (STARS, 2), (np.array([[1, 2]]), 1)):
        with pytest.raises(bim.InputError, match=r"no node `?77\b"):
            bim.solve(graph, costs={77: 1}, default_cost=1)
        with pytest.raises(bim.InputError, match=r"no node `?77\b"):
            bim.evaluate(graph, [77])
        with pytest.warns(bim.Notice, match="1 .* skipped"):
            bim.solve(graph, costs={77: 1, known: 1}, default_cost=1, ignore_unknown=True, **QUICK)
        with pytest.raises(bim.InputError, match="none of its"):
            bim.solve(graph, costs={77: 1}, default_cost=1, ignore_unknown=True)


def test_a_notice_names_keywords_and_the_callers_line():
    Path("edges.txt").write_text("1 2 0.5\n2 3 0.5\n")
    with pytest.warns(bim.Notice, match="weights=COLUMN") as notices:
        bim.solve("edges.txt", k=1, **QUICK)
    assert notices[0].filename == __file__


def test_the_plan_shows_itself(town):
    plan = bim.solve(town, k=[1, 3], output="seeds.csv", report="a.html", **QUICK)
    assert [len(result.seeds) for result in plan.results] == [1, 3]
    assert re.fullmatch(
        r"Pay 1 user a total of 1 \(budget 1\) to reach about [\d.]+ of 26 users on average, "
        r"at least [\d.]+% of the best possible\.",
        repr(plan.results[0]),
    )
    for library in ("pandas", "polars"):
        frame = plan.to_frame(library)
        assert list(frame["node"]) == plan.seeds
        assert frame["gain"].sum() == pytest.approx(plan.spread)
    assert list(pd.read_csv("seeds.csv")["budget"]) == [1, 3, 3, 3]
    plan.save_report("b.html")
    assert Path("a.html").read_text() == Path("b.html").read_text()
    # The recorded call names no files, so it spells out what the report implied.
    call = "bim.solve(graph, k=[1, 3], sensitivity=True, samples=3000)"
    assert call in Path("b.html").read_text()
    assert plan._repr_html_().count("<svg") == 2
    assert len(json.loads(plan.to_json())["results"]) == 2
    assert pickle.loads(pickle.dumps(plan)).summary() == plan.summary()


def test_tuples_stay_whole_in_a_frame():
    plan = bim.solve(STARS, k=2, **QUICK)
    for library in ("pandas", "polars"):
        assert plan.to_frame(library)["node"].to_list() == [("a",), 2]


def test_the_recorded_call_repeats_the_run():
    plan = bim.solve(
        TOWN, budget=np.float64(9), costs=PRICES, default_cost=np.inf, quiet=True, **QUICK
    )
    with pytest.warns(bim.Notice):
        again = eval(plan.settings["command"])
    assert (again.seeds, again.spread) == (plan.seeds, plan.spread)


def test_an_output_never_replaces_an_input():
    Path("edges.txt").write_text("1 2\n2 3\n")
    with pytest.raises(bim.Error, match="also an input"):
        bim.solve("edges.txt", output="edges.txt", quiet=True)
    assert Path("edges.txt").read_text() == "1 2\n2 3\n"


def test_a_checkpoint_is_resumed(town):
    first, second = (bim.solve(town, k=2, ratio=0.9, checkpoint="work", quiet=True) for _ in "12")
    assert first.resumed_sets == 0 < second.resumed_sets
    assert first.seeds == second.seeds


def test_a_plan_that_is_scored_under_another_model_gets_a_notice():
    arcs = [(1, 2), (2, 3), (4, 1)]
    plan = bim.solve(arcs, k=1, model="lt", ratio=0.5)
    with pytest.warns(bim.Notice, match='chosen under model="lt", and are scored under model="ic"'):
        bim.evaluate(arcs, plan, runs=10)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        bim.evaluate(arcs, plan, model="lt", runs=10)
