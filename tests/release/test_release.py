"""What each release gave for a seed still holds, and what it stored still opens."""

import json
import shutil
from importlib import import_module

import pytest
from release.pinning import HERE, SEED, STORED, episodes, scores

from reliefzoo.evaluation import audit, benchmark, evaluate, format_table, load_results, run, sweep
from reliefzoo.training import load_model, train

FOLDER, LATEST = HERE / "1424228", HERE / "22b2528"
LOCAL_RUN = {**STORED["dispatch"], "observation": "local"}
ROW_POLICIES = ("RowPolicy", "MaskableRowPolicy")
DRONES_RUN = {"preset": "drones", "observation": "sensed", "communities": 12, "slots": 8}
MIXED_RUN = {"communities": 6, "stations": 2, "slots": 8}


def read(path):
    return json.loads(path.read_text())


CASES = [*read(HERE / "pinned.json"), *read(FOLDER / "pinned.json")]
FILES = HERE / "stored"


def name(case):
    config = case["config"]
    size = config.get("preset") or config.get("objective", "small")
    return f"{case['env']}-{size}-{config.get('observation', 'features')}"


@pytest.mark.parametrize("case", CASES, ids=name)
def test_a_seed_gives_the_same_instances_observations_and_rewards(case):
    for part, found in episodes(case["env"], case["config"]).items():
        assert found == pytest.approx(case["sums"][part], rel=0, abs=1e-4), part


@pytest.mark.parametrize("case", CASES, ids=name)
def test_the_online_rules_score_the_same(case):
    for rule, found in scores(case["env"], case["config"], list(case["scores"])).items():
        assert found == pytest.approx(case["scores"][rule], rel=1e-9), rule


@pytest.mark.parametrize("case", read(LATEST / "networks.json"), ids=name)
def test_the_shipped_networks_score_the_same(case):
    found = scores(case["env"], case["config"], ["pretrained"])
    assert found["pretrained"] == pytest.approx(case["scores"]["pretrained"], rel=1e-9)


@pytest.mark.parametrize("file", ["drones.episode.json", "backhaul.episode.json"])
def test_a_stored_episode_with_breakdowns_passes_its_audit_and_plays_again(file):
    stored = read(LATEST / file)
    assert any(stored["instance"]["breakdowns"])
    assert audit(LATEST / file).metrics == pytest.approx(stored["metrics"])
    again = run(stored["env"], stored["policy"], seed=SEED, instance=LATEST / file)
    assert (again["instance"], again["plan"]) == (stored["instance"], stored["plan"])


@pytest.mark.parametrize("env", STORED)
def test_a_stored_instance_and_episode_open_whole(env):
    instance, episode = (FILES / f"{env}.{kind}.json" for kind in ("instance", "episode"))
    stored = json.loads(episode.read_text())
    assert audit(episode).passed
    assert audit(episode).metrics == pytest.approx(stored["metrics"])
    for source in (instance, episode):
        single = import_module(f"reliefzoo.envs.{env}_v0").parallel_env(instance=source)
        single.reset()
        assert single.instance().to_json() == json.loads(instance.read_text())
    again = run(env, stored["policy"], seed=SEED, **stored["config"])
    assert again["metrics"] == pytest.approx(stored["metrics"])


def test_stored_results_open_whole_and_stored_weights_score_the_same():
    results = load_results(FILES / "results.json")
    assert results == json.loads((FILES / "results.json").read_text())
    assert all(policy in format_table(results) for policy in results["policies"])
    stored = results["policies"]["trained"]["total_weight"]["values"]
    for weights in (FILES / "run", FILES / "run/best.npz"):
        again = evaluate("dispatch", {"trained": weights}, episodes=3, seed=0, **results["config"])
        assert again["policies"]["trained"]["total_weight"]["values"] == pytest.approx(stored)


@pytest.mark.parametrize(
    ("stored", "config"),
    [
        (FILES / "run", STORED["dispatch"]),
        (FOLDER / "run", LOCAL_RUN),
        (LATEST / "rmappo", DRONES_RUN),
        (LATEST / "mix", MIXED_RUN),
    ],
)
def test_a_stored_run_resumes(stored, config, tmp_path):
    pytest.importorskip("sb3_contrib")
    folder = shutil.copytree(stored, tmp_path / "run")
    before = json.loads((folder / "curve.json").read_text())["curve"]
    (resumed,) = train("dispatch", folder, steps=2560, resume=True, **config)["runs"]
    after = json.loads((folder / "curve.json").read_text())["curve"]
    assert resumed["steps"] >= 2560
    assert after[: len(before)] == before != after
    assert resumed["best_score"] >= max(point["score"] for point in before)


@pytest.mark.parametrize(
    ("stored", "config"),
    [(FOLDER / "run", LOCAL_RUN), (LATEST / "rmappo", DRONES_RUN), (LATEST / "mix", MIXED_RUN)],
)
def test_a_stored_run_scores_the_same(stored, config):
    found = scores("dispatch", config, {"run": stored})["run"]
    assert found == pytest.approx(read(stored.with_name("played.json"))[stored.name][:2])


@pytest.mark.parametrize("policy", ROW_POLICIES)
def test_a_saved_model_with_our_row_policy_loads_and_plays_the_same(policy):
    pytest.importorskip("sb3_contrib")
    model = load_model(FOLDER / f"{policy}.zip")
    assert type(model.policy).__name__ == policy
    results = evaluate("dispatch", {policy: model}, episodes=2, seed=SEED, **STORED["dispatch"])
    found = results["policies"][policy]["total_weight"]["values"]
    assert found == pytest.approx(read(FOLDER / "played.json")[policy])
    assert results["details"][policy]["play"] == "simultaneous"  # which its action space records


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def test_a_stored_sweep_opens_and_is_kept_whole_beside_a_new_one(tmp_path):
    stored = load_results(LATEST / "sweep")
    assert stored == read(LATEST / "sweep/sweep.json")
    assert len(stored.to_frame()) == 18
    assert "reaches 4 first at" in stored._text()
    assert stored.plot().axes
    folder, policies = shutil.copytree(LATEST / "sweep", tmp_path / "out"), [*stored["reaches"]]
    options = {"episodes": 3, "seed": 0, "communities": 6, "slots": 8, "target": 4}
    again = sweep("dispatch", policies, over=stored["over"], out=folder, **options)
    assert again.to_frame().equals(stored.to_frame())
    assert contents(folder / "earlier-1") == contents(LATEST / "sweep")


def test_a_stored_benchmark_is_kept_whole_and_its_scores_hold(tmp_path):
    folder = shutil.copytree(LATEST / "benchmark", tmp_path / "out")
    stored = read(folder / "benchmark.json")["tasks"]["tasking-local"]["policies"]
    found = benchmark("tasking-local", {"mine": "random"}, out=folder)["tasks"]["tasking-local"]
    for policy, row in stored.items():
        for key in ("mean", "low", "high", "lead"):
            assert found["policies"][policy][key] == pytest.approx(row[key]), policy
    assert contents(folder / "earlier-1") == contents(LATEST / "benchmark")


def test_a_benchmarks_folder_with_no_digests_is_kept_whole(tmp_path):
    shutil.copy(FOLDER / "benchmarked.json", tmp_path)
    (tmp_path / "benchmark-local.png").write_text("a plot")
    before = contents(tmp_path)
    benchmark("tasking-local", out=tmp_path)
    assert contents(tmp_path / "earlier-1") == before
