"""The scripts in examples/. `make test-trainers` runs those that need other libraries."""

import re

import pytest
from scripts import assert_learned, output, score


def test_own_policy():
    printed = output("own_policy.py")
    assert float(re.search(r"mean return is ([\d.]+)", printed)[1]) > 150
    assert score(printed, "team")[0] > 2 * 41  # twice what fixed tours gain


def test_demo(tmp_path):
    pytest.importorskip("sb3_contrib")
    printed = output("demo.py", "--steps", 1, "--episodes", 2, "--out", tmp_path)
    assert len(re.findall("^just trained .* decentralised", printed, re.M)) == 1
    assert re.findall(r"^(\S+) \(paper\) .* decentralised", printed, re.M) == [
        "fixed",
        "greedy",
        "primal-dual",
    ]
    assert all((tmp_path / name).exists() for name in ("episode.gif", "results.png"))


def test_stock_stable_baselines3():
    pytest.importorskip("sb3_contrib")
    assert_learned(output("stock_sb3.py", "--steps", 51_200))
