"""Maps whose shelters gather in clusters."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial import KDTree

from reliefzoo.envs import recovery_v0


def instance_of(seed, **config):
    env = recovery_v0.parallel_env(**config)
    env.reset(seed=seed)
    return env.instance()


def places(instance):
    return np.array([shelter.at for shelter in instance.shelters])


@pytest.mark.parametrize(("clusters", "low", "high"), [(0, 0.95, 1.1), (3, 0.3, 0.8)])
def test_neighbours_are_nearer_than_on_a_uniform_map(clusters, low, high):
    """Clark and Evans: uniform points lie 0.5 / sqrt(density) from their nearest, on average."""
    config = {"shelters": 400, "width": 8_000, "height": 2_000, "outside_coverage": False}
    maps = [places(instance_of(seed, clusters=clusters, **config)) for seed in range(5)]
    nearest = np.mean([KDTree(each).query(each, 2)[0][:, 1] for each in maps])
    assert low < nearest / (0.5 * np.sqrt(8_000 * 2_000 / 400)) < high


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.integers(0, 2**32), st.integers(1, 50), st.floats(3_000, 1e5))
def test_clusters_move_only_the_shelters_and_keep_them_in_bounds(seed, clusters, width):
    config = {"shelters": 30, "stations": 3, "width": width}
    plain, gathered = instance_of(seed, **config), instance_of(seed, clusters=clusters, **config)
    assert gathered.stations == plain.stations
    assert [each.people for each in gathered.shelters] == [each.people for each in plain.shelters]
    at = places(gathered)
    assert (at >= 0).all()
    assert (at <= (width, 7_000)).all()
    assert KDTree(gathered.stations).query(at)[0].min() > gathered.station_range


def test_a_given_map_cannot_be_clustered():
    with pytest.raises(ValueError, match="clusters"):
        recovery_v0.parallel_env(instance=instance_of(0, shelters=5), clusters=2)
