"""With NUMBA_DISABLE_JIT=1, kernels run as plain Python, where NumPy checks every index."""

import os
import pickle
import subprocess
import sys

import numpy as np
import uncompiled
from numpy.testing import assert_allclose, assert_array_equal


def in_plain_python(out):
    command = [sys.executable, "-W", "error", uncompiled.__file__, out]
    subprocess.run(command, env={**os.environ, "NUMBA_DISABLE_JIT": "1"}, check=True)
    return pickle.loads(out.read_bytes())


def assert_same(one, other, path=()):
    """Fractions may differ by the rounding of their type, and nothing else may differ."""
    if isinstance(one, dict | list | tuple):
        assert len(one) == len(other), path
        for key in one if isinstance(one, dict) else range(len(one)):
            assert_same(one[key], other[key], (*path, key))
    elif (dtype := np.asarray(one).dtype).kind == "f":
        rounding = 1e-6 if dtype == np.float32 else 1e-12
        assert_allclose(one, other, rounding, rounding, equal_nan=False, err_msg=str(path))
    else:
        assert_array_equal(one, other, str(path))


def test_plain_python_plays_the_compiled_episodes(tmp_path):
    """One test for all cases, since each worker would repeat a shared fixture."""
    plain = in_plain_python(tmp_path / "episodes")
    for case in uncompiled.CASES:
        compiled = uncompiled.play(*case)
        assert len(compiled["turns"]) >= 5, case
        assert_same(plain[case], compiled, case)
