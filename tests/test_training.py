import io
import json
import shutil
import signal
import subprocess
import sys
import time
import zipfile
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_equal

from reliefzoo.baselines.core.networks.inputs import Shortlist
from reliefzoo.baselines.core.networks.network import Network, NetworkInfo
from reliefzoo.baselines.core.networks.runs import RunRecord, differences, seed_runs, training_of
from reliefzoo.envs import environment_ids
from reliefzoo.envs.core.registry import find_problem
from reliefzoo.evaluation import evaluate
from reliefzoo.evaluation.core.engine.episodes import SEED_LIMIT
from reliefzoo.training import load_model, make_vec_env, train
from reliefzoo.training.selection import SELECTION_SEED, training_seed
from reliefzoo.training.settings import mixed_scenarios, training_settings

torch = pytest.importorskip("torch")

SMALL = {"communities": 8, "stations": 2, "slots": 8}
QUICK = {"envs": 16, "rollout": 16, "batch_size": 64, "select_every": 512, "select_episodes": 8}
RELEASE = Path(__file__).parent / "release"
STORED_RUNS = sorted(checkpoint.parent for checkpoint in RELEASE.rglob("latest.pt"))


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
        ({"mix": [{}, {"preset": "drones"}]}, "must have the features of the run's own"),
        ({"reward": "own"}, "Unknown reward 'own'"),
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


@pytest.mark.parametrize("play", ["turns", "simultaneous"])
def test_a_mix_plays_each_case_as_it_plays_alone(play):
    from reliefzoo.training.training_env import TrainingEnv

    def started(cases, envs, seed):
        env = TrainingEnv(cases, settings.model_copy(update={"envs": envs}), info, lambda: None)
        env.simulator.seed(seed)
        env.reset()
        return env

    scenario = find_problem("dispatch").configure(SMALL)
    mix = [{"communities": 4, "slots": 3}, {"preset": "scarce"}]
    settings = training_settings(scenario, {"mix": mix, "play": play, "own_share": 0.5})
    info = NetworkInfo(env="dispatch_v0", features=list(scenario.problem.features), play=play)
    cases = mixed_scenarios(scenario, settings)
    assert [(case.settings.stations, case.settings.budget) for case in cases] == [(2, 90), (5, 30)]
    both, small = started(cases, 20, 7), started(cases[:1], 10, 7)
    large = started(cases[1:], 10, 7 + small.simulator.num_envs)
    both.reward_scales = [1.0, 4.0]
    assert (both.slots, small.slots, large.slots) == (20, 10, 10)
    rng = np.random.default_rng(0)
    for _ in range(9):
        seen, first, second = (env.observe() for env in (both, small, large))
        for whole, *alone in zip(seen, first, second, strict=True):
            assert_equal([whole[:10, :5], whole[10:]], alone)
            assert not whole[:10, 5:].any()
        summaries = small.team_summaries(first[0]), large.team_summaries(second[0])
        assert_equal(both.team_summaries(seen[0]), np.concatenate(summaries))
        actions = np.argmax(seen[1] * (1 + rng.random(seen[1].shape)), axis=1)
        rewards, dones = both.step(actions)
        first, second = small.step(actions[:10]), large.step(actions[10:])
        assert_equal(rewards, np.append(first[0], 4 * second[0]))
        assert_equal(dones, np.append(first[1], second[1]))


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


def test_seeds_that_had_not_begun_resume_like_the_others(tmp_path):
    quickly(tmp_path, 256, seeds=1)
    train("dispatch", tmp_path, seeds=2, resume=True)
    first, second = (RunRecord.read(tmp_path / f"seed-{seed}") for seed in range(2))
    assert second == first.model_copy(update={"seed": 1})


def test_a_folder_gets_no_run_that_differs_in_more_than_its_seed(tmp_path):
    quickly(tmp_path, 256, seeds=2)
    with pytest.raises(ValueError, match="would differ in more than their seed: in entropy"):
        quickly(tmp_path, 256, {"entropy": 0.1}, seed=2, seeds=1)
    with pytest.raises(ValueError, match="would differ in more than their seed: in steps"):
        quickly(tmp_path, 512, seeds=1, resume=True)
    quickly(tmp_path, 256, {"threads": 2}, seed=2, seeds=1)
    assert [run.name for run in seed_runs(tmp_path)] == ["seed-0", "seed-1", "seed-2"]


def test_resuming_compares_only_what_was_given(tmp_path):
    quickly(tmp_path, 256)
    assert train("dispatch", tmp_path, steps=512, resume=True, slots=8)["runs"][0]["steps"] == 512
    for env, options, name in [
        ("dispatch", {"slots": 9}, "slots"),
        ("dispatch", {"seed": 1}, "seed"),
        ("dispatch", {"training": {"reward": "individual"}}, "own_share"),
        ("dispatch", {"maximise": "total_weight"}, "maximise"),
        ("dispatch-local", {}, "(preset|observation)"),
        ("relay", {}, "env"),
    ]:
        with pytest.raises(ValueError, match=f"another value of `{name}`"):
            train(env, tmp_path, resume=True, **options)


def test_a_setting_that_cannot_be_felt_is_refused(tmp_path):
    for attempt in (
        lambda: quickly(tmp_path, link_loss=0.5),
        lambda: quickly(tmp_path, link_loss=0.5, seeds=2, resume=True),
        lambda: quickly(tmp_path, training={"mix": [{}, {"link_loss": 0.5}]}),
        lambda: make_vec_env("dispatch", link_loss=0.5, observation="raw"),
    ):
        with pytest.raises(ValueError, match="link_loss has no effect with observation="):
            attempt()
    assert not any(tmp_path.iterdir())
    make_vec_env("dispatch", link_loss=0.5, observation="local")
    assert quickly(tmp_path, 1, link_loss=0.5, observation="local")["runs"][0]["steps"] == 256


def test_an_own_share_in_turns_is_refused(tmp_path):
    with pytest.raises(ValueError, match="own_share has no effect in turns"):
        quickly(tmp_path, training={"own_share": 0.5})


def test_a_stored_run_resumes_with_a_setting_that_it_could_not_feel(tmp_path):
    folder = shutil.copytree(RELEASE / "stored/run", tmp_path / "run")
    rewrite(folder / "run.json", config=RunRecord.read(folder).config | {"link_loss": 0.5})
    (run,) = train("dispatch", folder, steps=2304, resume=True, link_loss=0.5)["runs"]
    assert run["steps"] == 2304


def test_a_flipped_bit_in_a_checkpoint_is_found_or_changes_nothing(tmp_path):
    from reliefzoo.training.trainer import read_checkpoint

    quickly(tmp_path, 1, {"hidden": 2})
    file, rng, found = tmp_path / "latest.pt", np.random.default_rng(0), 0
    content, sound = file.read_bytes(), read_checkpoint(file)
    for bit in rng.integers(8 * len(content), size=150).tolist():
        damaged = bytearray(content)
        damaged[bit // 8] ^= 1 << bit % 8
        file.write_bytes(damaged)
        try:
            loaded = read_checkpoint(file)
        except ValueError as error:
            found += "latest.pt is damaged" in str(error)
            continue
        assert loaded["progress"] == sound["progress"]  # the bit lay in padding, or in a date
        for part in ("policy", "optimiser"):
            torch.testing.assert_close(loaded[part], sound[part], rtol=0, atol=0)
    assert found > 100


@pytest.mark.parametrize("stored", STORED_RUNS, ids=lambda run: "/".join(run.parts[-2:]))
def test_a_stored_run_resumes_with_each_parameters_own_moments(tmp_path, stored):
    folder = shutil.copytree(stored, tmp_path / "run")
    old = torch.load(folder / "latest.pt")
    # The order in which each release's networks made their layers.
    layers = ["encode", "context", "mix", "score", "direct", "critic", "value_net"]
    if stored.name == "rmappo":
        layers = [
            "encode",
            "mix",
            "score",
            "context",
            "direct",
            "memory",
            "recall",
            "notice",
            "say",
        ]
        layers += ["own", "shared", "rest"]
    names = [name for layer in layers for name in old["policy"] if f"{layer}." in f".{name}"]
    state = old["optimiser"]["state"]
    moments = dict(zip(names, map(state.get, sorted(state)), strict=True))
    assert all(moments[name]["exp_avg"].shape == old["policy"][name].shape for name in names)

    (run,) = train("dispatch", folder, resume=True)["runs"]  # it has no steps left to learn
    new = torch.load(folder / "latest.pt")
    assert new["format"] == 2
    torch.testing.assert_close(new["optimiser"], moments, rtol=0, atol=0)
    torch.testing.assert_close(dict(new["policy"]), dict(old["policy"]), rtol=0, atol=0)
    assert run["best_score"] == pytest.approx(max(p["score"] for p in old["progress"]["curve"]))
    assert train("dispatch", folder, steps=2400, resume=True)["runs"][0]["steps"] >= 2400


def test_a_saved_models_optimiser_keeps_each_parameters_own_moments():
    model = load_model(RELEASE / "1424228/MaskableRowPolicy.zip")
    with zipfile.ZipFile(RELEASE / "1424228/MaskableRowPolicy.zip") as archive:
        saved = torch.load(io.BytesIO(archive.read("policy.pth")))
    learnt = [name for name in saved if not name.endswith(("centre", "scale"))]
    assert [name for name, _ in model.policy.named_parameters()] == learnt


def test_a_checkpoint_of_a_later_release_is_refused(tmp_path):
    quickly(tmp_path, 1)
    torch.save(torch.load(tmp_path / "latest.pt") | {"format": 3}, tmp_path / "latest.pt")
    with pytest.raises(ValueError, match=r"format 3.*Upgrade ReliefZoo"):
        quickly(tmp_path, resume=True)


def is_finished(folder):
    best = folder / "best.npz"
    return training_of(Network.load(best) if best.exists() else None, folder).is_finished


def rewrite(file, **changes):
    file.write_text(json.dumps(json.loads(file.read_text()) | changes))


@pytest.mark.parametrize("stored", STORED_RUNS, ids=lambda run: "/".join(run.parts[-2:]))
def test_a_stored_run_is_finished_until_more_steps_are_asked_of_it(tmp_path, stored):
    folder = shutil.copytree(stored, tmp_path / "run")
    assert is_finished(folder)
    rewrite(folder / "run.json", steps=10_000)
    assert not is_finished(folder)


def test_a_timed_run_with_no_flag_finished_if_it_ended_with_a_selection(tmp_path):
    folder = shutil.copytree(RELEASE / "stored/run", tmp_path / "run")  # 2,048 steps in 8.8 s
    for seconds, finished in ((60, False), (8.7, True)):
        rewrite(folder / "run.json", steps=None, minutes=seconds / 60)
        assert is_finished(folder) is finished
    rewrite(folder / "curve.json", curve=[{"steps": 1024, "seconds": 8.0, "score": 1.0}])
    assert not is_finished(folder)


@pytest.mark.parametrize("length", [{"steps": 256}, {"minutes": 5}], ids=str)
@pytest.mark.parametrize("stage", ["_select", "_save", "_learn"])
def test_a_run_killed_at_step_0_is_listed_and_unfinished(tmp_path, monkeypatch, stage, length):
    """The stages leave only the record, then also best.npz, and then every file."""
    monkeypatch.setattr(f"reliefzoo.training.trainer.Trainer.{stage}", lambda *_: sys.exit())
    with pytest.raises(SystemExit):
        train("dispatch", tmp_path, seeds=1, training=QUICK, **SMALL, **length)
    assert seed_runs(tmp_path) == [tmp_path / "seed-0"]
    assert (tmp_path / "seed-0/best.npz").exists() == (stage != "_select")
    assert not is_finished(tmp_path / "seed-0")


def test_a_stored_run_is_like_a_new_one_with_the_same_options(tmp_path):
    stored = RunRecord.read(RELEASE / "stored/run")
    train("dispatch", tmp_path, steps=2048, seed=1, training=stored.training, **stored.config)
    new = RunRecord.read(tmp_path)
    assert differences([stored, new]) == []
    lossy = new.model_copy(update={"config": new.config | {"link_loss": 0.5}})
    assert differences([stored, lossy]) == ["link_loss"]


def test_evaluate_policy_counts_a_simultaneous_episode_once_per_agent():
    """As docs/trainers.md says."""
    from stable_baselines3 import PPO
    from stable_baselines3.common.evaluation import evaluate_policy

    env = make_vec_env("dispatch", 2, play="simultaneous", **SMALL)
    model = PPO("MultiInputPolicy", env, seed=0)
    returns, _ = evaluate_policy(model, env, 4, False, return_episode_rewards=True, warn=False)
    assert (len(returns), len(set(returns))) == (4, 2)
