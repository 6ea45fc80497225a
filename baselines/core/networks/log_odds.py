"""Shows a network the log-odds of some features, so that it can compare ratios at any scale."""

from collections.abc import Sequence

import numpy as np

from reliefzoo.envs.core.arrays import Singles

_LEAST = np.float32(1e-4)
_SPAN = 2 * np.log((1 - _LEAST) / _LEAST)


def with_log_odds(seen: Singles, columns: Sequence[int]) -> Singles:
    """`x / (x + y)` becomes `log(x / y)`, scaled so that 0, 0.5 and 1 stay as they are."""
    if not columns:
        return seen
    changed = np.array(seen, np.float32)
    for column in columns:
        share = np.clip(changed[..., column], _LEAST, 1 - _LEAST)
        changed[..., column] = np.clip(0.5 + np.log(share / (1 - share)) / _SPAN, 0, 1)
    return changed
