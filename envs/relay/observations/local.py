"""The raw facts, as far as a relay had sensed or heard them when the step opened."""

from typing import NamedTuple

import numpy as np

from reliefzoo.envs.core.arrays import Floats, Mask, Record, Singles, record
from reliefzoo.envs.core.kernels import lean
from reliefzoo.envs.core.knowledge import (
    NEVER,
    ages_of,
    allocate_books,
    forget,
    is_within,
    members_with,
    pool,
    squared_range,
    write,
)
from reliefzoo.envs.core.observers import Senses, Setup, Zeros
from reliefzoo.envs.relay.lattice import NONE, Indices, make_lattice, squares_within, to_places
from reliefzoo.envs.relay.observations.raw import (
    MATES,
    OF_BLOCK,
    OF_MATE,
    OF_RELAY,
    OF_SQUARE,
    REACH,
    Charted,
    add_up,
    chart_square,
    describe,
    write_mask,
)
from reliefzoo.envs.relay.world import View, World

_OF_SQUARE = OF_SQUARE | {
    "responders": OF_SQUARE["responders"] + " An old report's count is multiplied by `fresh`.",
    "fresh": "1 / (1 + the steps since the square was last seen). 0 if it never was.",
}
_OF_BLOCK = OF_BLOCK | {"fresh_in": "The sum of `fresh` in the block, against 4."}
_OF_MATE = OF_MATE | {"heard": "As `fresh`, for the report of the teammate's place."}
_FRESH, _PER_MATE = len(OF_SQUARE), len(_OF_MATE)

_SCALARS = record(
    sight=np.float64,  # squared
    radio=np.float64,
    halves=np.int64,  # the sight, in half squares
    charted=np.int64,  # the book that the chart shows
)


class Notes(NamedTuple):
    chart: Singles
    sums: Floats
    usual: Singles
    nearest: Indices
    now: Record
    radios: Record
    books: Record  # a square's responders and intensity; a relay's point
    positions: Indices  # (relays,): where the charted book has them


@lean
def _begin(world: World, notes: Notes) -> None:
    forget(notes.radios, notes.books)
    for relay in range(len(world.starts)):
        write(notes.books[0, len(world.intensity) + relay], 0, world.starts[relay], 0.0)


@lean
def _opened(world: World, notes: Notes) -> None:
    now, radios, columns = notes.now, notes.radios, world.now.height // 2
    for relay in range(len(radios)):
        here = world.points[world.positions[relay]]
        radios[relay].x, radios[relay].y = here.x / 2, here.y / 2
    pool(radios, notes.books, now.radio)
    now.charted, step = NONE, world.now.step
    for relay in range(len(radios)):
        radio, here = radios[relay], world.points[world.positions[relay]]
        book = notes.books[radio.group]
        write(book[len(world.intensity) + relay], step, world.positions[relay], 0.0)
        for i in squares_within(here.x, now.halves, world.now.width // 2):
            for j in squares_within(here.y, now.halves, columns):
                if is_within(i + 0.5 - radio.x, j + 0.5 - radio.y, now.sight):
                    square = np.uint64(i * columns + j)
                    write(book[square], step, world.responders[square], world.intensity[square])


@lean
def _freshness(report: Record, step: int) -> np.float32:
    return np.float32(report.round != NEVER) / np.float32(1 + step - report.round)


@lean
def _chart(world: World, notes: Notes, book: Record) -> None:
    columns, sums = world.now.height // 2, notes.sums
    for i in range(world.now.width // 2):
        for j in range(columns):
            report = book[np.uint64(i * columns + j)]
            fresh = notes.chart[i + REACH, j + REACH, _FRESH] = _freshness(report, world.now.step)
            chart_square(world, notes, i, j, np.float32(report.whole) * fresh, report.amount)
            sums[i + 1, j + 1, 2] = sums[i + 1, j, 2] + fresh
    add_up(sums)
    for relay in range(len(notes.positions)):
        notes.positions[relay] = book[len(world.intensity) + relay].whole


@lean
def _observe(world: World, notes: Notes, relay: int, seen: Singles, mask: Mask) -> None:
    group = notes.radios[relay].group
    if notes.now.charted != group:
        notes.now.charted = group
        _chart(world, notes, notes.books[group])
    start = describe(world, notes, relay, notes.positions, _PER_MATE, seen)
    for place in range(min(MATES, len(notes.positions) - 1)):
        report = notes.books[group, len(world.intensity) + notes.nearest[place, 0]]
        seen[start + (place + 1) * _PER_MATE - 1] = _freshness(report, world.now.step)
    write_mask(world, relay, mask)


class Local(Charted):
    senses = Senses(_observe, _begin, _opened)
    parts = _OF_SQUARE, _OF_BLOCK, _OF_MATE
    meanings = _OF_SQUARE | _OF_BLOCK | _OF_MATE | OF_RELAY

    def allocate(self, batch: World, setup: Setup, zeros: Zeros) -> Notes:
        self.sight, self.radio_range = setup.settings.sight, setup.settings.radio_range
        relays, now = batch.positions.shape[1], zeros(dtype=_SCALARS)
        now["sight"], now["radio"] = map(squared_range, (self.sight, self.radio_range))
        now["halves"] = np.minimum(2 * np.sqrt(now["sight"]), 10_000)
        return Notes(
            **self.allocate_chart(batch, setup, zeros),
            **allocate_books(zeros, relays, batch.intensity.shape[1]),
            now=now,
            positions=zeros(relays, dtype=np.int32),
        )

    def narrow(self, view: View, notes: Notes, agent: int) -> View:
        book, shape = notes.books[notes.radios["group"][agent]], view.intensity.shape
        ages, count = ages_of(book, view.step), view.intensity.size
        return view._replace(
            intensity=book["amount"][:count].astype(np.float32).reshape(shape),
            responders=book["whole"][:count].copy().reshape(shape),
            positions=to_places(make_lattice(shape, view.range, view.speed), book["whole"][count:]),
            members=members_with(notes.radios, agent),
            ages=ages[:count].reshape(shape),
            relay_ages=ages[count:],
        )
