import json
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
from numpy.testing import assert_equal

from reliefzoo.baselines.core.networks.inputs import Shortlist
from reliefzoo.baselines.core.networks.network import Network, NetworkInfo
from reliefzoo.envs import environment_ids
from reliefzoo.envs.core.registry import find_problem
from reliefzoo.evaluation import evaluate
from reliefzoo.evaluation.core.engine.episodes import SEED_LIMIT
from reliefzoo.training import make_vec_env, train
from reliefzoo.training.selection import SELECTION_SEED, training_seed
from reliefzoo.training.settings import mixed_scenarios, training_settings

torch = pytest.importorskip("torch")

SMALL = {"communities": 8, "stations": 2, "slots": 8}
QUICK = {"envs": 16, "rollout": 16, "batch_size": 64, "select_every": 512, "select_episodes": 8}


def quickly(out, steps=1024, training=None, **options):
    return train(
        "dispatch", out, steps=steps, training=QUICK | (training or {}), **SMALL, **options
    )


def gain_over(baseline, policy, **config):
    results = evaluate("dispatch", [baseline, policy], episodes=40, **(SMALL | config))
    return results["comparisons"][0]["low"]


@pytest.mark.parametrize(
    "training",
    [
        {},
        {"play": "simultaneous", "reward": "individual"},
        {"algorithm": "ppo"},
        {"shortlist_by": "weight", "shortlist_size": 7},
        {"mix": [{}, {"communities": 5, "mean_weight": 50}], "algorithm": "ppo"},
    ],
    ids=str,
)
def test_a_run_learns_and_serves_as_a_policy(tmp_path, training):
    quickly(tmp_path, 5000, training)
    curve = json.loads((tmp_path / "curve.json").read_text())["curve"]
    assert curve[-1]["score"] > curve[0]["score"]
    assert gain_over("random", tmp_path) > 0
    # Stations that choose at once collide more in a larger team, so only turns keep the lead.
    stations = 2 if "play" in training else 4
    assert gain_over("random", tmp_path, communities=20, stations=stations) > 0
    details = evaluate("dispatch", {"run": tmp_path}, episodes=1)["details"]["run"]
    assert details["play"] == training.get("play", "turns")
    assert any((tmp_path / "tensorboard").glob("events.*"))


def test_imitation_alone_learns(tmp_path):
    quickly(tmp_path, 1, {"imitate": "paced", "imitation_steps": 3000, "learning_rate": 1e-9})
    assert gain_over("random", tmp_path) > 4


def test_imitation_watches_every_case_of_a_mix(tmp_path):
    """The run's own settings leave the teacher no choice, and the cases differ in their rows."""
    mix = [{}, {"budget": 90}, {"budget": 90, "communities": 5}]
    training = {"imitate": "paced", "imitation_steps": 3000, "learning_rate": 1e-9, "mix": mix}
    quickly(tmp_path, 1, training, budget=0)
    assert gain_over("random", tmp_path) > 4


@pytest.mark.parametrize("env", environment_ids())
def test_every_problem_trains_with_its_defaults(tmp_path, env):
    shorter = {"envs": 8, "rollout": 8, "select_episodes": 2, "imitation_steps": 50}
    (run,) = train(env, tmp_path, steps=1, training=shorter)["runs"]
    assert run["steps"] > 0
    assert Network.load(tmp_path / "latest.npz").info.features == list(find_problem(env).features)


def test_the_same_seed_gives_the_same_weights_for_any_jobs(tmp_path):
    quickly(tmp_path / "alone", seed=4)
    quickly(tmp_path / "many", seed=3, seeds=2, jobs=2)
    alone, other, same = (
        Network.load(tmp_path / run / "latest.npz").weights
        for run in ("alone", "many/seed-3", "many/seed-4")
    )
    assert_equal(same, alone)
    assert not np.array_equal(other["mix.weight"], alone["mix.weight"])

    results = evaluate("dispatch", {"many": tmp_path / "many"}, episodes=3)
    assert list(results["policies"]) == ["many/seed-3", "many/seed-4"]
    means = [metrics["total_weight"]["mean"] for metrics in results["policies"].values()]
    assert results["training_seeds"]["many"]["interquartile_mean"] == pytest.approx(np.mean(means))


def test_seed_streams_do_not_meet():
    assert (
        SEED_LIMIT <= SELECTION_SEED < SELECTION_SEED + 10**6 < training_seed(0, 0) < 2**64 - 10**6
    )
    assert training_seed(0, 0) != training_seed(0, 256) != training_seed(1, 256)


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL], ids=["ctrl-c", "kill"])
def test_a_stopped_run_resumes(tmp_path, cli, stop):
    def steps_saved():
        file = tmp_path / "run/latest.npz"
        return Network.load(file).info.provenance["steps"] if file.exists() else 0

    (tmp_path / "quick.toml").write_text("".join(f"{k} = {v}\n" for k, v in QUICK.items()))
    command = ["train", "dispatch", "--out", tmp_path / "run"]
    with subprocess.Popen(
        [
            sys.executable,
            "-m",
            "reliefzoo.cli",
            *command,
            "--minutes",
            "9",
            "--config",
            tmp_path / "quick.toml",
        ],
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        while process.poll() is None and not steps_saved():
            time.sleep(0.1)
        process.send_signal(stop)
        message = process.communicate()[1]
    assert "Traceback" not in message
    assert stop == signal.SIGKILL or (process.returncode == 130 and "--resume" in message)

    reached = steps_saved()
    before = json.loads((tmp_path / "run/curve.json").read_text())["curve"]
    assert "--resume" in cli(*command).err
    assert "another value of `stations`" in cli(*command, "--resume", "--set", "stations=2").err
    resumed = cli(*command, "--resume", "--steps", reached + 512, "--json")
    assert json.loads(resumed.out)["runs"][0]["steps"] == reached + 512
    after = json.loads((tmp_path / "run/curve.json").read_text())["curve"]
    assert after[: len(before)] == before != after


def test_resuming_needs_a_sound_run(tmp_path):
    with pytest.raises(ValueError, match="no run to resume"):
        quickly(tmp_path, resume=True)
    quickly(tmp_path, 1)
    (tmp_path / "latest.pt").write_bytes((tmp_path / "latest.pt").read_bytes()[:999])
    with pytest.raises(ValueError, match=r"latest\.pt is damaged"):
        quickly(tmp_path, resume=True)
    assert quickly(tmp_path, 1, overwrite=True)["runs"][0]["steps"] == 256


@pytest.mark.parametrize(
    ("training", "words"),
    [
        ({"learning_rat": 1}, "Did you mean 'learning_rate'"),
        ({"imitate": "offline"}, "baseline to imitate"),
        ({"shortlist_by": "wieght"}, "Did you mean 'weight'"),
        ({"mix": [{}, {"statoins": 2}]}, r"mix\[1\]: .*Did you mean 'stations'"),
        ({"mix": [{"instance": "map.json"}]}, "settings only"),
        ({"envs": 4096, "rollout": 100_000}, "limit"),
    ],
)
def test_bad_training_settings_leave_no_run(tmp_path, training, words):
    with pytest.raises(ValueError, match=words):
        quickly(tmp_path, training=training)
    assert not any(tmp_path.iterdir())


def test_a_run_resumes_with_its_config_after_the_defaults_have_changed(tmp_path):
    quickly(tmp_path, 1, {"entropy": 0.25})  # as if that had been the default
    assert quickly(tmp_path, 512, resume=True)["runs"][0]["steps"] == 512
    assert Network.load(tmp_path / "latest.npz").info.provenance["training"]["entropy"] == 0.25


def test_a_mix_plays_each_part_as_it_plays_alone():
    from reliefzoo.training.mix import Mix
    from reliefzoo.training.training_env import TrainingEnv

    scenario = find_problem("dispatch").configure(SMALL)
    mix = [{"communities": 4, "slots": 3}, {"preset": "scarce"}]
    settings = training_settings(scenario, {"mix": mix})
    info = NetworkInfo(env="dispatch_v0", features=list(scenario.problem.features), play="turns")
    parts = mixed_scenarios(scenario, settings)
    assert [(p.settings.stations, p.settings.budget) for p in parts] == [(2, 90), (5, 30)]
    small, large, *twins = (TrainingEnv(part, settings, info, 2) for part in parts * 2)
    both = Mix(twins, lambda: None)
    both.scale_rewards([1.0, 4.0])
    for env, seed in ((both, 7), (small, 7), (large, 9)):
        env.seed(seed)
        env.reset()
    for step in range(9):
        actions = np.array([1, 4, 30, 2]) - step % 2
        seen, rewards, dones, _ = both.step(actions)
        first, second = small.step(actions[:2]), large.step(actions[2:])
        for name, whole in seen.items():
            assert_equal((whole[:2, :5], whole[2:]), (first[0][name], second[0][name]))
            assert not whole[:2, 5:].any()
        assert_equal(rewards, np.append(first[1], 4 * second[1]))
        assert_equal(dones, np.append(first[2], second[2]))


@pytest.mark.parametrize("masked", [True, False])
def test_the_row_policys_quick_paths_agree_with_the_stock_distribution(masked):
    from reliefzoo.training import MaskableRowPolicy, RowPolicy

    torch.manual_seed(0)
    env = make_vec_env("dispatch", 3, **SMALL, budget=4)
    env.seed(0)
    kind = MaskableRowPolicy if masked else RowPolicy
    policy = kind(env.observation_space, env.action_space, lambda _: 0.1).requires_grad_(False)
    policy.mlp_extractor.direct.weight.normal_(std=0.3)
    seen = {name: part.repeat(2000, axis=0) for name, part in env.reset().items()}
    assert not seen["action_mask"].all()
    masks = {"action_masks": seen["action_mask"]} if masked else {}
    seen = policy.obs_to_tensor(seen)[0]
    stock = policy.get_distribution(seen, **masks)

    actions, values, log_chances = policy(seen, **masks)
    wanted = (policy.predict_values(seen), stock.log_prob(actions), stock.entropy())
    torch.testing.assert_close((values, log_chances), wanted[:2])
    torch.testing.assert_close(policy.evaluate_actions(seen, actions, **masks), wanted)
    assert policy(seen, deterministic=True, **masks)[0].equal(stock.mode())
    shares = torch.eye(9)[actions].view(3, 2000, 9).mean(dim=1)
    chances = stock.distribution.probs[::2000]
    assert ((shares - chances).abs() <= 4 * (chances / 2000).sqrt()).all()


def test_a_shortlist_is_the_best_legal_rows():
    rng = np.random.default_rng(0)
    rows = rng.random((50, 12, 3), dtype=np.float32)
    masks = (rng.random((50, 12)) < 0.4).astype(np.int8)
    kept, legal, actions = Shortlist(column=1, size=5).apply(rows, masks)
    for env in range(50):
        best = [0, *[a for a in np.argsort(-rows[env, :, 1]) if a and masks[env, a]][:4]]
        assert actions[env][legal[env] == 1].tolist() == best
        assert_equal(kept[env, : len(best)], rows[env, best])


def test_the_vec_env_reports_truncation():
    env = make_vec_env("dispatch", 2, play="simultaneous", max_cycles=1)
    env.reset()
    _, _, dones, infos = env.step(np.zeros(10, int))
    assert dones.all()
    assert all(info["TimeLimit.truncated"] for info in infos)


def test_overwriting_with_fewer_seeds_leaves_no_old_run(tmp_path):
    options = {"steps": 1, "training": QUICK, **SMALL}
    train("dispatch", tmp_path, seeds=3, **options)
    train("dispatch", tmp_path, seeds=2, overwrite=True, **options)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["seed-0", "seed-1"]


def test_a_short_run_is_scored_whenever_its_steps_have_doubled(tmp_path):
    per_update = QUICK["envs"] * QUICK["rollout"]
    training = QUICK | {"select_every": 6 * per_update}
    train("dispatch", tmp_path, steps=13 * per_update, training=training, **SMALL)
    curve = json.loads((tmp_path / "curve.json").read_text())
    assert [point["steps"] // per_update for point in curve["curve"]] == [0, 1, 2, 4, 6, 12, 13]
    assert curve["finished"]
