"""One table gives one graph, or one refusal, as CSV, Parquet, a sheet or a frame."""

import random
import re
import warnings
import zipfile
from collections import Counter
from decimal import Decimal
from pathlib import Path

import bim
import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.dataset
import pyarrow.parquet
import pytest
import xlsxwriter
from conftest import QUICK

PAIRS = [
    ("source", "target"),
    ("from_user_id", "to_user_id"),
    ("followee", "follower"),
    ("followee", "fan"),
    ("retweeted_user", "user"),
    ("u", "v"),
    ("who", "whom"),
]
IDS = [
    lambda number: number,
    lambda number: number - 3,
    lambda number: 10**12 + number,
    lambda number: f"@{'klmnopqr'[number]}_77",
    lambda number: f'Lee "{"ÅBÇDÉFGH"[number]}" Ann',
    lambda number: ["ann", "bo", "cy", "di", "ed", "NA", "[deleted]", "ann,bo"][number],
]
SPARES = {
    "p": lambda rng, row: rng.choice([0.25, 0.5, 0.125]),
    "likes": lambda rng, row: rng.randrange(90),
    "sign": lambda rng, row: rng.choice([1, 1, -1]),
    "id": lambda rng, row: row + 1,
    "seen": lambda rng, row: pd.Timestamp(2020, 1, 1 + row % 28),
    "note": lambda rng, row: rng.choice(["one\ntwo", 'say "hi", then go', "a;b", "hi"]),
    "active": lambda rng, row: rng.random() < 0.5,
    "type": lambda rng, row: rng.choice(["retweet", "like"]),
}


def random_table(rng):
    """A pandas frame, and keywords to read it with."""
    rows = rng.choice([1, 3, 8, 20, 90])
    ends, spell = rng.choice(PAIRS), rng.choice(IDS)
    columns = {name: [spell(rng.randrange(8)) for _ in range(rows)] for name in ends}
    for name in rng.sample(sorted(SPARES), rng.choice([0, 1, 1, 2, 4])):
        columns[name] = [SPARES[name](rng, row) for row in range(rows)]
    if rows > 1 and rng.random() < 0.4:
        columns[rng.choice(sorted(columns.keys() - {"active"}))][rng.randrange(1, rows)] = None
    names = list(columns)
    if rng.random() < 0.5:
        rng.shuffle(names)
    frame = pd.DataFrame(columns)[names]
    frame = rng.choice([frame, frame.convert_dtypes()])
    frame = rng.choice([frame, frame[::-1], frame.set_index(rng.choice(names))])
    choices = {
        "reverse": {"reverse": True},
        "gaps": {"skip_missing": True},
        "named": dict(zip(("source", "target"), ends, strict=True)),
        "p": {"weights": "p"},
        "likes": {"weights": "likes", "normalize": True},
        "sign": {"skip_negative": True},
        "type": {"where": {"type": "retweet"}},
    }
    keywords = {}
    for name, choice in choices.items():
        if (name in columns or name not in SPARES) and rng.random() < 0.4:
            keywords |= choice
    return frame, keywords


def forms(frame, with_index=True):
    """The table in each form. Where it is text, its first row is said to be a header."""
    frame.to_csv("t.csv", index=with_index)
    frame.to_excel("t.xlsx", index=with_index)
    frame.to_parquet("t.parquet", index=None if with_index else False, row_group_size=7)
    polars = pl.from_pandas(frame.reset_index() if frame.index.name else frame)
    polars.write_parquet("polars.parquet")
    told = {"header": "names"}
    typed = ["t.parquet", "polars.parquet", frame, polars]
    return [("t.csv", told), ("t.xlsx", told), *((form, {}) for form in typed)]


def outcome(network, **keywords):
    """The bytes of the graph file, or else the cause of the refusal without its place."""
    try:
        return Path(bim.prepare(network, "g.bin", quiet=True, threads=1, **keywords)).read_bytes()
    except bim.InputError as refusal:
        cause = re.sub(r"^(\S+(, sheet `\w+`)?(, (line|row) \d+)?|arc \d+): ", "", str(refusal))
        return cause.replace("`NaN` is a missing value", "is missing")


def test_a_random_table_gives_the_same_in_every_form():
    rng = random.Random(26)
    kinds = Counter()
    for _ in range(200):
        frame, keywords = random_table(rng)
        with_index = bool(frame.index.name) or rng.random() < 0.5
        found = [outcome(form, **told, **keywords) for form, told in forms(frame, with_index)]
        shown = [len(each) if isinstance(each, bytes) else each for each in found]
        assert len(set(found)) == 1, f"{frame.head(9)}\n{keywords} {with_index}\n{shown}"
        kinds[found[0][:12] if isinstance(found[0], str) else "graph"] += 1
    assert kinds["graph"] > 80 and len(kinds) > 4, kinds


def csv_of(text):
    Path("plain.csv").write_text(text.replace(" / ", "\n"))
    return outcome("plain.csv")


TWO = "source,target / 1,2 / 2,3"
EDGES = pd.DataFrame({"source": [1, 2], "target": [2, 3], "year": [2020, 2021]})


@pytest.mark.parametrize(
    ("columns", "keywords", "text"),
    [
        ({"id": [7, 8], "u": [1, 2], "v": [2, 3], "p": 0.5}, {}, TWO),
        ({"fan": [2, 3], "followee": [1, 2]}, {}, TWO),
        ({"follower": [2, 3], "followee": [1, 2]}, {"reverse": True}, TWO),
        ({"source": [1, 2], "target": ["2", "3"]}, {}, TWO),
        ({"who": [1, 2, None], "whom": [2, 3, 4], "likes": [70, 80, 90]}, {}, "source=COLUMN"),
        ({"id": [1, 2], "pal": [2, 3], "hops": [1, 1]}, {}, "source=COLUMN"),
        ({"a": [0, 1, 0], "b": [1, 0, 1], "c": [0, 1, 0]}, {}, "adjacency matrix"),
        ({"source": ["a", pd.NA], "target": ["b", "c"]}, {}, "an id is missing"),
        ({"source": ["a", ""], "target": ["b", "c"]}, {}, "an id is missing"),
    ],
)
def test_these_tables_give_what_their_csv_gives(columns, keywords, text):
    for form, told in forms(pd.DataFrame(columns), with_index=False):
        found = outcome(form, **told, **keywords)
        if "id" in columns and "pal" in columns:
            assert found == csv_of("id,pal,hops / 1,2,1 / 2,3,1")
        else:
            assert found == csv_of(text) if text == TWO else text in found


def test_an_index_is_a_column():
    ranged = EDGES.drop(columns="source").set_axis(pd.RangeIndex(1, 3, name="source"))
    for frame in (EDGES.set_index("source"), ranged, EDGES.set_index(["source", "target"])):
        frame.to_parquet("t.parquet")
        assert outcome(frame) == outcome("t.parquet") == csv_of(TWO)
    # A column's number is its place in the file, where the index comes last.
    EDGES.set_index("year").to_parquet("t.parquet", index=True)
    assert outcome("t.parquet", source=1, target=2) == csv_of(TWO)
    assert "two columns" in outcome(EDGES[["target"]])


def test_a_partitioned_table_is_one_graph():
    EDGES.to_parquet("by_source", partition_cols=["source"])
    table = pa.Table.from_pandas(EDGES)
    pa.dataset.write_dataset(table, "by_year", format="parquet", partitioning=["year"])
    assert outcome("by_source") == outcome("by_year") == csv_of(TWO)


def test_a_column_of_lists_is_refused():
    frame = pd.DataFrame({"follower": ["bo", "di"], "followed": [["ann", "cy"], []]})
    frame.to_parquet("t.parquet")
    for form in ("t.parquet", frame, pl.from_pandas(frame)):
        assert "list of ids" in outcome(form)
    EDGES.assign(tags=[["a"], []]).to_parquet("t.parquet")
    assert outcome("t.parquet") == csv_of(TWO)


def test_wide_numbers_are_exact_and_rounded_ones_are_refused():
    wide = 2**100
    polars = pl.DataFrame(
        {"source": [wide], "target": [-5]}, schema=dict.fromkeys(["source", "target"], pl.Int128)
    )
    polars.write_parquet("t.parquet")
    assert outcome("t.parquet") == outcome(polars) == csv_of(f"source,target / {wide},-5")
    assert bim.Graph(polars).nodes == [wide, -5]
    decimals = pa.array([Decimal(987654321)], pa.decimal128(38, 18))
    table = pa.table({"source": decimals, "target": [1]})
    pa.parquet.write_table(table, "t.parquet")
    for form in ("t.parquet", table.to_pandas(), pl.from_arrow(table)):
        assert outcome(form) == csv_of("source,target / 987654321,1")
    singles = np.float32([16777216, 16777217])
    frame = pd.DataFrame({"source": singles, "target": [1, 2]})
    frame.to_parquet("t.parquet")
    for form in ("t.parquet", frame, pl.from_pandas(frame), (singles, np.array([1, 2]))):
        assert "rounded" in outcome(form)


def test_masked_values_are_missing():
    sources, targets = np.array([1, 2, 3]), np.array([2, 3, 4])
    gap = [False, False, True]
    masked = np.ma.array(sources, mask=gap)
    table = np.ma.column_stack([masked, targets])
    for network in ((masked, targets), table, [(1, 2), (2, 3), (pd.NA, 4)]):
        assert "an id is missing" in outcome(network)
        assert outcome(network, skip_missing=True) == csv_of(TWO)
    weights = np.ma.array([0.5, 0.5, 0.5], mask=gap)
    assert "missing" in outcome((sources, targets, weights))
    assert bim.Graph((sources, targets, weights), skip_missing=True, quiet=True).nodes == [1, 2, 3]
    costs = np.ma.array([1, 5, 5], mask=[True, False, False])
    with pytest.raises(bim.InputError, match="no cost for 1 node"):
        bim.solve((sources[:2], targets[:2]), costs=costs)
    plan = bim.solve((sources[:2], targets[:2]), costs=costs, default_cost=3, budget=3, **QUICK)
    assert plan.costs == [3]


def test_rows_that_are_left_out_leave_no_nodes():
    frame = pd.DataFrame({"u": [*"abc"], "v": [*"bcd"], "kind": [*"xyy"]})
    with pytest.warns(bim.Notice, match="1 row"):
        graph = bim.Graph(frame, where="kind=y")
    assert graph.nodes == ["b", "c", "d"]
    assert bim.solve(graph, costs=[1, 9, 9], budget=1, **QUICK).seeds == ["b"]


def test_a_labelled_matrix_is_read_on_request():
    frame = pd.DataFrame([[0, 0], [1, 0]], index=["bo", "ann"], columns=["ann", "bo"])
    frame.loc["ann"] = [0, 1]
    assert outcome(frame, format="matrix") == csv_of("source,target / ann,bo")


def workbook(**sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name.replace("_", " "))
        for row in rows:
            sheet.append(row)
    book.save("t.xlsx")
    return "t.xlsx"


def test_a_cell_without_a_value_is_named():
    rows = [["source", "target", "sum"], [1, 2, "=A2+B2"], [2, 3, "=A3+B3"]]
    assert outcome(workbook(S=rows)) == csv_of(TWO)
    assert "cell `C2` has never been computed" in outcome("t.xlsx", weights="sum")
    rows[2][1] = "=A3+1"
    assert "cell `B3` has never" in outcome(workbook(S=rows), skip_missing=True)
    # XlsxWriter stores 0 for a formula.
    with xlsxwriter.Workbook("t.xlsx") as book:
        sheet = book.add_worksheet()
        for at, row in enumerate(rows):
            sheet.write_row(at, 0, row)
    assert "cell `B3` has never" in outcome("t.xlsx")
    assert "#DIV/0! in cell B2" in outcome(workbook(S=[["source", "target"], ["a", "#DIV/0!"]]))


@pytest.mark.parametrize("title", [["My network"], ["Tweets", "March"], [None, None, "Labels"]])
def test_a_nodexl_workbook_is_read_below_its_title(title):
    rows = [["Vertex 1", "Vertex 2", "Relationship"], ["bo", "ann", "Retweet"]]
    width = max(2, len(title))
    book = workbook(Edges=[title, *(row[:width] for row in rows)], Group_Edges=rows)
    with warnings.catch_warnings(record=True) as notices:
        warnings.simplefilter("always")
        assert bim.prepare(book, "g.bin").first_arc == ["bo", "ann"]
    assert ("reverse=True" in str([each.message for each in notices])) == (width == 3)


def test_linkedin_is_no_list_of_links():
    book = workbook(Network=[[1, 2]], LinkedIn_profiles=[[3, 4]])
    assert "`Network`, `LinkedIn profiles`" in outcome(book)


@pytest.mark.parametrize("method", ["bzip2", "LZMA"])
def test_a_zip_method_that_is_not_read_is_named(method):
    with zipfile.ZipFile("t.zip", "w", getattr(zipfile, f"ZIP_{method.upper()}")) as archive:
        archive.writestr("edges.txt", "1 2\n")
    assert f"compressed with {method}," in outcome("t.zip")


def test_a_price_list_is_the_same_in_every_form():
    prices = pd.DataFrame(
        {
            "called": ["Ann", None],
            "engagement rate": [0.03, 0.01],
            "handle": ["ann", "bo"],
            "USD per post": [120.5, np.nan],
        }
    )
    keywords = {"budget": 200, "default_cost": 7, "name_column": "called", "quiet": True, **QUICK}
    for form, _ in forms(prices.set_index("handle")):
        plan = bim.solve([("ann", "cy"), ("bo", "di")], costs=form, **keywords)
        assert set(zip(plan.costs, plan.names, strict=True)) == {(7, None), (120.5, "Ann")}
        assert (plan.currency, plan.cost_column) == ("USD", "USD per post")
    assert list(plan.to_frame()["name"].fillna("")) == [name or "" for name in plan.names]
    plan = bim.solve([("ann", "bo")], costs=prices, cost_column="engagement rate", **QUICK)
    assert sorted(plan.costs) == [0.01, 0.03]


def test_row_numbers_that_are_taken_for_ids_get_a_notice():
    with pytest.warns(bim.Notice, match="row numbers"):
        bim.solve(np.array([[0, 1]]), costs=pd.Series([1, 2]), **QUICK)
    bim.solve(np.array([[0, 1]]), costs=pd.Series([1, 2], [1, 0]), **QUICK)
