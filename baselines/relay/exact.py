"""What the two exact placements, CES and the integer program, have in common."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from reliefzoo.envs.core.arrays import Ints
from reliefzoo.envs.relay.lattice import Indices
from reliefzoo.envs.relay.scoring import Scorer

Offer = dict[int, int]
"""What a responder is worth to a relay on one point, by busy square."""


class Best(NamedTuple):
    points: Ints
    worth: int
    bound: float
    """On the worth of any placement. It equals `worth` unless time ran out."""


def useful_points(scorer: Scorer, responders: Indices) -> dict[int, Offer]:
    """The points that no other matches on every busy square.

    For coverage these are Algorithm 1's regions. They come from the lattice and not from feasible
    circles, which leave out some of the places that cover a square.
    """
    links = scorer.lattice.links
    is_used = (links["rate"] > 0) & (responders[links["square"]] > 0)
    offers: dict[int, Offer] = defaultdict(dict)
    for point, (square, rate) in zip(
        np.nonzero(is_used)[0].tolist(), links[is_used].tolist(), strict=True
    ):
        offers[point][square] = rate if scorer.by_rate else 1

    kept: dict[int, Offer] = {}
    holding: dict[int, list[Offer]] = defaultdict(list)
    for point, offer in sorted(offers.items(), key=lambda entry: -sum(entry[1].values())):
        rivals = holding[next(iter(offer))]
        if not any(all(rival.get(s, 0) >= worth for s, worth in offer.items()) for rival in rivals):
            kept[point] = offer
            for square in offer:
                holding[square].append(offer)
    return kept


def simple_bound(scorer: Scorer, responders: Indices) -> int:
    """As if every channel or every responder had the best link."""
    best = int(scorer.lattice.links["rate"].max()) if scorer.by_rate else 1
    return best * min(int(responders.sum()), scorer.relays * scorer.capacity)
