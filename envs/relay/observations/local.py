"""The raw facts, as far as a relay had sensed or heard them when the step opened."""

from typing import NamedTuple

import numpy as np

from reliefzoo.envs.core.arrays import Flags, Float32s, Floats, Mask, Record, record
from reliefzoo.envs.core.compiled.kernels import no_alloc
from reliefzoo.envs.core.compiled.lanes import field_at, float32s, lanes_at, where, write_rows
from reliefzoo.envs.core.simulation.knowledge import (
    ages_of,
    allocate_knowledge,
    forget,
    is_within,
    members_with,
    pool,
    squared_range,
    tune,
    write,
)
from reliefzoo.envs.core.simulation.observers import ObserverKernels, Setup, Zeros
from reliefzoo.envs.relay.dynamics import View, World, has_backhaul
from reliefzoo.envs.relay.lattice import NONE, Indices, make_lattice, squares_within, to_places
from reliefzoo.envs.relay.observations import raw
from reliefzoo.envs.relay.observations.raw import Raw, Windowed

_OF_SQUARE = raw.OF_SQUARE | {
    "responders": raw.OF_SQUARE["responders"] + " An old report's count is multiplied by `fresh`.",
    "fresh": "1 / (1 + the steps since the square was last seen). 0 if it never was.",
}
_OF_BLOCK = raw.OF_BLOCK | {"fresh_in": "The sum of `fresh` in the block, against 4."}
_OF_MATE = raw.OF_MATE | {"heard": "As `fresh`, for the report of the teammate's place."}
_PER_MATE = len(_OF_MATE)
_SIZES = len(_OF_SQUARE), len(_OF_BLOCK), _PER_MATE

_SCALARS = record(
    sight=np.float64,  # squared
    remembers=np.bool_,
    halves=np.int64,  # the sight, in half squares
)


class Buffers(NamedTuple):
    """Those of `raw`, and from `now` on what the relays know."""

    subject: Record
    summed: Record
    outside: Float32s
    blocked: Float32s
    sums: Floats
    usual: Float32s
    now: Record
    channel: Record
    radios: Record
    knowledge: Record  # a square's responders and intensity; a relay's point
    positions: Indices  # (relays,): where the summed group believes them to be
    failed: Flags  # (relays,): all false, since a teammate's failure is only silence


@no_alloc
def _know_only_the_start(world: World, buffers: Buffers) -> None:
    forget(buffers.radios, buffers.knowledge)
    for relay in range(len(world.starts)):
        write(buffers.knowledge[0, len(world.intensity) + relay], 0, world.starts[relay], 0.0)


@no_alloc
def _opened(world: World, buffers: Buffers) -> None:
    now, radios, columns = buffers.now, buffers.radios, world.now.height // 2
    if world.now.step == 0 or not now.remembers:
        _know_only_the_start(world, buffers)
    for relay in range(len(radios)):
        here = world.points[world.positions[relay]]
        radios[relay].x, radios[relay].y = here.x / 2, here.y / 2
    tune(world, radios, buffers.channel, world.now.step)
    pool(radios, buffers.knowledge, buffers.channel)
    buffers.subject.openings += 1
    step = world.now.step
    for relay in range(len(radios)):
        radio, here = radios[relay], world.points[world.positions[relay]]
        known = buffers.knowledge[radio.group]
        write(known[len(world.intensity) + relay], step, world.positions[relay], 0.0)
        if radio.is_out:
            continue
        for i in squares_within(here.x, now.halves, world.now.width // 2):
            for j in squares_within(here.y, now.halves, columns):
                if is_within(i + 0.5 - radio.x, j + 0.5 - radio.y, now.sight):
                    square = i * columns + j
                    write(known[square], step, world.responders[square], world.intensity[square])


@no_alloc
def _freshness(report: Record, step: int) -> np.float32:
    return np.float32(report.round >= 0) / np.float32(1 + step - report.round)


@no_alloc
def _sum_up(world: World, buffers: Buffers, known: Record) -> None:
    columns, step = world.now.height // 2, world.now.step
    for i in range(world.now.width // 2):
        people = work = freshness = 0.0  # in this line of squares so far
        for j in range(columns):
            report = known[i * columns + j]
            fresh = _freshness(report, step)
            people += np.float64(np.float32(report.whole) * fresh)
            work += report.amount
            freshness += np.float64(fresh)
            raw.add_up(buffers.sums, 0, i, j, people)
            raw.add_up(buffers.sums, 1, i, j, work)
            raw.add_up(buffers.sums, 2, i, j, freshness)
    for relay in range(len(buffers.positions)):
        buffers.positions[relay] = known[len(world.intensity) + relay].whole


@no_alloc
def _describe_window(
    world: World, buffers: Buffers, known: Record, point: int, seen: Float32s
) -> None:
    along, j, count, corner = raw.open_window(world, buffers.outside, point, seen)
    window = seen[: len(buffers.outside)].reshape(raw.SIDE * raw.SIDE, _SIZES[0])
    for i in along:
        at, first = i * (world.now.height // 2) + j, i * raw.SIDE + j - corner
        rounds = float32s(field_at(known, at, "round"))
        fresh = where(rounds < 0, 0, 1 / (1 + world.now.step - rounds))
        people, work = float32s(field_at(known, at, "whole")) * fresh, field_at(known, at, "amount")
        numbers = raw.describe_squares(world, people, work, lanes_at(buffers.blocked, at))
        write_rows(window[first : first + count], 0, 0, (*numbers, fresh))


@no_alloc
def _observe(world: World, buffers: Buffers, relay: int, seen: Float32s, mask: Mask) -> None:
    group = buffers.radios[relay].group
    known, step = buffers.knowledge[group], world.now.step
    if raw.claim_sums(buffers, group):
        _sum_up(world, buffers, known)
    _describe_window(world, buffers, known, buffers.positions[relay], seen)
    at, nearest = raw.describe(
        world, buffers, relay, buffers.positions, buffers.failed, _SIZES, seen
    )
    for other in nearest:
        at += _PER_MATE
        if other != NONE:
            seen[at - 1] = _freshness(known[len(world.intensity) + other], step)
    if world.backhaul[0].is_on:
        first, second, third, fourth = nearest
        heard = _heard(buffers, group, first), _heard(buffers, group, second)
        others = _heard(buffers, group, third), _heard(buffers, group, fourth)
        raw.describe_chain(world, relay, buffers.positions[relay], heard + others, seen)
    raw.write_mask(world, relay, mask)


@no_alloc
def _heard(buffers: Buffers, group: int, other: np.int32) -> np.int32:
    return other if other != NONE and buffers.radios[other].group == group else np.int32(NONE)


class Local(Windowed):
    kernels = ObserverKernels(_observe, opened=_opened)
    scratch = *Raw.scratch, "positions"
    parts = _OF_SQUARE, _OF_BLOCK, _OF_MATE
    meanings = _OF_SQUARE | _OF_BLOCK | _OF_MATE | raw.OF_RELAY

    @classmethod
    def suited_to(cls, setup: Setup) -> type["Local"]:
        return BackhaulLocal if has_backhaul(setup) else cls

    def allocate(self, batch: World, setup: Setup, zeros: Zeros) -> Buffers:
        self.sight, self.radio_range = setup.settings.sight, setup.settings.radio_range
        relays, now = batch.positions.shape[1], zeros(dtype=_SCALARS)
        now["remembers"] = setup.settings.remember
        now["sight"] = squared_range(self.sight)
        now["halves"] = np.minimum(2 * np.sqrt(now["sight"]), 10_000)
        return Buffers(
            **self.allocate_grid(batch, setup, zeros),
            **allocate_knowledge(
                zeros, relays, batch.intensity.shape[1], self.radio_range, setup.settings.link_loss
            ),
            now=now,
            positions=zeros(relays, dtype=np.int32),
            failed=zeros(relays, dtype=np.bool_, shared=True),
        )

    def narrow(self, view: View, buffers: Buffers, agent: int) -> View:
        known, shape = buffers.knowledge[buffers.radios["group"][agent]], view.intensity.shape
        ages, count = ages_of(known, view.step), view.intensity.size
        is_member = buffers.radios["group"] == buffers.radios["group"][agent]
        return view._replace(
            intensity=known["amount"][:count].astype(np.float32).reshape(shape),
            responders=known["whole"][:count].copy().reshape(shape),
            positions=to_places(
                make_lattice(shape, view.range, view.speed), known["whole"][count:]
            ),
            members=members_with(buffers.radios, agent),
            ages=ages[:count].reshape(shape),
            relay_ages=ages[count:],
            hops=view.hops * is_member,
            failed=view.failed & is_member,
        )


class BackhaulLocal(Local):
    meanings = Local.meanings | raw.OF_CHAIN
    last_names = *raw.OF_RELAY, *raw.CHAIN_NAMES
