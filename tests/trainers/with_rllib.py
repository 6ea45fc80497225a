import sys

from loopback import run_on_loopback
from scripts import EXAMPLES, assert_learned


def test_the_example_learns():
    assert_learned(run_on_loopback(sys.executable, EXAMPLES / "rllib_masks.py", "--iterations", 3))
