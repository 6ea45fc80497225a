"""Cuts an observation down to its most promising rows, so that a network skips the rest."""

from typing import NamedTuple

import numpy as np

from reliefzoo.envs.core.arrays import Ints, Mask, Singles
from reliefzoo.envs.core.compiled.kernels import kernel


class Shortlist(NamedTuple):
    """Action 0, and the legal rows that are highest in one feature: `size` rows in all."""

    column: int
    size: int

    def apply(self, rows: Singles, masks: Mask) -> tuple[Singles, Mask, Ints]:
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
    rows: Singles, masks: Mask, column: int, kept: Singles, legal: Mask, actions: Ints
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
