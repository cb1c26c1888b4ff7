"""The kernel cache must never serve code that was compiled from other values."""

import ast
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import rotorbox

LIMITS = """
from typing import NamedTuple
import numpy as np
from rotorbox.jit import kernel, subkernel

LIMIT = 1
TAPS = np.array([10])

class Pair(NamedTuple):
    first: int
    second: int

@kernel
def outer():
    return inner()

@kernel
def inner():
    return 100

@subkernel
def part():
    return 10000
"""
USER = """
from rotorbox_limits import LIMIT, TAPS, Pair, outer, part
from rotorbox.jit import kernel

@kernel
def total():
    return LIMIT + TAPS[0] + outer() + Pair(1000, 2000).first + part()

print(total(), len(total.stats.cache_hits))
"""
BY_ATTRIBUTE = """
import rotorbox_limits
from rotorbox.jit import kernel

@kernel
def total():
    return rotorbox_limits.LIMIT

print(total(), len(total.stats.cache_hits))
"""
HOLDING = """
import numpy as np
from rotorbox.jit import Held, kernel
from rotorbox_limits import TAPS, Pair

@kernel
def hold(pair):
    return Held(pair)

@kernel
def count(held):
    held.state.first[0] += held.state.second[0]

total = np.zeros(1, dtype=int)
held = hold(Pair(total, TAPS.copy()))
count(held), count(held)
print(total[0], len(count.stats.cache_hits) if hasattr(count, "stats") else -1)
"""
RELOADING = """
import importlib, pathlib, rotorbox_limits

print(rotorbox_limits.limit())
path = pathlib.Path(rotorbox_limits.__file__)
path.write_text(path.read_text().replace("= 1", "= 2"))
print(importlib.reload(rotorbox_limits).limit())
"""


def run(folder, limits, user):
    """The total, and how many kernels came from the cache."""
    (folder / "rotorbox_limits.py").write_text(limits)
    if not (folder / "user.py").exists():
        (folder / "user.py").write_text(user)
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache")}
    printed = subprocess.check_output([sys.executable, "-B", "user.py"], cwd=folder, env=environment)
    return tuple(map(int, printed.split()))


def test_a_kernel_runs_where_no_cache_can_be_written(tmp_path):
    (tmp_path / "rotorbox_limits.py").write_text(LIMITS)
    (tmp_path / "user.py").write_text(USER)
    blocked = tmp_path / "__pycache__"
    blocked.touch()  # A file in a folder's place stops even root.
    environment = os.environ | dict.fromkeys(("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "HOME"), str(blocked))
    printed = subprocess.check_output([sys.executable, "-B", "user.py"], cwd=tmp_path, env=environment)
    assert printed.split() == [b"11111", b"0"]


def test_a_kernel_is_cached_until_anything_that_it_froze_changes(tmp_path):
    limits = LIMITS
    assert run(tmp_path, limits, USER) == (11111, 0)
    assert run(tmp_path, limits, USER) == (11111, 1)
    for old, new, total in [
        ("LIMIT = 1", "LIMIT = 2", 11112),
        ("[10]", "[20]", 11122),
        ("return 100\n", "return 200\n", 11222),
        ("first: int\n    second", "second: int\n    first", 12222),
        ("return 10000", "return 20000", 22222),
    ]:
        limits = limits.replace(old, new)
        assert run(tmp_path, limits, USER) == (total, 0)


def test_a_new_kernel_can_call_one_that_came_from_the_cache(tmp_path):
    assert run(tmp_path, LIMITS, USER) == (11111, 0)
    (tmp_path / "user.py").write_text(
        USER.replace("LIMIT +", "outer() +").replace("total.stats", "outer.stats")
    )
    assert run(tmp_path, LIMITS, USER) == (11210, 1)


def test_a_module_that_is_edited_and_reloaded_is_compiled_afresh(tmp_path):
    limits = "from rotorbox.jit import kernel\nLIMIT = 1\n@kernel\ndef limit():\n    return LIMIT\n"
    assert run(tmp_path, limits, RELOADING) == (1, 2)


def test_a_constant_that_is_read_through_its_module_counts_too(tmp_path):
    assert run(tmp_path, "LIMIT = 1", BY_ATTRIBUTE) == (1, 0)
    assert run(tmp_path, "LIMIT = 2", BY_ATTRIBUTE) == (2, 0)


def test_held_state_lasts_between_calls_when_compiled_cached_or_run_as_python(tmp_path, monkeypatch):
    assert [run(tmp_path, LIMITS, HOLDING) for _ in range(2)] == [(20, 0), (20, 1)]
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")
    assert run(tmp_path, LIMITS, HOLDING) == (20, -1)


COMPILED = re.compile("@(sub)?kernel")
PACKAGE = Path(rotorbox.__file__).parent
SOURCES = {path: path.read_text() for path in sorted(PACKAGE.rglob("*.py"))}


@pytest.mark.parametrize(
    "path", [path for path, text in SOURCES.items() if COMPILED.search(text)], ids=lambda p: p.stem
)
def test_every_value_is_bound_before_the_first_kernel_and_so_is_in_its_digest(path):
    body = ast.parse(SOURCES[path]).body
    first = next(i for i, node in enumerate(body) if COMPILED.search(ast.unparse(node)))
    assert all(isinstance(node, ast.FunctionDef | ast.ClassDef) for node in body[first:])


def test_only_compiled_code_uses_a_subkernel_since_python_would_run_it_a_hundred_times_slower():
    misused = []
    for path, text in SOURCES.items():
        body = ast.parse(text).body
        plain = [node for node in body if not COMPILED.match(ast.unparse(node))]
        used = {name.id for node in plain for name in ast.walk(node) if isinstance(name, ast.Name)}
        homes = {node.name: text for node in body if isinstance(node, ast.FunctionDef)}
        for node in body:
            if isinstance(node, ast.ImportFrom):
                home = SOURCES.get(PACKAGE.parent / f"{node.module.replace('.', '/')}.py", "")
                homes |= {alias.name: home for alias in node.names}
        misused += [(path.name, name) for name in used if f"@subkernel\ndef {name}(" in homes.get(name, "")]
    assert misused == []


def test_nothing_is_compiled_but_through_the_kernel_decorator():
    assert [path.name for path, text in SOURCES.items() if "jit(" in text] == ["jit.py"]
