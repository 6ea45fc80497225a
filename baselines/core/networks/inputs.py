"""What is done to an observation before a network reads it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from reliefzoo.envs.core.arrays import Float32s, Ints, Mask
from reliefzoo.envs.core.compiled.kernels import kernel

_LEAST = np.float32(1e-4)
_SPAN = 2 * np.log((1 - _LEAST) / _LEAST)


def with_log_odds(seen: Float32s, columns: Sequence[int]) -> Float32s:
    """`x / (x + y)` becomes `log(x / y)`, scaled so that 0, 0.5 and 1 stay as they are."""
    if not columns:
        return seen
    changed = np.array(seen, np.float32)
    for column in columns:
        share = np.clip(changed[..., column], _LEAST, 1 - _LEAST)
        changed[..., column] = np.clip(0.5 + np.log(share / (1 - share)) / _SPAN, 0, 1)
    return changed


class Shortlist(NamedTuple):
    """Action 0, and the legal rows that are highest in one feature: `size` rows in all."""

    column: int
    size: int

    def apply(self, rows: Float32s, masks: Mask) -> tuple[Float32s, Mask, Ints]:
        """The kept rows, their mask, and the action behind each. Spare rows are masked zeros."""
        count = len(rows)
        kept = np.zeros((count, self.size, rows.shape[2]), np.float32)
        legal = np.zeros((count, self.size), np.int8)
        actions = np.zeros((count, self.size), np.int64)
        _keep_best(
            np.ascontiguousarray(rows),
            np.ascontiguousarray(masks),
            self.column,
            kept,
            legal,
            actions,
        )
        return kept, legal, actions


@kernel
def _keep_best(
    rows: Float32s, masks: Mask, column: int, kept: Float32s, legal: Mask, actions: Ints
) -> None:
    size = actions.shape[1]
    for env in range(len(rows)):
        best, merit, count = actions[env], rows[env, :, column], 1
        for action in range(1, len(merit)):
            if not masks[env, action] or (count == size and merit[action] <= merit[best[-1]]):
                continue
            count = min(count + 1, size)
            place = count - 1
            while place > 1 and merit[best[place - 1]] < merit[action]:
                best[place] = best[place - 1]
                place -= 1
            best[place] = action
        for place in range(count):
            legal[env, place] = 1
            for feature in range(rows.shape[2]):
                kept[env, place, feature] = rows[env, best[place], feature]
