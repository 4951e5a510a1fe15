"""bim as a guest in the user's process: signals, threads, forks, memory and progress."""

import multiprocessing
import os
import pty
import signal
import subprocess
import sys
import threading
import types
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from datetime import timedelta

import bim
import pytest
from conftest import QUICK, python, random_arcs, tool_path

# A target that the large graph is far from for as long as any test waits.
ENDLESS = {"k": 5, "ratio": 0.9999, "time_limit": 100}


def essence(graph, seed=0):
    plan = bim.solve(graph, k=20, samples=100_000, threads=2, seed=seed)
    return (
        list(map(int, plan.seeds)),
        plan.spread,
        bim.evaluate(graph, plan, runs=64, threads=2).spread,
    )


def essence_of_arrays():
    return essence(bim.Graph(random_arcs(200_000, 600_000), threads=2))


def interrupted_after(seconds, graph):
    ctrl_c = threading.Timer(seconds, os.kill, [os.getpid(), signal.SIGINT])
    # Python sets no handler if it was started in the background.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    ctrl_c.start()
    try:
        with pytest.raises(KeyboardInterrupt) as stopped:
            bim.solve(graph, **ENDLESS)
    finally:
        ctrl_c.cancel()
        signal.signal(signal.SIGINT, before)
    return stopped.value.plan


def test_ctrl_c_carries_the_best_answer_so_far(large):
    # On a slow machine there may be no answer yet.
    plans = (interrupted_after(seconds, large) for seconds in (0.5, 2, 8, 32))
    plan = next(filter(None, plans))
    assert plan.stop == "signal" and plan.seeds and plan.ratio < 0.9999


def test_the_users_own_signal_handler_runs_and_stops_the_work(large):
    def ring(*_):
        raise ZeroDivisionError

    before = signal.signal(signal.SIGALRM, ring)
    try:
        signal.setitimer(signal.ITIMER_REAL, 0.2)
        with pytest.raises(ZeroDivisionError):
            bim.evaluate(large, range(10, 20), runs=10**12)
    finally:
        signal.signal(signal.SIGALRM, before)


def test_python_runs_while_the_engine_does(large, monkeypatch):
    """The main thread here waits for progress, which it could not do if the GIL were held."""
    turns = []
    working = threading.Event()
    monkeypatch.setattr(bim._running.Listener, "progress", lambda *_: working.set())
    # With so long an interval, a thread that runs Python never hands the GIL over.
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1000)
    try:
        with ThreadPoolExecutor(1) as pool:
            solving = pool.submit(bim.solve, large, k=20, samples=1_000_000, threads=1)
            assert working.wait(60)
            turns.append(solving.done())
    finally:
        sys.setswitchinterval(interval)
    assert turns == [False]


def test_two_threads_share_a_graph(large):
    graph = bim.Graph(large)
    with ThreadPoolExecutor(2) as pool:
        together = list(pool.map(essence, [graph, graph], [1, 2]))
    assert together == [essence(graph, 1), essence(graph, 2)]
    assert together[0] != together[1]


@pytest.mark.filterwarnings("ignore:.*fork")
@pytest.mark.parametrize("method", ["fork", "spawn"])
def test_a_child_process_works_after_its_parent_has(large, method):
    graph = bim.Graph(large)
    expected = essence_of_arrays()
    with multiprocessing.get_context(method).Pool(2) as pool:
        jobs = [pool.apply_async(essence, [graph]), pool.apply_async(essence_of_arrays)]
        assert [job.get(120) for job in jobs] == [expected, expected]


def test_nothing_of_the_process_is_changed_and_only_numpy_is_needed(large):
    python(f"""
        import os, sys, time
        for name in ["pandas", "polars", "scipy", "networkx", "igraph", "IPython"]:
            sys.modules[name] = None
        import numpy, threading

        def state():
            lines = open("/proc/self/status").read().splitlines()
            return [line for line in lines if line.startswith(("SigIgn", "SigCgt", "Threads"))]

        # The C library installs a handler of its own with the first thread.
        thread = threading.Thread()
        thread.start()
        thread.join()
        time.sleep(0.2)
        before = state()
        import bim
        bim.solve({large!r}, k=5, samples=100_000, bound="dual", threads=2)
        bim.solve({large!r}, budget=50, ratio=0.5, threads=2)
        bim.solve(numpy.array([[0, 1]]), k=1, samples=100)
        # A thread that stayed would be a pool that a forked child waits for in vain.
        for _ in range(500):
            if state() == before:
                break
            time.sleep(0.01)
        assert state() == before, (state(), before)
    """)


def test_the_memory_limit_counts_what_bim_adds(large):
    printed = python(f"""
        import bim, numpy

        def resident(field):
            lines = open("/proc/self/status").read().splitlines()
            return next(int(line.split()[1]) for line in lines if line.startswith(field)) * 1024

        ballast = numpy.ones(200 << 17)
        before = resident("VmRSS")
        plan = bim.solve({large!r}, k=20, samples=1_000_000, memory_limit="48M", quiet=True)
        print(resident("VmHWM") - before, plan.spilled_bytes)
    """)
    added, spilled = map(int, printed.split())
    assert spilled > 0 and added <= 48 << 20


def test_a_time_limit_returns_an_answer_with_a_notice(large):
    for time_limit in (0.5, "2s", timedelta(seconds=8), "0:32"):
        with warnings.catch_warnings(record=True) as notices, suppress(bim.TimeLimitError):
            warnings.simplefilter("always")
            plan = bim.solve(large, **ENDLESS | {"time_limit": time_limit})
            break
    assert "the time limit passed" in str(notices[-1].message)
    assert plan.stop == "time-limit" and plan.seeds


@pytest.mark.parametrize("quiet", [False, True])
def test_progress_shows_on_a_terminal(large, quiet):
    ours, theirs = pty.openpty()
    python(
        f"""
        import bim
        bim._running._SECONDS_BETWEEN_UPDATES = 0
        bim.solve({large!r}, k=5, samples=100_000, quiet={quiet})
        """,
        stderr=theirs,
    )
    os.write(theirs, b".")
    shown = os.read(ours, 1 << 16)
    for descriptor in (ours, theirs):
        os.close(descriptor)
    assert shown == b"." if quiet else shown.startswith(b"\r[")


def test_progress_shows_in_a_notebook_and_not_in_a_log(large, monkeypatch, capfd):
    import IPython.display

    shown = []
    handle = types.SimpleNamespace(update=lambda bundle, raw: shown.append(bundle))
    monkeypatch.setattr(IPython.display, "display", lambda *_, **__: handle)
    monkeypatch.setattr(bim._running, "_SECONDS_BETWEEN_UPDATES", 0)
    bim.solve(large, k=5, **QUICK)
    assert not shown and capfd.readouterr() == ("", "")
    monkeypatch.setattr(IPython, "get_ipython", lambda: types.SimpleNamespace(kernel=None))
    bim.solve(large, k=5, **QUICK)
    assert "<progress" in shown[0]["text/html"] and shown[-1] == {"text/plain": ""}


@pytest.mark.parametrize("name", ["prep", "learn", "solve", "eval", "info", "gen"])
def test_the_wheel_installs_the_native_tools(name):
    assert not tool_path(name).read_bytes().startswith(b"#!")
    version = subprocess.check_output([tool_path(name), "--version"], text=True)
    assert version == f"bim-{name} {bim.__version__}\n"
    assert subprocess.run([tool_path(name), "--no-such-flag"], capture_output=True).returncode == 2
