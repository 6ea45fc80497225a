"""Real towns, by region. `tools/make_towns.py` writes their file.

Places and populations are from GeoNames (https://www.geonames.org), under CC BY 4.0.
"""

from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from reliefzoo.envs.core.arrays import Floats
from reliefzoo.envs.core.files import read_json
from reliefzoo.envs.core.simulation.scaling import straight_lines

EARTH_RADIUS_KM = 6371.0088
CREDIT = "Towns and populations: GeoNames, CC BY 4.0."
NO_EVENT = "Only they are real: we model no real event."
PAPERS_MEAN_DISTANCE = 5.214  # between two points in its square of side 10


class Town(NamedTuple):
    name: str
    latitude: float
    longitude: float
    population: int


REGIONS = {
    region: tuple(map(Town._make, towns))
    for region, towns in read_json(Path(__file__).with_suffix(".json"))["regions"].items()
}
NOTO = REGIONS["noto"]


def plane(towns: tuple[Town, ...]) -> str:
    """The PROJ definition of `kilometres`."""
    east, north = np.mean([(town.longitude, town.latitude) for town in towns], axis=0)
    return (
        f"+proj=eqc +lat_ts={north:.10f} +lat_0={north:.10f} +lon_0={east:.10f} "
        f"+R={EARTH_RADIUS_KM * 1000:.1f} +units=km"
    )


def kilometres(towns: tuple[Town, ...]) -> Floats:
    """Places east and north of the towns' centre. Distances err by under 3%, in Noto 0.5%."""
    angles = np.radians([(town.longitude, town.latitude) for town in towns])
    centre = angles.mean(axis=0)
    places: Floats = EARTH_RADIUS_KM * (angles - centre) * (np.cos(centre[1]), 1.0)
    return places


def scale_of(distances: Floats) -> float:
    """How many times as far apart a map's communities lie as the paper's do, on average."""
    pairs = max(len(distances) * (len(distances) - 1), 1)
    return float(distances.sum()) / pairs / PAPERS_MEAN_DISTANCE


@cache
def region_scale(region: str | None) -> float:
    """None stands for the paper's square."""
    return 1.0 if region is None else scale_of(straight_lines(kilometres(REGIONS[region])))
