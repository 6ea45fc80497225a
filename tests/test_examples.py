"""The scripts in examples/. `make test-trainers` installs what the last two need."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from loopback import run_on_loopback

EXAMPLES = Path(__file__).parent.parent / "examples"


def output(python, script, *arguments):
    return subprocess.check_output([python, EXAMPLES / script, *map(str, arguments)], text=True)


def score(table, policy):
    """The mean and half the interval, from a printed table."""
    return tuple(map(float, re.search(rf"^{policy} +([\d.]+) ± ([\d.]+)", table, re.M).groups()))


def assert_learned(table):
    (trained, margin), (random, other_margin) = score(table, "trained"), score(table, "random")
    assert trained - margin > random + other_margin, table


def python_with(library):
    python = os.environ.get(f"{library}_PYTHON")
    if not python:
        pytest.skip("run `make test-trainers`")
    return python


def test_own_policy():
    printed = output(sys.executable, "own_policy.py")
    assert float(re.search(r"mean return is ([\d.]+)", printed)[1]) > 150
    assert score(printed, "team")[0] > 2 * 41  # twice what fixed tours gain


def test_demo(tmp_path):
    pytest.importorskip("sb3_contrib")
    printed = output(sys.executable, "demo.py", "--steps", 1, "--episodes", 2, "--out", tmp_path)
    assert printed.count("just trained") == 2
    assert all((tmp_path / name).exists() for name in ("noto.gif", "paper/results.png"))


def test_stock_stable_baselines3():
    pytest.importorskip("sb3_contrib")
    assert_learned(output(sys.executable, "stock_sb3.py", "--steps", 19_200))


def test_torchrl():
    assert_learned(output(python_with("TORCHRL"), "torchrl_mappo.py", "--rounds", 3000))


def test_rllib():
    assert_learned(
        run_on_loopback(python_with("RLLIB"), EXAMPLES / "rllib_masks.py", "--iterations", 3)
    )
