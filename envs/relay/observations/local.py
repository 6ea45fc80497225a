"""The raw facts, as far as a relay had sensed or heard them when the step opened."""

from typing import Any, NamedTuple

import numpy as np

from reliefzoo.envs.core.arrays import Flags, Floats, Ints, Mask, Record, Singles, record
from reliefzoo.envs.core.compiled.kernels import lean
from reliefzoo.envs.core.compiled.lanes import LANES, doubles, field_at, singles, where
from reliefzoo.envs.core.compiled.prefetch import prefetch
from reliefzoo.envs.core.simulation.knowledge import (
    ages_of,
    allocate_books,
    forget,
    is_within,
    members_with,
    pool,
    squared_range,
    tune,
    write,
)
from reliefzoo.envs.core.simulation.observers import ObserverKernels, Setup, Zeros
from reliefzoo.envs.relay.backhaul import has_backhaul
from reliefzoo.envs.relay.lattice import NONE, Indices, make_lattice, squares_within, to_places
from reliefzoo.envs.relay.observations.raw import (
    CHAIN_NAMES,
    OF_BLOCK,
    OF_CHAIN,
    OF_MATE,
    OF_RELAY,
    OF_SQUARE,
    SIDE,
    Windowed,
    add_up,
    claim_sums,
    describe,
    describe_chain,
    describe_squares,
    open_window,
    write_mask,
    write_squares,
)
from reliefzoo.envs.relay.world import View, World

_OF_SQUARE = OF_SQUARE | {
    "responders": OF_SQUARE["responders"] + " An old report's count is multiplied by `fresh`.",
    "fresh": "1 / (1 + the steps since the square was last seen). 0 if it never was.",
}
_OF_BLOCK = OF_BLOCK | {"fresh_in": "The sum of `fresh` in the block, against 4."}
_OF_MATE = OF_MATE | {"heard": "As `fresh`, for the report of the teammate's place."}
_PER_MATE = len(_OF_MATE)
_SIZES = len(_OF_SQUARE), len(_OF_BLOCK), _PER_MATE

_SCALARS = record(
    sight=np.float64,  # squared
    remembers=np.bool_,
    halves=np.int64,  # the sight, in half squares
)


class Notes(NamedTuple):
    subject: Record
    summed: Record
    outside: Singles
    blocked: Singles
    sums: Floats
    usual: Singles
    now: Record
    air: Record
    radios: Record
    books: Record  # a square's responders and intensity; a relay's point
    positions: Indices  # (relays,): where the summed book has them
    failed: Flags  # (relays,): all false, since a teammate's failure is only silence


@lean
def _know_only_the_start(world: World, notes: Notes) -> None:
    forget(notes.radios, notes.books)
    for relay in range(len(world.starts)):
        write(notes.books[0, len(world.intensity) + relay], 0, world.starts[relay], 0.0)


@lean
def _opened(world: World, notes: Notes) -> None:
    now, radios, columns = notes.now, notes.radios, world.now.height // 2
    if world.now.step == 0 or not now.remembers:
        _know_only_the_start(world, notes)
    for relay in range(len(radios)):
        here = world.points[world.positions[relay]]
        radios[relay].x, radios[relay].y = here.x / 2, here.y / 2
    tune(world, radios, notes.air, world.now.step)
    pool(radios, notes.books, notes.air)
    notes.subject.openings += 1
    step = world.now.step
    for relay in range(len(radios)):
        radio, here = radios[relay], world.points[world.positions[relay]]
        book = notes.books[radio.group]
        write(book[len(world.intensity) + relay], step, world.positions[relay], 0.0)
        if radio.is_out:
            continue
        for i in squares_within(here.x, now.halves, world.now.width // 2):
            for j in squares_within(here.y, now.halves, columns):
                if is_within(i + 0.5 - radio.x, j + 0.5 - radio.y, now.sight):
                    square = np.uint64(i * columns + j)
                    write(book[square], step, world.responders[square], world.intensity[square])


@lean
def _freshness(report: Record, step: int) -> np.float32:
    return np.float32(report.round >= 0) / np.float32(1 + step - report.round)


@lean
def _reports_at(book: Record, at: int, step: int) -> tuple[Any, Any, Any]:
    """Lanes of responders, work and `fresh`, for the squares from `at` on."""
    rounds = singles(field_at(book, at, "round"))
    fresh = where(rounds < 0, 0, 1 / (1 + step - rounds))
    return singles(field_at(book, at, "whole")) * fresh, field_at(book, at, "amount"), fresh


@lean
def _sum_up(world: World, notes: Notes, book: Record) -> None:
    columns, step = world.now.height // 2, world.now.step
    for j in range(0, columns, LANES):
        people = work = freshness = doubles(0)
        for i in range(world.now.width // 2):
            count, amount, fresh = _reports_at(book, i * columns + j, step)
            people, work = people + doubles(count), work + amount
            freshness = freshness + doubles(fresh)
            add_up(notes.sums, 0, i, j, people)
            add_up(notes.sums, 1, i, j, work)
            add_up(notes.sums, 2, i, j, freshness)
    for relay in range(len(notes.positions)):
        notes.positions[relay] = book[len(world.intensity) + relay].whole


@lean
def _observe(world: World, notes: Notes, relay: int, seen: Singles, mask: Mask) -> None:
    group = notes.radios[relay].group
    if claim_sums(notes, group):
        _sum_up(world, notes, notes.books[group])
    book, step = notes.books[group], world.now.step
    along, j, count, corner = open_window(world, notes, notes.positions[relay], seen)
    for i in along:
        at = i * (world.now.height // 2) + j
        people, work, fresh = _reports_at(book, at, step)
        columns = (*describe_squares(world, notes, at, people, work), fresh)
        write_squares(seen, i * SIDE + j - corner, count, columns)
    at, nearest = describe(world, notes, relay, notes.positions, notes.failed, _SIZES, seen)
    for other in nearest:
        at += _PER_MATE
        if other != NONE:
            seen[at - 1] = _freshness(book[len(world.intensity) + other], step)
    if world.backhaul[0].is_on:
        first, second, third, fourth = nearest
        heard = _heard(notes, group, first), _heard(notes, group, second)
        others = _heard(notes, group, third), _heard(notes, group, fourth)
        describe_chain(world, relay, notes.positions[relay], heard + others, seen)
    write_mask(world, relay, mask)


@lean
def _heard(notes: Notes, group: int, other: int) -> np.int32:
    return np.int32(other if notes.radios[max(other, 0)].group == group else NONE)


@lean
def _warm(world: World, notes: Notes, actions: Ints) -> None:
    for relay in range(len(actions)):
        if notes.radios[relay].group == relay:
            prefetch(notes.books[relay])
    prefetch(world.trail[min(world.now.step, len(world.trail) - 1)])
    prefetch(world.squares)
    prefetch(world.relays)
    prefetch(world.breakdowns)
    prefetch(world.left)
    prefetch(world.responders)
    prefetch(world.intensity)


class Local(Windowed):
    kernels = ObserverKernels(_observe, opened=_opened, warm=_warm)
    scratch = "sums", "summed", "positions"
    parts = _OF_SQUARE, _OF_BLOCK, _OF_MATE
    meanings = _OF_SQUARE | _OF_BLOCK | _OF_MATE | OF_RELAY

    @classmethod
    def suited_to(cls, setup: Setup) -> type["Local"]:
        return BackhaulLocal if has_backhaul(setup) else cls

    def allocate(self, batch: World, setup: Setup, zeros: Zeros) -> Notes:
        self.sight, self.radio_range = setup.settings.sight, setup.settings.radio_range
        relays, now = batch.positions.shape[1], zeros(dtype=_SCALARS)
        now["remembers"] = setup.settings.remember
        now["sight"] = squared_range(self.sight)
        now["halves"] = np.minimum(2 * np.sqrt(now["sight"]), 10_000)
        return Notes(
            **self.allocate_grid(batch, setup, zeros),
            **allocate_books(
                zeros, relays, batch.intensity.shape[1], self.radio_range, setup.settings.link_loss
            ),
            now=now,
            positions=zeros(relays, dtype=np.int32),
            failed=zeros(relays, dtype=np.bool_, shared=True),
        )

    def narrow(self, view: View, notes: Notes, agent: int) -> View:
        book, shape = notes.books[notes.radios["group"][agent]], view.intensity.shape
        ages, count = ages_of(book, view.step), view.intensity.size
        is_member = notes.radios["group"] == notes.radios["group"][agent]
        return view._replace(
            intensity=book["amount"][:count].astype(np.float32).reshape(shape),
            responders=book["whole"][:count].copy().reshape(shape),
            positions=to_places(make_lattice(shape, view.range, view.speed), book["whole"][count:]),
            members=members_with(notes.radios, agent),
            ages=ages[:count].reshape(shape),
            relay_ages=ages[count:],
            hops=view.hops * is_member,
            failed=view.failed & is_member,
        )


class BackhaulLocal(Local):
    meanings = Local.meanings | OF_CHAIN
    last_names = *OF_RELAY, *CHAIN_NAMES
