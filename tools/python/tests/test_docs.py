"""The examples in the docstrings and the docs run as they stand."""

import doctest
import re
import shutil

import bim
import pytest
from conftest import PROJECT


@pytest.mark.parametrize("name", ["", "Graph", "Plan", "solve", "evaluate", "prepare", "learn"])
def test_docstring(name):
    text = (getattr(bim, name) if name else bim).__doc__
    test = doctest.DocTestParser().get_doctest(text, {}, name, None, 0)
    failed, attempted = doctest.DocTestRunner().run(test)
    assert failed == 0 < attempted


@pytest.mark.filterwarnings("ignore::bim.Notice")
@pytest.mark.parametrize("page", ["README.md", "docs/tutorial.md", "docs/python.md"])
def test_page(page):
    shutil.copytree(PROJECT / "examples", "examples")
    blocks = re.findall(r"^```python\n(.*?)^```", (PROJECT / page).read_text(), re.S | re.M)
    assert blocks
    exec("\n".join(blocks), {})
