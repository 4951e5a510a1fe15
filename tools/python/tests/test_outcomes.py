"""The range, groups and floors, with the user's own nodes and as frames."""

import pickle

import bim
import networkx as nx
import pandas as pd
import polars as pl
import pytest

# Every arc is live: 0 reaches 5 users, 10 reaches 3, and 20 reaches 2.
ARCS = [(0, 1), (0, 2), (0, 3), (0, 4), (10, 11), (10, 12), (20, 21)]
SIDES = {1: "west", 2: "west", 11: "west", 12: "west", 20: "east", 21: "east"}


@pytest.mark.parametrize(
    "groups",
    [
        SIDES,
        {**SIDES, 3: None, 4: []},
        pd.Series(SIDES),
        pd.DataFrame({"side": SIDES}),
        pl.DataFrame({"side": list(SIDES.values()), "user": list(SIDES)}),
        [SIDES.get(node) for node in bim.Graph(ARCS).nodes],
    ],
)
def test_groups_come_in_any_collection(groups):
    found = bim.evaluate(ARCS, [0], groups=groups, quiet=True).to_frame(of="groups")
    assert (list(found["name"]), list(found["users"])) == (["east", "west"], [2, 4])
    assert list(found["spread"]) == pytest.approx([0, 2], abs=0.02)


def test_groups_may_overlap_and_come_from_an_attribute():
    graph = nx.DiGraph([(("a", 1), ("b", 2))])
    nx.set_node_attributes(graph, {("a", 1): [1, 2.0], ("b", 2): 2}, "clubs")
    found = bim.evaluate(graph, [("b", 2)], groups="clubs").groups
    assert [(each["name"], each["users"]) for each in found] == [("1", 1), ("2", 2)]


def test_a_floor_changes_the_seeds_and_says_what_it_costs():
    plan = bim.solve(ARCS, k=2, groups=SIDES, floor="40%", ratio=0.5)
    assert (sorted(plan.seeds), plan.floor["met"]) == ([0, 20], True)
    assert plan.floor["spread_without"] - plan.spread == pytest.approx(1, abs=0.1)
    assert "under the floor" in repr(plan)
    with pytest.warns(bim.Notice, match="floor was not met"):
        plan = bim.solve(ARCS, k=2, groups=SIDES, floor=0.9, ratio=0.5)
    assert plan.floor["met"] is False and plan.floor["share_lower"] <= 0.5


def test_the_range_and_the_chances_come_as_frames_and_in_a_notebook(tmp_path):
    path = tmp_path / "reached.csv"
    groups = {**SIDES, 3: "<b>"}
    asked = {"prob": 0.5, "goal": 5, "groups": groups, "sensitivity": True}
    plan = pickle.loads(pickle.dumps(bim.solve(ARCS, k=1, reached=path, **asked)))
    assert plan.range == {"p5": 1, "p25": 2, "p50": 3, "p75": 4, "p95": 5}
    assert plan.chance == pytest.approx(1 / 16, abs=0.01)
    assert [plan.reached[node] for node in (0, 1, 10)] == pytest.approx([1, 0.5, 0], abs=0.02)
    assert pd.read_csv(path).equals(plan.to_frame(of="reached"))
    assert plan.to_frame("polars", of="sensitivity")["spread"][-1] == 5
    assert list(plan.to_frame(of="budgets")["p50"]) == [3]
    shown = plan._repr_html_()
    assert "Nine campaigns in ten" in shown and "<svg" in shown
    assert "&lt;b&gt;" in shown and "<b>" not in shown
    assert bim.evaluate(ARCS, plan, prob=0.5, reached=True).reached == plan.reached
    with pytest.raises(ValueError, match="pass compare"):
        plan.to_frame(of="compared")


@pytest.mark.parametrize(
    ("keywords", "error", "words"),
    [
        ({"floor": "max"}, bim.OptionError, "needs groups"),
        ({"floor": 5, "groups": SIDES}, bim.OptionError, "from 0 to 1"),
        ({"groups": {99: "a"}}, bim.InputError, "99"),
        ({"groups": ["a"]}, bim.InputError, "10 nodes"),
        ({"groups": {}}, bim.InputError, "nobody"),
        ({"group_column": "side"}, bim.OptionError, "needs groups"),
        ({"reached": True, "k": [1, 2]}, bim.OptionError, "one budget"),
        ({"goal": -1}, bim.OptionError, "goal"),
    ],
)
def test_bad_wishes_say_why(keywords, error, words):
    with pytest.raises(error, match=words):
        bim.solve(ARCS, **keywords)
