"""The other questions, with lists of the user's own nodes."""

import math

import bim
import numpy as np
import pandas as pd
import pytest

# Every arc is live: 0 reaches 7 users, 10 reaches 3, and 20 reaches 2.
ARCS = [(0, 1), (0, 2), (0, 3), (0, 4), (1, 5), (2, 6), (10, 11), (10, 12), (20, 21)]
PRICED = {"costs": {0: 7, 10: 2, 21: 1, 1: 1}, "default_cost": math.inf}


@pytest.mark.parametrize("kind", [list, set, tuple, np.array, pd.Series, iter])
def test_lists_come_in_any_collection_and_back_as_nodes(kind):
    plan = bim.solve(ARCS, k=1, signed=kind([0]), exclude=kind([10]), compare=kind([21]))
    assert (plan.seeds, plan.signed, plan.compared[0]["seeds"]) == ([20], [0], [21])
    assert (plan.spread, plan.added_spread) == pytest.approx((9, 2), abs=0.01)


def test_a_plan_can_be_signed_and_simulated():
    first = bim.solve(ARCS, k=1)
    second = bim.solve(ARCS, k=1, signed=first)
    third = bim.solve(ARCS, k=1, signed=second)
    assert (sorted(third.signed), third.seeds) == ([0, 10], [20])
    scored = bim.evaluate(ARCS, third, cost_model="unit")
    assert (scored.spread, scored.cost) == (12, 1)


def test_k_limits_the_seeds_within_a_budget_or_a_reach():
    plans = bim.solve(ARCS, k=[1, 2], budget=4, **PRICED).results
    assert [(plan.k, sorted(plan.seeds)) for plan in plans] == [(1, [10]), (2, [1, 10])]
    assert bim.solve(ARCS, reach=5.5, **PRICED).cost_lower == 4
    plan = bim.solve(ARCS, reach="45%", k=2, **PRICED)
    assert (plan.seeds, plan.cost_lower) == ([0], 7)
    assert "least spend" in repr(plan)


def test_several_lists_are_compared_by_name(tmp_path):
    path = tmp_path / "agency.txt"
    path.write_text("10\n21\n")
    plan = bim.solve(ARCS, compare=[path, "pagerank", [2]], **PRICED)
    assert [other["name"] for other in plan.compared] == [str(path), "pagerank", "list 3"]
    assert plan.budget == 3
    assert plan.compared[0]["ratio"] <= 0.8 <= plan.compared[0]["ratio_upper"]
    assert plan.compared[2]["cost"] == math.inf
    plan = bim.solve(ARCS, k=1, compare={"mine": [10], "rule": "followers"})
    assert [other["name"] for other in plan.compared] == ["mine", "followers"]


def test_a_deadline_counts_the_first_steps():
    plan = bim.solve(ARCS, k=1, steps=1)
    assert plan.by_step == pytest.approx([1, 5], abs=0.01)
    assert bim.evaluate(ARCS, plan, steps=1).by_step == [1, 5]
    with pytest.warns(bim.Notice, match="steps=1"):
        assert bim.evaluate(ARCS, plan).spread == 7


@pytest.mark.parametrize(
    ("keywords", "error", "words"),
    [
        ({"signed": [99]}, bim.InputError, "99"),
        ({"signed": 0}, bim.OptionError, "list of nodes"),
        ({"signed": [0], "exclude": [0]}, bim.InputError, "both signed and excluded"),
        ({"reach": 99}, bim.InputError, "about 12"),
        ({"reach": "lots"}, bim.OptionError, "5%"),
        ({"reach": 3, "budget": 3}, bim.OptionError, "takes no budget"),
        ({"k": 2, "cost_model": "degree"}, bim.OptionError, "budget or reach"),
        ({"steps": -1}, bim.OptionError, "steps"),
    ],
)
def test_bad_questions_say_why(keywords, error, words):
    with pytest.raises(error, match=words):
        bim.solve(ARCS, **keywords)
