"""The planners, always scored by the audit from their coordinates."""

import math
from itertools import combinations

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from reliefzoo.baselines import recovery
from reliefzoo.baselines.recovery import replay
from reliefzoo.baselines.recovery.exact import quick_bound, solve
from reliefzoo.baselines.recovery.graph import build_graph
from reliefzoo.baselines.recovery.schemes import split_budget
from reliefzoo.baselines.recovery.sites import empty_tree, sites_of_instance
from reliefzoo.envs.recovery.settings import Settings
from reliefzoo.evaluation import evaluate, run

NAMES = list(recovery.PLANNERS)
SMALL = {"shelters": 30, "stations": 3, "width": 2000, "height": 2000}


def plan(name, instance, **settings):
    found = getattr(recovery, name.replace("-", "_"))(instance, **settings)
    return found.plan if name == "offline" else found


@pytest.mark.parametrize("name", [*NAMES, "offline"])
@pytest.mark.parametrize(
    ("shelters", "more", "ratio", "relays"),
    [
        pytest.param([(700, 0, 5)], {"stations": []}, 0, 0, id="no station"),
        pytest.param([(700, 0, 5)], {"budget": 0}, 0, 0, id="no budget"),
        pytest.param([(700, 0, 5), (0, 900, 1)], {"budget": 10**6}, 1, 6, id="budget to spare"),
        pytest.param([(700, 0, 5)] * 20, {"budget": 2}, 1, 2, id="one spot"),
        pytest.param([(700, 0, 0), (0, 900, 0)], {}, 1, 0, id="no people"),
        pytest.param([(700, 0, 0), (0, 900, 1)], {}, 1, 4, id="an empty shelter"),
        pytest.param(
            [(500, 0, 1), (600, 0, 1), (900, 0, 1)], {"budget": 2}, 1, 2, id="exact ranges"
        ),
        pytest.param([(700, 0, 1), (0, 700, 3)], {"budget": 3}, 0.75, 2, id="one of two"),
    ],
)
def test_edge_cases(make, score, name, shelters, more, ratio, relays):
    instance = make(shelters, **more)
    metrics = score(instance, plan(name, instance, grid=1))
    assert (metrics["population_ratio"], metrics["relays_used"]) == (ratio, relays)


@given(seed=st.integers(0, 10**6), lattice=st.sampled_from([1e-3, 100.0]), thin=st.booleans())
def test_a_tree_connects_what_it_claims_within_the_budget(make, score, seed, lattice, thin):
    rng = np.random.default_rng(seed)
    places = (
        np.round(rng.uniform(-1200, 1200, (rng.integers(3, 50), 2)) / lattice) * lattice
    ).tolist()
    shelters = [(x, y, int(rng.integers(5))) for x, y in places[2:]]
    instance = make(shelters, places[:2], budget=int(rng.integers(40)))
    sites = sites_of_instance(instance)
    settings = Settings(thin=thin, budget_split="price" if seed % 2 else "population")
    for planner in recovery.PLANNERS.values():
        outcome = planner(sites, settings, rng)
        metrics = score(instance, outcome.plan(sites))
        assert metrics["relays_used"] == outcome.tree.paid.sum()
        claimed = sites.shares @ outcome.tree.members[: len(shelters)]
        assert metrics["population_ratio"] >= claimed - 1e-9


def test_a_steiner_location_saves_parp_a_relay(make, score):
    # One relay at (500, 0) reaches both shelters. Straight chains take one each.
    instance = make([(560, 80, 1), (560, -80, 1)])
    assert score(instance, recovery.parp(instance))["relays_used"] == 1
    assert score(instance, recovery.pcst(instance))["relays_used"] == 2


def test_distributed_schemes_stay_within_their_clusters(make):
    # Each shelter is 7 relays from its own station, and 2 from the other shelter.
    instance = make([(1200, 0, 1), (1500, 0, 1)], [(0, 0), (2700, 0)])
    assert (
        len(recovery.pcst(instance).relays) == len(recovery.pcst_grid(instance, grid=1).relays) == 9
    )
    assert len(recovery.pcst_stations(instance).relays) == 14
    assert len(recovery.pcst_grid(instance).relays) == 14


def test_a_budget_split_by_population_can_starve_a_cluster(make, score):
    # The chains take 1 and 3 relays. By population, the clusters get 3 and 1.
    instance = make([(600, 0, 3), (4200, 0, 1)], [(0, 0), (5000, 0)], budget=4)
    for split, ratio in (("price", 1), ("population", 0.75)):
        found = recovery.pcst_stations(instance, budget_split=split)
        assert score(instance, found)["population_ratio"] == ratio
    assert split_budget(10, np.array([1.0, 0.0, 1.0, 1.0])).tolist() == [4, 0, 3, 3]


def best_tree_by_brute_force(sites):
    """The largest share of any set of targets whose minimum spanning tree fits the budget."""
    targets, shelters = sites.targets.tolist(), len(sites.shares)
    graph = nx.Graph()
    for one, place in enumerate(targets):
        nearest = min(math.dist(place, station) for station in sites.stations)
        graph.add_edge("root", one, weight=max(0, math.ceil((nearest - 500 - 5e-7) / 100)))
        for other in range(one):
            distance = math.dist(place, targets[other])
            graph.add_edge(one, other, weight=max(0, math.ceil((distance - 100 - 5e-7) / 100)))
    subsets = (s for n in range(len(targets) + 1) for s in combinations(range(len(targets)), n))
    by_share = sorted(
        ((sum(sites.shares[t] for t in s if t < shelters), s) for s in subsets), reverse=True
    )
    for share, subset in by_share:
        chains = nx.minimum_spanning_tree(graph.subgraph(["root", *subset])).size("weight")
        if chains + sum(target >= shelters for target in subset) <= sites.budget:
            return share
    raise AssertionError("The empty set always fits.")


@given(seed=st.integers(0, 10**6), budget=st.integers(1, 9))
def test_offline_agrees_with_brute_force(make, score, seed, budget):
    rng = np.random.default_rng(seed)
    shelters = rng.uniform((520, -300, 1), (1000, 300, 100), (6, 3)).tolist()
    instance = make(shelters, budget=budget)
    sites = sites_of_instance(instance, max_targets=10)
    optimum, graph = best_tree_by_brute_force(sites), build_graph(sites, thin=False)
    # From nothing, so that the local search cannot hide a fault in the program.
    tree, bound = solve(sites, graph, empty_tree(len(sites.targets)), math.inf)
    assert graph.shares @ tree.members == pytest.approx(optimum, abs=1e-6)
    assert bound == pytest.approx(optimum, abs=1e-6)
    assert quick_bound(build_graph(sites, thin=True), budget) >= optimum - 1e-9

    solution = recovery.offline(instance, max_targets=10)
    assert solution.optimal
    assert optimum - 1e-6 <= score(instance, solution.plan)["population_ratio"]
    assert score(instance, solution.plan)["population_ratio"] == pytest.approx(solution.bound)


def test_offline_out_of_time_says_so_and_keeps_a_true_bound(draw, score):
    instance = draw(0, budget=25)
    hurried, closed = recovery.offline(instance, time_limit=1e-3), recovery.offline(instance)
    assert (hurried.timed_out, hurried.optimal, closed.optimal) == (True, False, True)
    assert score(instance, hurried.plan)["population_ratio"] <= closed.bound < hurried.bound


def test_the_planners_rank_as_documented():
    names = ["parp-literal", "greedy", "parp", "parp-fill", "local-search"]
    results = evaluate("recovery", [*names, "pcst", "pcst-stations"], episodes=6)
    means = {name: found["population_ratio"]["mean"] for name, found in results["policies"].items()}
    assert max(means, key=means.get) == "local-search"
    assert means["parp-fill"] > means["parp"] > max(means["parp-literal"], means["greedy"])
    assert means["pcst"] > means["pcst-stations"]


def test_replay_builds_the_whole_tree(draw, score):
    results = evaluate("recovery", "parp", episodes=10, seed=0, budget=20, **SMALL)
    for seed, replayed in enumerate(results["policies"]["parp"]["population_ratio"]["values"]):
        sites = sites_of_instance(draw(seed, budget=20, **SMALL), max_targets=60)
        tree = recovery.PLANNERS["parp"](sites, Settings(), None).tree
        assert replayed >= sites.shares @ tree.members[:30] - 1e-9
    assert results["details"]["parp"]["masked_actions"] == 0


@pytest.mark.parametrize("name", ["greedy", "parp-fill"])
@pytest.mark.parametrize("seed", range(3))
def test_a_replay_that_leaves_out_idle_builds_places_the_same_relays(monkeypatch, name, seed):
    crowded = {"shelters": 500, "stations": 2, "width": 2200, "height": 2200, "budget": 12}
    plans, kept = [], []
    select = replay._worth_building
    monkeypatch.setattr(
        replay, "_worth_building", lambda *both: kept.append((select(*both), both[1])) or kept[0][0]
    )
    for most in (0, 10**6):
        monkeypatch.setattr(replay, "_MOST_BUILT_IN_FULL", most)
        plans.append(run("recovery", name, seed=seed, **crowded)["plan"])
    assert plans[0] == plans[1]
    assert kept[0][0].sum() < kept[0][1].members.sum()


def test_local_search_works_through_a_large_map_in_windows(draw, score):
    instance = draw(0, shelters=380, stations=60, width=10_000, budget=150)
    filled, searched = (plan(name, instance) for name in ("parp-fill", "local-search"))
    ratios = [score(instance, each)["population_ratio"] for each in (filled, searched)]
    assert ratios[1] > ratios[0] + 0.003


@pytest.mark.parametrize("name", NAMES)
def test_fewest_relays_reach_the_ratio_whatever_the_budget(draw, score, name):
    instance, counts = draw(1, budget=0, **SMALL), []
    for ratio in (0, 0.5, 0.9, 1):
        found = recovery.fewest_relays(instance, ratio, name, grid=1)
        metrics = score(instance.overridden({"budget": 1000}), found)
        assert metrics["population_ratio"] >= ratio - 1e-9
        counts.append(metrics["relays_used"])
    assert 0 == counts[0] < counts[1] < counts[2] < counts[3]


def test_fewest_relays_says_when_there_is_no_plan(make):
    assert recovery.fewest_relays(make([(700, 0, 1)], []), 0.5) is None


def test_planners_refuse_what_they_cannot_honour(make):
    instance = make([(700, 0, 1)])
    for call, words in (
        (lambda: recovery.parp(instance, availability=0.5), "draws no outages"),
        (lambda: recovery.parp(instance, budgett=3), "Did you mean 'budget'"),
        (lambda: recovery.offline(instance, target_ratio=0.5), "takes no target_ratio"),
        (lambda: recovery.fewest_relays(instance, 99), "target_ratio"),
        (lambda: recovery.fewest_relays(instance, 0.5, "offline"), "Unknown planner"),
    ):
        with pytest.raises(ValueError, match=words):
            call()


@pytest.mark.parametrize("wobble", [0, 1e-9, 1e-3])
def test_thinning_keeps_the_way_along_a_line_of_crowds(make, score, wobble):
    # Each crowd's nearest neighbours are its own. It takes 2 relays to reach each from the last.
    rng = np.random.default_rng(0)
    crowds = [(700 + 290 * (index // 12), wobble * rng.random(), 1) for index in range(60)]
    instance = make(crowds, budget=10)
    assert score(instance, recovery.pcst(instance, thin=True))["population_ratio"] == 1


def test_parp_literal_wastes_no_relays_on_tied_edges_between_steiner_locations():
    # It trails `parp` by about 3 points. With such edges taken first, it trails by about 6.
    results = evaluate("recovery", ["parp-literal", "parp"], episodes=40)
    assert 0 < results["comparisons"][0]["mean"] < 0.045


def test_the_network_beats_the_papers_planners_when_relays_are_scarce():
    results = evaluate("recovery", ["pcst", "parp", "pretrained"], episodes=60, preset="scarce")
    assert min(c["low"] for c in results["comparisons"] if c["policy"] == "pretrained") > 0


def test_parp_plans_all_of_tokyo(draw, score):
    city = draw(0, shelters=3919, stations=600, budget=2000, width=22_700, height=31_800)
    found = score(city, recovery.parp(city))
    # The density of everything is the paper's, where `parp` connects about 78%.
    assert found["population_ratio"] == pytest.approx(0.78, abs=0.04)
    assert 1900 < found["relays_used"] <= 2000


def test_an_instance_with_too_many_pairs_is_refused(make):
    with pytest.raises(ValueError, match="20,000 shelters times 60,000 stations"):
        make([(0, 0, 1)] * 20_000, stations=[(0, 0)] * 60_000)
