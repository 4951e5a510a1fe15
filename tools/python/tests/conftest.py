"""The tests run against the installed wheel, whose tools stand beside the interpreter."""

import json
import subprocess
import sys
import sysconfig
import textwrap
from pathlib import Path

import bim
import numpy as np
import pytest

PROJECT = Path(__file__).parents[3]
TOWN = PROJECT / "examples" / "town.txt"
PRICES = PROJECT / "examples" / "town-prices.csv"
# A fixed number of samples keeps a test quick, whatever the build.
QUICK = {"samples": 3000}


def tool_path(name):
    return Path(sysconfig.get_path("scripts")) / f"bim-{name}"


def tool(name, *arguments):
    command = [tool_path(name), *map(str, arguments), "--json", "--quiet"]
    return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)


def python(script, **options):
    """Runs `script` in a fresh interpreter, and returns what it prints."""
    command = [sys.executable, "-c", textwrap.dedent(script)]
    done = subprocess.run(command, stdout=subprocess.PIPE, text=True, timeout=120, **options)
    assert done.returncode == 0, done.stdout
    return done.stdout


def random_arcs(nodes, arcs):
    return np.random.default_rng(1).integers(0, nodes, (arcs, 2))


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def town():
    return bim.Graph(TOWN, quiet=True)


@pytest.fixture(scope="session")
def large(tmp_path_factory):
    """A graph file with enough nodes that every phase runs in parallel."""
    path = tmp_path_factory.mktemp("large") / "large.bin"
    return bim.prepare(random_arcs(200_000, 600_000), path).path
