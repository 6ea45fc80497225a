"""What each release gave for a seed still holds, and what it stored still opens."""

import json
import shutil
from importlib import import_module

import pytest
from release.pinning import HERE, SEED, STORED, episodes, scores
from release.pinning_1424228 import BENCHMARKED, FOLDER, LOCAL_RUN, ROW_POLICIES

from reliefzoo.evaluation import audit, benchmark, evaluate, format_table, load_results, run
from reliefzoo.training import load_model, train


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
        again = evaluate("dispatch", {"trained": weights}, episodes=3, **results["config"])
        assert again["policies"]["trained"]["total_weight"]["values"] == pytest.approx(stored)


@pytest.mark.parametrize(
    ("stored", "config"), [(FILES / "run", STORED["dispatch"]), (FOLDER / "run", LOCAL_RUN)]
)
def test_a_stored_run_resumes(stored, config, tmp_path):
    pytest.importorskip("sb3_contrib")
    folder = shutil.copytree(stored, tmp_path / "run")
    before = json.loads((folder / "curve.json").read_text())["curve"]
    (resumed,) = train("dispatch", folder, steps=2560, resume=True, **config)["runs"]
    after = json.loads((folder / "curve.json").read_text())["curve"]
    assert resumed["steps"] == 2560
    assert after[: len(before)] == before != after
    assert resumed["best_score"] >= max(point["score"] for point in before)


def test_a_stored_local_run_scores_the_same():
    found = scores("dispatch", LOCAL_RUN, {"run": FOLDER / "run"})
    assert found["run"] == pytest.approx(read(FOLDER / "played.json")["run"])


@pytest.mark.parametrize("policy", ROW_POLICIES)
def test_a_saved_model_with_our_row_policy_loads_and_plays_the_same(policy):
    pytest.importorskip("sb3_contrib")
    model = load_model(FOLDER / f"{policy}.zip")
    assert type(model.policy).__name__ == policy
    results = evaluate("dispatch", {policy: model}, episodes=2, seed=SEED, **STORED["dispatch"])
    found = results["policies"][policy]["total_weight"]["values"]
    assert found == pytest.approx(read(FOLDER / "played.json")[policy])
    assert results["details"][policy]["play"] == "simultaneous"  # which its action space records


def assert_holds_all_of(found, pinned, where=""):
    if not isinstance(pinned, dict):
        is_exact = isinstance(pinned, str | bool)
        assert found == (pinned if is_exact else pytest.approx(pinned, rel=1e-9)), where
        return
    for key, value in pinned.items():
        assert_holds_all_of(found[key], value, f"{where}/{key}")


def test_the_keys_of_a_benchmarks_json_keep_their_values(tmp_path):
    shutil.copy(FOLDER / "benchmarked.json", tmp_path)  # as in a folder that the release wrote
    found = benchmark("local", BENCHMARKED, out=tmp_path)
    assert_holds_all_of(found, read(FOLDER / "benchmark.json"))
    found = benchmark(out=tmp_path)
    everyone = {track: rows | found["unranked"][track] for track, rows in found["tracks"].items()}
    assert_holds_all_of(everyone, read(FOLDER / "references.json"))
