import pickle
from datetime import timedelta
from pathlib import Path

import bim
import networkx as nx
import pandas as pd
import polars as pl
import pytest
from conftest import PROJECT, QUICK, TOWN, tool

LOG = PROJECT / "examples" / "town-shares.csv"


def test_a_log_in_any_form_gives_the_tools_graph(town):
    expected = tool("learn", TOWN, LOG, "-o", "tool.bin", "--window", "2h")
    frame = pd.read_csv(LOG, comment="#", parse_dates=["time"])
    frame.to_parquet("log.parquet")
    frame.to_excel("log.xlsx", index=False)
    zoned = frame.assign(time=frame.time.dt.tz_localize("Asia/Tokyo"))
    rows = list(frame.itertuples(index=False))
    for log in [LOG, "log.parquet", "log.xlsx", frame, zoned, pl.from_pandas(frame), rows]:
        learned = bim.learn(town, log, "own.bin", window=timedelta(hours=2), quiet=True)
        assert Path("own.bin").read_bytes() == Path("tool.bin").read_bytes()
        assert learned.held_out == expected["held_out"]
    renamed = frame.set_axis([0, "time", "user"], axis=1).assign(kind="share")
    columns = {"user": 0, "item": "time", "time": "user", "where": {"kind": "share"}}
    assert bim.learn(town, renamed, **columns, quiet=True).actions == expected["actions"]


def test_the_result_is_a_graph_of_the_users_own_nodes():
    a, b, c = (0, 0), (0, 1), (1, 1)
    log = [(a, item, 0) for item in range(100)] + [(b, item, 1) for item in range(50)]
    with pytest.warns(bim.Notice) as notices:
        learned = bim.learn(nx.DiGraph([(a, b), (b, c)]), log)
    assert learned.warnings[0] in [str(notice.message) for notice in notices]
    assert "says too little" in str(learned)
    copy = pickle.loads(pickle.dumps(learned))
    plan = bim.solve(copy, k=1, **QUICK)
    assert (plan.seeds, copy.info["learned"]["actions"]) == ([a], 150)
    assert plan.spread == pytest.approx(1.5, abs=0.15)


def test_a_bad_log_names_its_row(town):
    with pytest.raises(bim.InputError, match="row 1: `soon`"):
        bim.learn(town, [("ada", 1, "2024-01-01"), ("ben", 1, "soon")], quiet=True)
    with pytest.raises(bim.InputError, match="user, item, time"):
        bim.learn(town, [("ada", 1)])


def test_a_scale_is_found_and_used():
    scale = bim.evaluate([(1, 2)], [1], observed=1.25).prob_scale
    assert scale == pytest.approx(0.25, abs=0.02)
    plan = bim.solve([(1, 2)], k=1, prob_scale=scale, **QUICK)
    assert plan.spread == pytest.approx(1.25, abs=0.06)
    with pytest.warns(bim.Notice, match="prob_scale=1.0"):
        bim.evaluate([(1, 2)], plan)
