"""Real regions, and the benchmark's track on them."""

import csv
import json
import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest
from pyproj import Geod, Proj

from reliefzoo.baselines.dispatch.offline.case import make_case
from reliefzoo.baselines.dispatch.offline.prices import lagrangian_bound
from reliefzoo.envs import InputError, dispatch_v0
from reliefzoo.envs.core.registry import make_scenario
from reliefzoo.envs.core.simulation.scaling import straight_lines
from reliefzoo.envs.dispatch.towns import REGIONS, Town
from reliefzoo.envs.importing import import_instance
from reliefzoo.evaluation import Run, benchmark, evaluate, format_table, run, tasks
from reliefzoo.evaluation.commands.benchmarking import BenchmarkResults
from reliefzoo.evaluation.suite.references import References
from reliefzoo.evaluation.suite.tasks import TEST_REGIONS, choose_tasks, scenario_for
from reliefzoo.training.settings import mixed_scenarios, training_settings

ROOT = Path(__file__).parents[2]
TASK, TRACK = "dispatch-regions", [task["name"] for task in choose_tasks("regions")]
PRACTICE = {"kumamoto", "valencia", "louisiana", "al-haouz"}
MARK = "trained on a test region"


def first_instance(**config):
    env = dispatch_v0.parallel_env(**config)
    env.reset(seed=0)
    return env.instance()


def test_the_towns_are_those_of_geonames():
    found = runpy.run_path(ROOT / "tools/make_towns.py")["regions"]()
    assert {region: tuple(map(Town._make, towns)) for region, towns in found.items()} == REGIONS
    assert REGIONS.keys() == {"noto", *PRACTICE, *TEST_REGIONS}


def test_the_regions_are_listed_and_a_wrong_name_is_refused(cli):
    listed = cli("list", "dispatch").out
    assert all(region in listed for region in REGIONS)
    for wrong in ("lyte", ["leyte"]):
        with pytest.raises(InputError, match=r"towns is .*'leyte'"):
            dispatch_v0.parallel_env(towns=wrong)
    with pytest.raises(InputError, match="communities cannot be chosen"):
        dispatch_v0.parallel_env(towns="leyte", communities=30)


@pytest.mark.parametrize("region", REGIONS)
def test_a_region_lies_where_its_towns_do(region):
    instance, towns = first_instance(towns=region, slots=1), REGIONS[region]
    degrees = np.array([(town.longitude, town.latitude) for town in towns])
    places = np.array(instance.communities)
    assert np.transpose(Proj(instance.crs)(*places.T, inverse=True)) == pytest.approx(degrees)
    one, other = np.triu_indices(len(towns), 1)
    metres = Geod(ellps="WGS84").inv(*degrees[one].T, *degrees[other].T)[2]
    assert straight_lines(places)[one, other] == pytest.approx(metres / 1000, rel=0.03)
    assert "CC BY 4.0" in instance.credit
    assert region == "noto" or "we model no real event" in instance.credit


def test_a_budget_that_is_left_out_is_that_of_an_import(tmp_path):
    with (tmp_path / "towns.csv").open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows([Town._fields, *REGIONS["maule"]])
    budget = import_instance("dispatch", communities=tmp_path / "towns.csv").stations[0].budget
    for config, wanted in [
        ({}, budget),
        ({"preset": "regions"}, budget / 3),
        ({"preset": "regions", "budget": 30}, 30),
    ]:
        found = first_instance(towns="maule", **config).stations[0].budget
        assert found == pytest.approx(wanted, rel=0.01)
    drones = make_scenario("dispatch", {"preset": "drones", "towns": "maule"})
    assert drones.settings.radio_range == pytest.approx(6 * budget / 90, rel=0.01)
    assert (drones.settings.sight, drones.inert_settings()) == (0, [])
    assert make_scenario("dispatch", drones.config()).settings == drones.settings
    assert first_instance(preset="regions", towns="off").stations[0].budget == 30


@pytest.mark.parametrize("layout", ["rows", "entities"])
@pytest.mark.parametrize("name", TRACK)
def test_training_sees_the_practice_regions_and_generated_maps(name, layout):
    scenario = scenario_for(name, {"layout": layout})
    cases = mixed_scenarios(scenario, training_settings(scenario, {}))
    assert {case.settings.towns for case in cases} == {*PRACTICE, None}
    assert {case.settings.drones for case in cases} == {scenario.settings.drones}
    for case in (case for case in cases if case.settings.towns):
        assert (
            case.settings.budget
            == scenario_for(name, {"towns": case.settings.towns}).settings.budget
        )


def test_the_test_regions_count_about_alike():
    known = References.of(TASK)
    means = np.reshape(known.policies[known.one].runs[0].scores, (20, 10)).mean(axis=0)
    assert means.max() < 1.5 * means.min()


def test_the_tracks_rules_beat_those_that_were_tuned_on_even_weights():
    for task, rule, older in [
        (TASK, "thrifty", "paced"),
        (f"{TASK}-local", "thrifty", "scout"),
        (f"{TASK}-drones", "lookout", "spotter"),
    ]:
        ours, theirs = (References.of(task).policies[name].runs[0] for name in (rule, older))
        assert sum(ours.scores) > 1.05 * sum(theirs.scores)


@pytest.mark.parametrize("name", [n for n in tasks() if n.startswith(("dis", "task", "relay"))])
def test_no_published_score_passes_its_bound(name):
    known = References.of(name)
    for entry in known.policies.values():
        assert all(
            np.less_equal(run.scores, np.add(known.bounds, 1e-9)).all() for run in entry.runs
        )


def test_a_published_bound_is_the_solvers():
    task, place = tasks()[TASK], 10 + list(TEST_REGIONS).index("haiti")
    episode = run(TASK, "stay", seed=task["seeds"][place], **task["cases"]["haiti"])
    bound = lagrangian_bound(make_case(dispatch_v0.Instance(**episode["instance"])), 0, np.inf)[0]
    assert References.of(TASK).bounds[place] == pytest.approx(bound, rel=1e-3)


def test_a_report_gives_each_region_and_the_bound(tmp_path, monkeypatch):
    monkeypatch.setattr(BenchmarkResults, "_figures", lambda _: {})
    results = benchmark("regions", out=tmp_path)
    task, found = tasks()[TASK], results["tasks"][TASK]
    # The test seeds go to the regions in turn.
    totals = dict.fromkeys(("paced", "thrifty"), 0.0)
    for seed in task["seeds"][list(TEST_REGIONS).index("maule") :: 10]:
        for name in totals:
            played = run(TASK, name, seed=seed, **task["cases"]["maule"])
            totals[name] += played["metrics"]["total_weight"]
    shown = found["policies"]["paced"]["regions"]["maule"]["mean"]
    assert shown == pytest.approx(totals["paced"] / totals["thrifty"])
    assert all(each["mean"] > 1 for each in found["bound"]["regions"].values())
    rules = zip(TRACK, ("thrifty", "thrifty", "lookout"), strict=True)
    best = [results["tasks"][name]["policies"][rule]["relative"]["mean"] for name, rule in rules]
    shown = results["tracks"]["regions"]["best rule"]["relative"]["mean"]
    assert shown == pytest.approx(np.mean(best))
    tables = (tmp_path / "tables.md").read_text(encoding="utf-8")
    assert (tables.count("| proven bound"), tables.count("kahramanmaras")) == (6, 3)


def test_a_result_names_its_region_and_no_setting_that_follows_from_it():
    heading = format_table(evaluate("dispatch", "stay", episodes=1, towns="haiti", slots=2))
    assert heading.startswith('dispatch, preset paper, slots=2, towns="haiti":')


@pytest.mark.usefixtures("few_episodes")
def test_a_run_that_trained_on_a_test_region_is_marked_and_not_ranked(tmp_path):
    folder = shutil.copytree(ROOT / "tests/release/1424228/run", tmp_path / "run")
    record = json.loads((folder / "run.json").read_text())
    (folder / "run.json").write_text(json.dumps(record | {"config": {"towns": "haiti"}}))
    saved = run("dispatch", "stay", towns="haiti")["instance"]
    fair = {"task": f"{TASK}-local", "mix": [{"towns": "valencia"}, {"communities": 9}]}
    unfair = {
        "named": {"towns": "ahr"},
        "listed": [TASK, {"towns": "ahr"}],
        "mixed": {"mix": [{}, {"towns": "ahr"}]},
        "saved": {"instance": saved},
    }
    policies = {name: Run("random", trained_on=each) for name, each in (fair | unfair).items()}
    results = benchmark(f"{TASK}-local", policies | {"ours": folder}, out=tmp_path / "out")
    found = results["tasks"][f"{TASK}-local"]["policies"]
    for name in (*policies, "ours"):
        expected = ([], True) if name in fair else ([MARK], False)
        assert (found[name]["marks"], found[name]["ranked"]) == expected, name
