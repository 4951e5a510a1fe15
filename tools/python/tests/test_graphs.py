"""Every kind of network gives the graph that its edge list gives, and its own nodes back."""

import pickle
import tracemalloc
from pathlib import Path

import bim
import igraph
import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pytest
import scipy.sparse
from conftest import QUICK, random_arcs, tool

ARCS = np.array([[0, 1], [0, 2], [3, 0], [2, 4], [4, 1]])
WEIGHTS = np.array([0.5, 0.25, 1.0, 0.125, 0.375])
SOURCES, TARGETS = ARCS.T
TRIPLES = list(zip(SOURCES.tolist(), TARGETS.tolist(), WEIGHTS.tolist(), strict=True))
MATRIX = scipy.sparse.coo_array((WEIGHTS, (SOURCES, TARGETS)), shape=(5, 5))
COLUMNS = {"p": WEIGHTS, "target": TARGETS, "source": SOURCES}
NAMED = [("zed", "amy"), ("zed", "7"), ("Ünal", "zed"), ("7", "8b")]


def file_of(network, **keywords):
    return Path(bim.prepare(network, "python.bin", **keywords)).read_bytes()


def file_of_text(rows, *flags):
    Path("edges.txt").write_text("".join(" ".join(map(str, row)) + "\n" for row in rows))
    tool("prep", "edges.txt", "-o", "tool.bin", "--header", "none", *flags)
    return Path("tool.bin").read_bytes()


@pytest.mark.parametrize(
    ("network", "weights"),
    [
        (nx.DiGraph([(u, v, {"p": p}) for u, v, p in TRIPLES]), "p"),
        (nx.MultiDiGraph([(u, v, {"weight": p}) for u, v, p in TRIPLES]), True),
        (igraph.Graph(ARCS.tolist(), directed=True, edge_attrs={"p": WEIGHTS}), "p"),
        (pd.DataFrame(COLUMNS), "p"),
        (pd.DataFrame(COLUMNS).convert_dtypes(), "p"),
        (pd.DataFrame(TRIPLES), 2),
        (pl.DataFrame(COLUMNS), "p"),
        (pl.LazyFrame(COLUMNS), "p"),
        (MATRIX, True),
        (MATRIX.tocsc(), True),
        (scipy.sparse.lil_matrix(MATRIX), True),
        (MATRIX.toarray(), True),
        ((SOURCES, TARGETS, WEIGHTS), None),
        ((SOURCES.astype(np.uint8), TARGETS.astype(">i4"), WEIGHTS.astype(np.float32)), None),
        ((SOURCES[::-1], TARGETS[::-1]), WEIGHTS[::-1]),
        ((SOURCES.tolist(), TARGETS.tolist()), WEIGHTS.tolist()),
        (ARCS, WEIGHTS),
        (np.asfortranarray(ARCS.astype(np.uint32)), WEIGHTS),
        (np.array(TRIPLES), True),
        (TRIPLES, True),
    ],
)
def test_each_kind_of_network_gives_the_file_of_its_text(network, weights):
    assert file_of(network, weights=weights) == file_of_text(TRIPLES, "--weights", "3")
    seeds = bim.solve(network, weights=weights, k=1, **QUICK).seeds
    assert seeds == [3] and type(seeds[0]) is int


@pytest.mark.parametrize(
    "network",
    [
        NAMED,
        np.array(NAMED),
        nx.DiGraph(NAMED),
        igraph.Graph.TupleList(NAMED, directed=True),
        pd.DataFrame(NAMED),
        pd.DataFrame(NAMED).astype("category"),
        pd.DataFrame([(v, u) for u, v in NAMED], columns=["follower", "followee"]),
        pl.DataFrame(NAMED, orient="row"),
        pl.DataFrame(NAMED, orient="row").cast(pl.Categorical),
    ],
)
def test_names_are_stored_as_their_text_would_be(network):
    assert file_of(network) == file_of_text(NAMED)
    assert bim.solve(network, k=1, **QUICK).seeds == ["Ünal"]


def test_direction_follows_the_object():
    both_ways = file_of_text(ARCS, "--undirected")
    assert file_of(nx.Graph(ARCS.tolist())) == both_ways
    assert file_of(igraph.Graph(ARCS.tolist())) == both_ways
    assert file_of(ARCS, undirected=True) == both_ways
    assert file_of(ARCS, reverse=True) == file_of_text(ARCS, "--reverse")


def test_mixed_and_isolated_nodes_come_back_as_the_same_objects():
    hubs = [(1, "a"), "1", 1, "", frozenset([2]), "x" * 5000, "x" * 5001, "\ud800", 1e22, -4]
    network = nx.DiGraph((hub, ("leaf", at)) for at, hub in enumerate(hubs))
    network.add_nodes_from(["alone", (0,), "'1'"])
    graph = bim.Graph(network)
    assert graph.nodes == list(network)
    plan = bim.solve(graph, k=13, **QUICK)
    assert {id(seed) for seed in plan.seeds} == {id(n) for n in network if not network.pred[n]}
    assert bim.evaluate(graph, plan, runs=10).spread == 23
    only_the_string = bim.solve(graph, budget=1, costs={"1": 1}, default_cost=np.inf, **QUICK)
    assert only_the_string.seeds == ["1"]


def test_ids_keep_their_values():
    assert bim.Graph(np.array([[-5, 2], [2, 9], [9, 3]])).nodes == [-5, 2, 9, 3]
    huge = np.array([2**64 - 1, 5], np.uint64)
    assert bim.Graph((huge, np.array([3, 3]))).nodes == [3, 5, 2**64 - 1]
    assert bim.Graph(([1, "a"], ["1", 2])).nodes == [1, "1", "a", 2]


def test_nodes_without_edges_are_kept():
    assert len(bim.Graph(ARCS, nodes=9)) == 9
    assert bim.Graph(ARCS, nodes=np.array([70, 2])).nodes == [0, 1, 2, 3, 4, 70]
    assert len(bim.Graph(scipy.sparse.csr_array((6, 6)))) == 6
    assert len(bim.Graph(igraph.Graph(n=7, edges=[(0, 1)]))) == 7
    assert len(bim.solve(nx.empty_graph(3), k=2, **QUICK).seeds) == 2


def test_a_stored_zero_is_no_arc_and_the_matrix_is_left_alone():
    matrix = scipy.sparse.csr_array(([1.0, 0.0], [1, 2], [0, 2, 2, 2]), shape=(3, 3))
    assert bim.Graph(matrix).info["arcs"] == 1
    assert matrix.nnz == 2


def with_weight(weight):
    return nx.DiGraph([("a", "b", {"p": 0.5}), ("b", "c", {"p": weight})])


@pytest.mark.parametrize(
    ("network", "keywords", "words"),
    [
        (with_weight(-0.5), {"weights": "p"}, r"`?b`? to `?c`?.*-0\.5"),
        (with_weight(np.nan), {"weights": "p"}, "NaN"),
        (with_weight(3), {"weights": "p"}, "normalize=True"),
        (with_weight("high"), {"weights": "p"}, "high"),
        (with_weight(0.1), {"weights": "q"}, "'a' to 'b' has no 'q'"),
        (scipy.sparse.csr_array((3, 4)), {}, r"not square.*\(3, 4\)"),
        (np.ones((4, 5)), {}, r"not square.*\(4, 5\)"),
        (np.ones((2, 2)), {}, 'format="edges" or format="matrix"'),
        (-MATRIX, {}, r"row 0, column 1: the weight -0\.5 is negative"),
        (MATRIX * np.nan, {}, "is NaN"),
        (MATRIX * 1j, {"weights": True}, "real numbers"),
        (pd.DataFrame({"a": ["x", None], "b": ["y", "z"]}), {}, "arc 1: an id is missing"),
        (pd.DataFrame({"a": [1, np.nan], "b": [2, 3]}), {}, "arc 1: an id is missing"),
        (pl.DataFrame({"a": [1, None], "b": [2, 3]}), {}, "arc 1: an id is missing"),
        (pd.DataFrame({"a": [0.5], "b": [2]}), {}, r"0\.5 is not a whole number"),
        (pd.DataFrame(COLUMNS), {"weights": "q"}, "weights='q' must name one of"),
        (nx.to_pandas_adjacency(nx.path_graph(3)), {}, "adjacency matrix"),
        ((SOURCES, TARGETS[1:]), {}, "5 sources but 4 targets"),
        (ARCS, {"weights": WEIGHTS[1:]}, "5 arcs but 4 weights"),
        (ARCS, {"nodes": 3}, "the nodes are 0 to 2"),
        (ARCS, {"header": "none"}, "header does not apply"),
        ([SOURCES, TARGETS], {}, "columns go in a tuple"),
        (igraph.Graph(n=2, vertex_attrs={"name": ["a", "a"]}), {}, "2 vertices have the name 'a'"),
        (nx.Graph(), {}, "no nodes"),
    ],
)
def test_a_bad_network_is_refused_by_name(network, keywords, words):
    with pytest.raises(ValueError, match=words) as refusal:
        bim.Graph(network, **keywords)
    assert isinstance(refusal.value, bim.Error)


@pytest.mark.parametrize("network", [MATRIX, TRIPLES, pd.DataFrame(COLUMNS)])
def test_values_that_are_not_used_get_a_notice(network):
    with pytest.warns(bim.Notice, match="ignored; weights="):
        assert not bim.Graph(network).info["weighted"]
    assert not bim.Graph(network, weights=False).info["weighted"]


def test_rows_are_skipped_on_request():
    frame = pd.DataFrame({"u": [*"abc", None], "v": [*"bcde"], "p": [0.5, np.nan, -1, 1]})
    with pytest.warns(bim.Notice) as notices:
        graph = bim.Graph(frame, weights="p", skip_missing=True, skip_negative=True)
    assert [str(notice.message)[:8] for notice in notices] == ["2 row(s)", "1 edge(s"]
    assert graph.info["arcs"] == 1 and "d" in graph.nodes


def test_files_are_read_with_the_tools_options():
    Path("one.csv").write_text("a,b,n\nx,y,3\n")
    Path("two.csv").write_text("a,b,n\nz,y,1\n")
    keywords = {"source": "a", "target": "b", "weights": 3, "normalize": True, "quiet": True}
    graph = bim.Graph(["one.csv", Path("two.csv")], **keywords)
    assert graph.nodes == ["x", "y", "z"]
    assert bim.evaluate(graph, ["x", "z"], model="lt", runs=50).spread == 3


def test_a_graph_file_is_not_silently_read_against_the_keywords():
    made = bim.prepare(ARCS, "g.bin")
    assert bim.Graph(made).info | {"verified": False} == tool("info", "g.bin")
    for prepared in (made, bim.Graph(made)):
        with pytest.raises(bim.OptionError, match="undirected"):
            bim.solve(prepared, undirected=True)


def test_damage_is_found():
    whole = bytearray(file_of(random_arcs(1000, 50_000)))
    bim.Graph("python.bin").verify()
    whole[len(whole) // 2] ^= 1
    Path("python.bin").write_bytes(whole)
    with pytest.raises(bim.DamagedError):
        bim.Graph("python.bin").verify()


def test_a_graph_can_be_pickled():
    graph = pickle.loads(pickle.dumps(bim.Graph([((1, 2), "b")])))
    assert bim.solve(graph, k=1, **QUICK).seeds == [(1, 2)]


@pytest.mark.parametrize("arrange", [lambda a: a, lambda a: tuple(a.T.copy()), pd.DataFrame])
def test_integer_arrays_are_not_copied(arrange):
    arcs = random_arcs(1000, 200_000)
    network = arrange(arcs)
    tracemalloc.start()
    bim.Graph(network)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < arcs.nbytes / 10
