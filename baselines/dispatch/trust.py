"""Which reports the built-in rules act on, when their knowledge is local."""

import numpy as np

from reliefzoo.envs.core.arrays import Floats, Ints
from reliefzoo.envs.dispatch.world import View

TRUSTED_SLOTS = 5  # for a task that stays. Any other is gone by the next slot.


def trusted_weights(view: View) -> Floats:
    if view.fade is not None:
        faded: Floats = view.weights * (1 - view.fade) ** view.ages
        return np.where(view.ages <= TRUSTED_SLOTS, faded, 0.0)
    return np.where(view.ages <= (0 if view.growth is None else TRUSTED_SLOTS), view.weights, 0.0)


def for_roster(view: View, actions: Ints) -> Ints:
    """The members' actions, with 0 for the other stations."""
    everyones = np.zeros(len(view.positions), np.int64)
    everyones[view.members] = actions
    return everyones
