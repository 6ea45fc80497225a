"""A list of communities, and perhaps a road network, as an instance in km."""

from typing import Any

from reliefzoo.envs.core.arrays import Floats
from reliefzoo.envs.core.errors import InputError
from reliefzoo.envs.core.files import PathLike
from reliefzoo.envs.core.schema import validate
from reliefzoo.envs.core.simulation.scaling import straight_lines
from reliefzoo.envs.dispatch.schema import MAX_COMMUNITIES, Instance, budgets_for
from reliefzoo.envs.dispatch.towns import scale_of
from reliefzoo.envs.importing.api import Draft, Source, as_path
from reliefzoo.envs.importing.plane import Plane, project
from reliefzoo.envs.importing.roads import read_roads, route
from reliefzoo.envs.importing.rows import read_sites
from reliefzoo.envs.importing.table import Table
from reliefzoo.envs.importing.text import counted, listing, quote, tidy

SETTINGS = ("stations", "slots", "budget", "task_share", "mean_weight", "hot_spots", "growth")

_PAPERS_PACE = 90 / 40  # its budget per slot
_LONG_ACCESS = 1.0  # km


def build(draft: Draft, *, communities: Source, roads: PathLike | None = None) -> Any:
    table = draft.table("communities", communities)
    read_sites(table, MAX_COMMUNITIES)
    plane, extent = project(table, "km")
    fields: dict[str, Any] = {"crs": plane.crs}
    if roads is None:
        distances = straight_lines(table.values["point"])
    else:
        distances = _follow_roads(draft, table, roads, plane)
        fields["distances"] = distances.round(6).tolist()
    people = table.values["people"].tolist()
    if not any(people):
        raise InputError(
            f"{table.source} has nobody in any community, so no task would arise. Choose another "
            f"column with {table.flag('people')}, or give all the same weight with --people 1."
        )

    settings = draft.problem.configure({**draft.given, "communities": len(table)}).settings
    drawing = {name: getattr(settings, name) for name in ("mean_weight", "task_share", "hot_spots")}
    fields |= {
        "communities": table.values["point"].tolist(),
        "names": table.values["name"].tolist() if "name" in table.taken else None,
        "stations": _stations(draft, distances),
        "weights": [[0.0] * len(table)] * settings.slots,
        "growth": settings.growth,
        "redraw": {"people": people, **drawing},
    }
    draft.made_up.append(
        f"task weights for {counted(settings.slots, 'slot')}, in proportion to people"
    )
    draft.notes.append(
        f"{counted(len(table), 'community', 'communities')}, {sum(people):,} people."
    )
    draft.notes.append(
        "Each episode draws new weights. To play those in the file, pass --set redraw=false."
    )
    draft.notes.append(extent)
    if settings.stations >= len(table):
        draft.advice.append(
            "The problem is trivial: every community has a station of its own, so nobody needs to "
            "move. Import with a lower --set stations."
        )
    return draft.finish(**{**fields, **_first_weights(draft, fields)})


def _follow_roads(draft: Draft, table: Table, file: PathLike, plane: Plane) -> Floats:
    """The distances between the communities that roads reach. The others are skipped."""
    path = as_path("roads", file)
    network = read_roads(path, plane, draft.options.crs)
    reached, access, distances = route(network, table.values["point"])
    names = table.values["name"][~reached]
    named = f" ({listing(map(quote, names))})" if any(names) else ""
    table.skip(~reached, f"that no road of {tidy(path.name)} reaches{named}")
    if (far := access > _LONG_ACCESS).any():
        table.remarks.append(f"no junction is within {_LONG_ACCESS:g} km of {table.where(far)}")
    draft.notes.append(
        f"{tidy(path.name)}: distances are shortest paths over "
        f"{counted(len(network.junctions), 'junction')}, plus the straight way to the nearest, "
        f"which is at most {access.max() * 1000:,.0f} m."
    )
    if network.unmeasured:
        draft.made_up.append(
            f"straight lengths for {counted(network.unmeasured, 'road')} without one"
        )
    return distances


def _stations(draft: Draft, distances: Floats) -> list[dict[str, float]]:
    settings, count = draft.settings, len(distances)
    draft.made_up.append(f"where {counted(settings.stations, 'station')} start")
    budget = settings.budget
    if "budget" not in draft.given:
        budget = float(f"{_PAPERS_PACE * settings.slots * scale_of(distances):.3g}")
        draft.made_up.append(f"a budget of {budget:,g} km, which is the paper's scaled to this map")
    order = draft.rng.permutation(count).tolist()
    return [
        {"start": order[station % count], "budget": own}
        for station, own in enumerate(budgets_for(settings.stations, budget))
    ]


def _first_weights(draft: Draft, fields: dict[str, Any]) -> dict[str, Any]:
    """The file holds the episode of the import's seed."""
    blank = validate(Instance, {**fields, "distances": None}, "The imported instance")
    simulator = draft.problem.configure(instance=blank).simulator()
    simulator.seed(draft.options.seed)
    simulator.reset()
    return simulator.instance().model_dump(include={"weights", "top_weight"})
