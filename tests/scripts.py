"""Runs the scripts in examples/, and reads the tables that they print."""

import re
import subprocess
import sys
from pathlib import Path

EXAMPLES = Path(__file__).parent.parent / "examples"


def output(script, *arguments):
    command = [sys.executable, EXAMPLES / script, *map(str, arguments)]
    return subprocess.check_output(command, text=True)


def score(table, policy):
    """The mean and half the interval."""
    return tuple(map(float, re.search(rf"^{policy} +([\d.]+) ± ([\d.]+)", table, re.M).groups()))


def assert_learned(table):
    (trained, margin), (random, other_margin) = score(table, "trained"), score(table, "random")
    assert trained - margin > random + other_margin, table
