"""How observations free a quantity of its units."""

from typing import Any

import numpy as np

from reliefzoo.envs.core.compiled.kernels import lean

TINY = np.float32(1e-18)


@lean
def against(value: Any, usual: Any) -> np.float32:
    """0 for nothing, 0.5 for the usual amount, and never above 1.

    Nothing against nothing is 0. Add `TINY` to the value where that should be 0.5.
    """
    return np.float32(value) / (np.float32(value) + np.float32(usual) + TINY)
