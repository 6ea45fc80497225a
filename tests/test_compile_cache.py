"""An edit never leaves a stale kernel, and an unrelated edit compiles nothing."""

import importlib
import subprocess
import sys

import pytest

# A user's package. Each 1 is a term of `total`, and reaches it in a way of its own.
FILES = {
    "__init__": "",
    "named": "from reliefzoo.envs.core.compiled.kernels import inner\n"
    "from .deep import DEEP\n"
    "@inner\n"
    "def helper(default=1): return default + DEEP + 1\n"
    "UNUSED = 7\n",
    "deep": "DEEP = 1\n",
    "dotted": "import numba\n@numba.njit\ndef jitted(): return 1\n",
    "aliased": "import numpy as np\nTABLE = np.zeros(5000, int)\nTABLE[2500] = 1\n",
    "closed": "VALUE = 1\n",
    "stub": "def stub(): pass\n",
    "overloaded": "from numba.extending import overload\n"
    "from .stub import stub\n"
    "overload(stub)(lambda: lambda: 1)\n",
    "world": "from collections import namedtuple\nWorld = namedtuple('World', 'low high')\n",
    "main": """
import mine.dotted
import mine.aliased as other
from mine import closed, overloaded, world
from reliefzoo.envs.core.compiled.kernels import kernel

def make(enclosed):
    def total(pair):
        def nested(): return other.TABLE[2500]
        return helper() + mine.dotted.jitted() + nested() + enclosed.VALUE + stub() + pair.low
    return kernel(total)

total = make(closed)
from .named import helper  # only after the kernel is made
from .stub import stub

def result():
    return int(total(world.World(1, 2))), bool(total.stats.cache_hits)
""",
}
TOTAL = 8


@pytest.fixture(scope="module")
def package(tmp_path_factory):
    folder = tmp_path_factory.mktemp("user") / "mine"
    folder.mkdir()
    for name, source in FILES.items():
        (folder / f"{name}.py").write_text(source)
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder.parent)
        patch.setattr(sys, "dont_write_bytecode", True)  # Python's own cache misses quick edits
        assert fresh_result() == (TOTAL, False)
        yield folder


def fresh_result():
    """The kernel's result from newly imported modules, and whether it came from the cache."""
    for name in [name for name in sys.modules if name.partition(".")[0] == "mine"]:
        del sys.modules[name]
    return importlib.import_module("mine.main").result()


def result_after(package, name, old, new):
    path = package / f"{name}.py"
    path.write_text(FILES[name].replace(old, new))
    try:
        return fresh_result()
    finally:
        path.write_text(FILES[name])


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("named", "+ 1", "+ 2"),
        ("named", "default=1", "default=2"),
        ("deep", "1", "2"),
        ("dotted", "1", "2"),
        ("aliased", "= 1", "= 2"),
        ("closed", "1", "2"),
        ("overloaded", "1", "2"),
        ("world", "low high", "high low"),
    ],
)
def test_an_edit_reaches_the_kernel(package, name, old, new):
    assert result_after(package, name, old, new) == (TOTAL + 1, False)


def test_an_argument_class_that_has_moved_compiles_again(package):
    moved, main = package / "moved.py", package / "main.py"
    (package / "world.py").rename(moved)
    main.write_text(FILES["main"].replace("overloaded, world", "overloaded, moved as world"))
    try:
        assert fresh_result() == (TOTAL, False)
    finally:
        moved.rename(package / "world.py")
        main.write_text(FILES["main"])
        fresh_result()


def test_an_unrelated_edit_compiles_nothing(package):
    assert result_after(package, "named", "UNUSED = 7", "UNUSED = 9") == (TOTAL, True)


def test_another_process_finds_our_kernels_in_the_cache():
    script = "from reliefzoo.evaluation import run; run('dispatch', 'greedy', observation='local')"
    exec(script)
    again = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (again.returncode, again.stderr) == (0, "")
