"""From a view to what the baselines' kernels take."""

import numpy as np
from numpy.typing import ArrayLike

from reliefzoo.envs.core.arrays import Ints
from reliefzoo.envs.relay.lattice import Indices, make_lattice
from reliefzoo.envs.relay.scoring import Scorer
from reliefzoo.envs.relay.world import View


def scorer_for(view: View, by_rate: bool) -> Scorer:
    lattice = make_lattice(view.responders.shape, view.range, view.speed)
    return Scorer(lattice, len(view.positions), view.capacity, by_rate)


def of_relays(view: View, relays: Ints) -> View:
    """The view, as if these relays were the whole team."""
    per_relay = {n: getattr(view, n)[relays] for n in ("positions", "relay_ages", "hops", "failed")}
    return view._replace(members=np.arange(len(relays)), **per_relay)


def headcounts(grid: ArrayLike) -> Indices:
    """Responders by square number. A copy, since Numba compiles again for a read-only array."""
    return np.array(grid, np.int32).ravel()
