"""The working behind relay's features, all from the present."""

from typing import NamedTuple

import numpy as np

from reliefzoo.envs.core.arrays import Flags, Float32s, Record, record
from reliefzoo.envs.relay.lattice import Indices

SCALARS = record(
    best_worth=np.int64,  # of a responder, for the objective
    reach=np.int64,  # in half squares: how far a relay can move and then cover a square's centre
    sight=np.int64,  # how far its rows look for responders to come
    busy=np.int64,  # squares
    par_so_far=np.float64,
    par_steps=np.int64,  # that it covers
    guessed=np.int64,  # the worth that the relays yet to move are guessed to add
    is_forecast=np.bool_,  # whether the working is up to date
    is_surveyed=np.bool_,
)
# A square's responders: all, those that no relay claims, and those that no relay needs. A relay
# needs the part of its claim that it could not make up for elsewhere.
DEMAND = record(total=np.int16, unclaimed=np.int16, unneeded=np.int16)
CLAIM = record(claimed=np.int16, needed=np.int16)
GUESS = record(point=np.int32, strength=np.float32, is_near_responders=np.bool_)
NEARBY = record(x=np.int32, y=np.int32, soon=np.float32, later=np.float32)


class Buffers(NamedTuple):
    now: Record
    nearness: Float32s  # by half squares along x and y
    fields: Float32s  # (FIELDS, squares)
    expecting: Indices  # the squares where the forecast has responders
    row_starts: Indices  # where each i starts in that list
    demand: Record  # (squares,) of DEMAND
    guesses: Record  # (relays,) of GUESS
    claims: Record  # (relays, most links) of CLAIM
    nearby: Record  # of NEARBY
    squares: Indices  # all their numbers
    headings: Indices  # (squares,)
    scratch: Indices  # (squares + 1,)
    # The chains without the observing relay, per relay.
    absent: Flags
    hops: Indices
    queue: Indices
