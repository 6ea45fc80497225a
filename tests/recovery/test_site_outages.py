"""The 2016 paper's outage model, and PARP as printed."""

import numpy as np
import pytest

from reliefzoo.baselines import recovery
from reliefzoo.baselines.recovery.schemes import parp_as_printed
from reliefzoo.baselines.recovery.sites import sites_of_instance
from reliefzoo.envs import recovery_v0
from reliefzoo.envs.recovery.settings import Settings


def sites(*shelters, **more):
    """(x, y, people), or (x, y, people, True) for a site in service."""
    keys = ("people", "in_service")
    listed = [{"at": (x, y), **dict(zip(keys, rest, strict=False))} for x, y, *rest in shelters]
    return recovery_v0.Instance(shelters=listed, stations=[(0, 0)], outages="sites", **more)


@pytest.mark.parametrize(("distance", "relays"), [(0, 1), (300, 1), (500, 1), (600, 1), (601, 2)])
def test_a_site_takes_a_relay_even_in_a_stations_range(score, distance, relays):
    """The edge costs of section IV.A."""
    instance = sites((distance, 0, 7))
    assert score(instance, recovery_v0.Plan(relays=[]))["population_ratio"] == 0
    env = recovery_v0.parallel_env(instance=instance, crews=1)
    env.reset(seed=0)
    assert env.step({"crew_0": 1})[1] == {"crew_0": 1.0}
    expected = {"population_ratio": 1.0, "relays_used": relays, "max_hops": relays + 1}
    assert env.metrics() == score(instance, env.plan()) == expected
    assert score(instance, recovery.pcst(instance)) == expected


def test_a_site_in_service_neither_counts_nor_serves_its_neighbour(score):
    # The second is 50 m from the first, and still cut off. One relay reaches the third: 1 of 4.
    instance = sites((900, 0, 1000, True), (950, 0, 3), (0, 200, 1), budget=1)
    env = recovery_v0.parallel_env(instance=instance, crews=1)
    env.reset(seed=0)
    assert env.view().cut_off.tolist() == [0, 3, 1]
    env.step({"crew_0": 3})
    expected = {"population_ratio": 0.25, "relays_used": 1, "max_hops": 2}
    assert env.metrics() == score(instance, env.plan()) == expected


@pytest.mark.parametrize("planner", ["pcst", "pcst-stations", "pcst-grid"])
def test_the_2016_schemes_plan_without_the_sites_in_service(planner):
    # Straight to 800 m takes 3 relays. By way of the site in service, 1 + 1 would do.
    instance = sites((600, 0, 5, True), (800, 0, 5))
    assert len(recovery.fewest_relays(instance, 1, planner, grid=1).relays) == 3
    assert len(recovery.fewest_relays(instance, 1, "parp").relays) == 2


def test_sites_lose_service_by_the_map_while_the_places_stay(make):
    corners = [(0, 0, 1), (1000, 0, 1), (0, 1000, 1), (1000, 1000, 1)]
    config = {"instance": make(corners), "outages": "sites", "availability": [[1, 0], [0.5, 0.2]]}
    env = recovery_v0.vector_env(2000, **config)
    env.reset(seed=0)
    drawn = [env.instance(index) for index in range(env.num_envs)]
    served = np.mean([[bool(each.in_service) for each in one.shelters] for one in drawn], axis=0)
    np.testing.assert_allclose(served, [0.5, 0.2, 1, 0], atol=0.035)  # three standard errors


def test_a_seed_has_the_same_map_under_both_models(draw):
    usual, other = (draw(3, availability=0.5, outages=model) for model in ("stations", "sites"))
    assert other.stations == usual.stations
    assert [
        each.model_copy(update={"in_service": None}) for each in other.shelters
    ] == usual.shelters
    assert "outages" not in usual.to_json()
    assert recovery_v0.Instance(**other.to_json()) == other


@pytest.mark.parametrize("seed", range(3))
def test_no_planner_beats_offline_on_its_trees(draw, score, seed):
    model = {"outages": "sites", "availability": 0.6, "outside_coverage": False}
    instance = draw(seed, shelters=25, stations=6, width=1500, height=1500, budget=5, **model)
    best = recovery.offline(instance)
    assert best.optimal
    assert score(instance, best.plan)["population_ratio"] == pytest.approx(best.bound)
    assert 0 < score(instance, recovery.pcst(instance))["population_ratio"] <= best.bound + 1e-9


def test_parp_as_printed_pays_one_relay_less_from_a_station(make):
    # 700 m takes 2 relays. Equation 4 gives ceil(200 / 100) - 1.
    instance = make([(700, 0, 1)], budget=1)
    assert parp_as_printed(sites_of_instance(instance), Settings()).paid.tolist() == [1]
    assert recovery.parp_literal(instance).relays == []


def test_parp_as_printed_joins_a_cluster_through_a_steiner_location(make):
    instance = make([(1000, 0, 1), (1150, 0, 1)])
    tree = parp_as_printed(sites_of_instance(instance), Settings())
    assert tree.members[:2].all()
    assert tree.parents[1] >= 2
