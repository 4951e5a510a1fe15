"""The figures in docs/python.md. It needs networkx, pandas, cynetdiff and pynetim.

python race.py celf facebook_combined.txt.gz
python race.py opim soc-Slashdot0902.txt.gz
python race.py arrays EDGES.txt
"""

import argparse
import heapq
import os
import statistics
import subprocess
import sysconfig
import tempfile
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import bim
import networkx as nx
import numpy as np
import pandas as pd

REPEATS = 5
SCORING_RUNS = 20_000


def timed(work: Callable[[], Any], repeats: int = REPEATS) -> tuple[str, Any]:
    """The median and range of the seconds that `work` takes, and its last result."""
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        seconds.append(time.perf_counter() - start)
    return f"{statistics.median(seconds):.4f} s ({min(seconds):.4f}-{max(seconds):.4f})", result


def show(name: str, seconds: str, graph: bim.Graph, seeds: Any) -> None:
    score = bim.evaluate(graph, seeds, runs=SCORING_RUNS)
    print(f"{name}: {seconds}, spread {score.spread:.1f} +- {score.std_error:.1f}", flush=True)


def race_bim(graph: bim.Graph, k: int, ratios: list[float | None]) -> bim.Plan:
    for ratio in ratios:
        alone, _ = timed(partial(bim.solve, graph, k=k, ratio=ratio, threads=1), 3)
        seconds, plan = timed(partial(bim.solve, graph, k=k, ratio=ratio))
        name = f"bim, ratio={ratio} (certified {plan.ratio:.3f}; one thread {alone})"
        show(name, seconds, graph, plan.seeds)
    return plan


def lazy_greedy(model: Any, nodes: int, k: int, trials: int) -> list[int]:
    """CELF (Leskovec and others, KDD 2007): a gain is estimated again only when it is on top."""
    seeds: list[int] = []

    def entry(node: int) -> tuple[float, int, int]:
        return -model.compute_marginal_gains(seeds, [node], trials)[1], node, len(seeds)

    heap = sorted(map(entry, range(nodes)))
    while len(seeds) < k:
        _, node, seeds_then = heapq.heappop(heap)
        if seeds_then == len(seeds):
            seeds.append(node)
        else:
            heapq.heappush(heap, entry(node))
    return seeds


def celf(path: str) -> None:
    from cynetdiff.utils import networkx_to_ic_model, set_activation_weighted_cascade

    network = nx.read_edgelist(path, nodetype=int).to_directed()
    seconds, graph = timed(partial(bim.Graph, network), 3)
    print(f"bim.Graph: {seconds}")
    plan = race_bim(graph, 10, [0.9, 0.95, 0.98, None])
    set_activation_weighted_cascade(network)
    model, position = networkx_to_ic_model(network, rng=0)
    ours = [position[node] for node in plan.seeds]
    batches = [model.compute_marginal_gains(ours, [], 200)[0] for _ in range(25)]
    error = statistics.stdev(batches) / len(batches) ** 0.5
    print(f"spread {plan.spread:.1f}; by CyNetDiff {statistics.mean(batches):.1f} +- {error:.1f}")
    seconds, seeds = timed(partial(lazy_greedy, model, len(network), 10, 1000), 1)
    node_at = {at: node for node, at in position.items()}
    show("CELF", seconds, graph, [node_at[at] for at in seeds])


def opim(path: str) -> None:
    import pynetim

    arcs = pd.read_csv(path, sep=r"\s+", comment="#", header=None).to_numpy()
    arcs = np.unique(arcs[arcs[:, 0] != arcs[:, 1]], axis=0)
    graph = bim.Graph(arcs)
    weights = 1 / np.bincount(arcs[:, 1])[arcs[:, 1]]
    theirs = pynetim.IMGraph(list(map(tuple, arcs.tolist())), weights.tolist(), renumber=False)
    epsilons = [0.1, 0.01]
    for epsilon in epsilons:

        def run(epsilon: float = epsilon) -> Any:
            return pynetim.OPIMCAlgorithm(theirs, "IC", random_seed=0).run(50, epsilon)

        seconds, seeds = timed(run, 3)
        show(f"OPIM-C, epsilon={epsilon}", seconds, graph, seeds)
    race_bim(graph, 50, [*(1 - 1 / np.e - epsilon for epsilon in epsilons), 0.9])


def arrays(path: str) -> None:
    arcs = pd.read_csv(path, sep=r"\s+", comment="#", header=None).to_numpy()
    scripts = sysconfig.get_path("scripts")

    def with_tools() -> None:
        with tempfile.TemporaryDirectory() as folder:
            graph = os.path.join(folder, "graph.bin")
            for command in (
                ["prep", path, "-o", graph],
                ["solve", graph, "-k", "50", "--ratio", "0.8"],
            ):
                tool = os.path.join(scripts, f"bim-{command[0]}")
                subprocess.run([tool, *command[1:], "--quiet"], check=True, capture_output=True)

    print(f"{len(arcs):,} arcs")
    print("tools:", timed(with_tools)[0])
    print("arrays:", timed(partial(bim.solve, arcs, k=50, ratio=0.8))[0])


if __name__ == "__main__":
    races = {"celf": celf, "opim": opim, "arrays": arrays}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("race", choices=races)
    parser.add_argument("path")
    arguments = parser.parse_args()
    races[arguments.race](arguments.path)
