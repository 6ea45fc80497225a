"""A list of communities, and perhaps a road network, as an instance in km."""

from typing import Any

import numpy as np

from reliefzoo.envs.core.arrays import Floats
from reliefzoo.envs.core.errors import InputError
from reliefzoo.envs.core.files import PathLike
from reliefzoo.envs.core.schema import validate
from reliefzoo.envs.core.simulation.scaling import straight_lines
from reliefzoo.envs.dispatch.schema import MAX_COMMUNITIES, Instance, budgets_for
from reliefzoo.envs.importing.job import Job, as_path
from reliefzoo.envs.importing.numbers import read_people
from reliefzoo.envs.importing.places import read_places
from reliefzoo.envs.importing.plane import Plane
from reliefzoo.envs.importing.repeats import warn_of_repeats
from reliefzoo.envs.importing.table import Table, counted
from reliefzoo.envs.importing.text import listing, quote, tidy

SETTINGS = ("stations", "slots", "budget", "task_share", "mean_weight", "hot_spots", "growth")

# The paper's budget per slot, in mean distances, which are 5.214 in its square.
_PAPER_PACE = 90 / 40 / 5.214
_LONG_ACCESS = 1.0  # km


def build(job: Job, *, communities: PathLike, roads: PathLike | None = None) -> Any:
    table = job.table("communities", communities)
    places = read_places(table)
    people = read_people(table)
    warn_of_repeats(table, places, table.texts("name"))
    table.require_at_most(MAX_COMMUNITIES)
    plane, points = job.plane(table, places, "km")
    fields: dict[str, Any] = {"crs": plane.crs}
    if roads is None:
        distances = straight_lines(points)
    else:
        people_of = dict(zip(table.kept.tolist(), people, strict=True))
        points, distances = _follow_roads(job, table, roads, plane, points)
        people = [people_of[row] for row in table.kept.tolist()]
        fields["distances"] = distances.round(6).tolist()
    if not any(people):
        raise InputError(
            f"{table.source} has nobody in any community, so no task would arise. Choose another "
            f"column with {table.flag('people')}, or give all the same weight with --people 1."
        )

    settings = job.problem.configure({**job.given, "communities": len(table)}).settings
    drawing = {name: getattr(settings, name) for name in ("mean_weight", "task_share", "hot_spots")}
    fields |= {
        "communities": points.tolist(),
        "names": table.texts("name"),
        "stations": _stations(job, distances),
        "weights": [[0.0] * len(table)] * settings.slots,
        "growth": settings.growth,
        "redraw": {"people": people, **drawing},
    }
    job.made_up(f"task weights for {counted(settings.slots, 'slot')}, in proportion to people")
    job.note(f"{counted(len(table), 'community', 'communities')}, {sum(people):,} people.")
    job.note("Each episode draws new weights. To play those in the file, pass --set redraw=false.")
    if settings.stations >= len(table):
        job.advice.append(
            "The problem is trivial: every community has a station of its own, so nobody needs to "
            "move. Import with a lower --set stations."
        )
    return job.finish(**{**fields, **_first_weights(job, fields)})


def _follow_roads(
    job: Job, table: Table, file: PathLike, plane: Plane, points: Floats
) -> tuple[Floats, Floats]:
    """The points that roads reach, and the distances between them."""
    from reliefzoo.envs.importing.roads import read_roads, route  # NetworkX is slow to import

    path = as_path("roads", file)
    network = read_roads(path, plane, job.options.crs)
    reached, access, distances = route(network, points)
    table.skip(~reached, f"that no road of {tidy(path.name)} reaches", table.texts("name") or ())
    if (far := access > _LONG_ACCESS).any():
        names = np.array(table.texts("name") or [""] * len(table))[far]
        table.warn(
            f"no road reaches within {_LONG_ACCESS:g} km of {listing(map(quote, names))} "
            f"({table.where(far)}). The rest of the way counts as a straight line."
        )
    job.note(
        f"{tidy(path.name)}: distances are shortest paths over "
        f"{counted(len(network.junctions), 'junction')}, plus the straight way to the nearest, "
        f"which is at most {access.max() * 1000:,.0f} m."
    )
    if network.unmeasured:
        job.made_up(f"straight lengths for {counted(network.unmeasured, 'road')} without one")
    return points[reached], distances


def _stations(job: Job, distances: Floats) -> list[dict[str, float]]:
    settings, count = job.settings, len(distances)
    job.made_up(f"where {counted(settings.stations, 'station')} start")
    budget = settings.budget
    if "budget" not in job.given:
        mean_distance = distances.sum() / max(count * (count - 1), 1)
        budget = float(f"{_PAPER_PACE * settings.slots * mean_distance:.3g}")
        job.made_up(f"a budget of {budget:,g} km, which is the paper's scaled to this map")
    order = job.rng.permutation(count).tolist()
    return [
        {"start": order[station % count], "budget": own}
        for station, own in enumerate(budgets_for(settings.stations, budget))
    ]


def _first_weights(job: Job, fields: dict[str, Any]) -> dict[str, Any]:
    """The file holds the episode of the import's seed."""
    blank = validate(Instance, {**fields, "distances": None}, "The imported instance")
    simulator = job.problem.configure(instance=blank).simulator()
    simulator.seed(job.options.seed)
    simulator.reset()
    return simulator.instance().model_dump(include={"weights", "top_weight"})
