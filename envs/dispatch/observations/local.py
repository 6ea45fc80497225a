"""The raw facts, as far as a station had sensed or heard them when the slot opened."""

from typing import NamedTuple

import numpy as np

from reliefzoo.envs.core.arrays import Floats, Ints, Mask, Record, Singles, record
from reliefzoo.envs.core.compiled.kernels import lean
from reliefzoo.envs.core.compiled.lanes import (
    LANES,
    bits_of,
    each_against,
    field_at,
    first_lane,
    lanes_at,
    singles,
    write_rows,
)
from reliefzoo.envs.core.compiled.prefetch import prefetch
from reliefzoo.envs.core.simulation.distances import straight_lines
from reliefzoo.envs.core.simulation.features import against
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
from reliefzoo.envs.core.simulation.observers import Observer, ObserverKernels, Setup, Zeros
from reliefzoo.envs.dispatch.observations.raw import (
    MEANINGS,
    allocate_raw,
    begin,
    describe_places,
    describe_station,
    finish,
    pace_of,
    warm,
    weight_scale,
)
from reliefzoo.envs.dispatch.observations.shaping import shaping
from reliefzoo.envs.dispatch.world import View, World

_USUAL_AGE = 4
_PAPERS_MEAN_DISTANCE = 5.214  # between two points in its square of side 10
_SCALARS = record(
    sight=np.float64,  # squared
    remembers=np.bool_,
    recalled=np.int64,  # the group whose beliefs `positions`, `paces` and `ages` hold
)


class Notes(NamedTuple):
    spots: Singles
    paces: Singles
    par: Record
    ranking: Floats
    now: Record
    air: Record
    radios: Record
    books: Record  # a task's weight is its amount; a station's are its place and what it travelled
    heaviest: Floats  # (stations,): of the weights that each has known
    positions: Ints  # (stations,): where one group believes them to be
    ages: Singles  # (stations,): of those beliefs
    places: Floats  # (2, communities)


def ranges_for(setup: Setup, places: Floats) -> tuple[float | None, float | None]:
    """Sight and radio range. On a real map, a default keeps its share of the mean distance."""
    settings, given, scale = setup.settings, setup.instance, 1.0
    if (given.crs or given.notes) if given else settings.towns:
        scale = straight_lines(places).sum() / max(len(places) * (len(places) - 1), 1)
        scale /= _PAPERS_MEAN_DISTANCE
    sight, radio = (
        getattr(settings, name)
        if name in settings.model_fields_set
        else getattr(settings, name) * scale
        for name in ("sight", "radio_range")
    )
    return sight, radio


@lean
def _begin(world: World, notes: Notes) -> None:
    begin(world, notes)
    for at in range(len(world.places)):
        notes.places[0, at], notes.places[1, at] = world.places[at, 0], world.places[at, 1]


@lean
def _know_only_the_start(world: World, notes: Notes) -> None:
    forget(notes.radios, notes.books)
    notes.heaviest.fill(0.0)
    for station in range(len(world.starts)):
        write(notes.books[0, len(world.places) + station], 0, world.starts[station], 0.0)


@lean
def _opened(world: World, notes: Notes) -> None:
    places, radios, heaviest, slot = world.places, notes.radios, notes.heaviest, world.now.slot
    if slot == 0 or not notes.now.remembers:
        _know_only_the_start(world, notes)
    for station in range(len(radios)):
        here = world.positions[station]
        radios[station].x, radios[station].y = places[here, 0], places[here, 1]
    tune(world, radios, notes.air, slot)
    pool(radios, notes.books, notes.air)
    sight, notes.now.recalled = notes.now.sight, -1
    for station in range(len(radios)):
        radio = radios[station]
        book, most = notes.books[radio.group], max(heaviest[station], heaviest[radio.group])
        write(book[len(places) + station], slot, world.positions[station], world.travelled[station])
        for start in range(0, len(places), LANES):
            x, y = lanes_at(notes.places[0], start), lanes_at(notes.places[1], start)
            in_sight = bits_of(is_within(x - radio.x, y - radio.y, sight))
            in_sight &= (1 << min(len(places) - start, LANES)) - 1
            while in_sight:
                at = start + first_lane(in_sight)
                write(book[at], slot, 0, world.weights[at])
                most, in_sight = max(most, world.weights[at]), in_sight & (in_sight - 1)
        heaviest[radio.group] = most
    for station in range(len(radios)):
        heaviest[station] = heaviest[radios[station].group]


@lean
def _observe(world: World, notes: Notes, station: int, rows: Singles, mask: Mask) -> None:
    book, count, slot = notes.books[notes.radios[station].group], len(world.places), world.now.slot
    if notes.now.recalled != notes.radios[station].group:
        notes.now.recalled = notes.radios[station].group
        for other in range(len(notes.positions)):
            report = book[count + other]
            notes.positions[other] = report.whole
            notes.paces[other] = pace_of(world, other, report.amount)
            notes.ages[other] = against(slot - report.round, _USUAL_AGE)
    own = describe_station(world, notes, station, notes.positions)
    scale = weight_scale(world, notes.heaviest[station])
    for at in range(0, count, LANES):
        weights = field_at(book, at, "amount") * scale
        ages = each_against(slot - singles(field_at(book, at, "round")), _USUAL_AGE)
        places, rival_ages = describe_places(
            world, notes, station, notes.positions, notes.ages, at, weights
        )
        write_rows(rows, at + 1, 0, own + places + (ages, rival_ages))
    finish(world, station, notes.positions[station], rows, mask)


@lean
def _warm(world: World, notes: Notes, actions: Ints) -> None:
    warm(world, notes, actions)
    for station in range(len(actions)):
        prefetch(notes.books[station])
        prefetch(world.distances[world.positions[station]])  # where others may still believe it


class Local(Observer[Notes]):
    kernels = ObserverKernels(_observe, _begin, _opened, shaping=shaping, warm=_warm)
    meanings = MEANINGS | {
        "age": "The slots since the community was last seen, against 4. 1 if it never was.",
        "rival_age": "The same, for the report of the nearest teammate.",
    }

    def allocate(self, batch: World, setup: Setup, zeros: Zeros) -> Notes:
        stations, now = batch.positions.shape[1], zeros(dtype=_SCALARS)
        self.sight, self.radio_range = ranges_for(setup, batch.places[0])
        now["remembers"] = setup.settings.remember
        now["sight"] = squared_range(self.sight)
        return Notes(
            **allocate_raw(batch, zeros),
            **allocate_books(
                zeros, stations, batch.places.shape[1], self.radio_range, setup.settings.link_loss
            ),
            now=now,
            heaviest=zeros(stations),
            positions=zeros(stations, dtype=np.int64),
            ages=zeros(stations, dtype=np.float32),
            places=zeros(2, batch.places.shape[1]),
        )

    def narrow(self, view: View, notes: Notes, agent: int) -> View:
        book, count = notes.books[notes.radios["group"][agent]], len(view.places)
        ages, amounts = ages_of(book, view.slot), book["amount"].copy()
        return view._replace(
            weights=amounts[:count],
            positions=book["whole"][count:].astype(np.int64),
            travelled=amounts[count:],
            members=members_with(notes.radios, agent),
            ages=ages[:count],
            station_ages=ages[count:],
            sight=self.sight,
        )
