"""The 2016 paper's distributed extension: who belongs to which cluster, and its budget."""

import numpy as np

from reliefzoo.baselines.recovery.graph import station_links
from reliefzoo.baselines.recovery.sites import Sites
from reliefzoo.envs.core.arrays import Floats, Ints


def by_station(sites: Sites) -> tuple[Ints, Ints]:
    """Case 2: each station heads the shelters nearest to it. Labels targets, then stations."""
    return station_links(sites)[1], np.arange(len(sites.stations))


def by_grid(sites: Sites, side: int) -> tuple[Ints, Ints]:
    """Case 1: a team per cell of a grid over the shelters and stations."""
    places = np.concatenate([sites.targets, sites.stations])
    across = (places - places.min(axis=0)) / np.maximum(np.ptp(places, axis=0), 1e-9)
    column, row = np.minimum(across * side, side - 1).astype(np.int64).T
    clusters = np.unique(row * side + column, return_inverse=True)[1]
    return clusters[: len(sites.targets)], clusters[len(sites.targets) :]


def split_budget(budget: int, people: Floats) -> Floats:
    """Whole relays in proportion to each cluster's people, by largest remainder."""
    if not people.any():
        return np.zeros(len(people))
    remainders, budgets = np.modf(budget * people / people.sum())
    budgets[np.argsort(-remainders, kind="stable")[: budget - int(budgets.sum())]] += 1
    return np.asarray(budgets)
