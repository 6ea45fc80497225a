"""Pins what the release of commit 1424228 added: raw and local modes, the benchmark, row policies.

The folder 1424228/ was written by running this file on that commit, and must never change.
`pretrained` and the solvers may improve, so neither is pinned.
"""

import json
import shutil
import tempfile
from pathlib import Path

from release.pinning import HERE, SEED, STORED, TRAINING, episodes, scores

from reliefzoo.evaluation import benchmark, catalog, tasks

FOLDER = HERE / "1424228"
LOCAL_RUN = {**STORED["dispatch"], "observation": "local"}
BENCHMARKED = {"mine": "random"}
ROW_POLICIES = ("RowPolicy", "MaskableRowPolicy")


def _cases():
    known = catalog()["environments"]
    configs = [
        (env, {**STORED[env], "observation": mode})
        for env, entry in known.items()
        for mode in entry["observations"]
        if mode != "features"
    ]
    forgetful = {"observation": "local", "sight": 1.0, "radio_range": 2.0, "remember": False}
    configs += [(env, {**STORED[env], **forgetful}) for env in ("dispatch", "relay")]
    configs += [(task.env, task.config) for task in tasks().values() if task.track != "features"]
    for env, config in configs:
        left_out = ("pretrained", *(("lookahead", "local-search") if "preset" in config else ()))
        rules = [
            name
            for name, policy in known[env]["policies"].items()
            if policy["online"] and name not in left_out
            if policy["local"] or config["observation"] != "local"
        ]
        played = scores(env, config, rules)
        yield {"env": env, "config": config, "sums": episodes(env, config), "scores": played}


def _without_pretrained(document):
    if not isinstance(document, dict):
        return document
    kept = (key for key in document if key not in ("pretrained", "versions"))
    return {key: _without_pretrained(document[key]) for key in kept}


def _write(name, document):
    (FOLDER / name).write_text(json.dumps(document) + "\n")


def _pin():
    from sb3_contrib import MaskablePPO
    from stable_baselines3 import PPO

    from reliefzoo import training

    FOLDER.mkdir()
    lines = ",\n".join(map(json.dumps, _cases()))
    (FOLDER / "pinned.json").write_text(f"[\n{lines}\n]\n")
    with tempfile.TemporaryDirectory() as out:
        _write("benchmark.json", _without_pretrained(benchmark("local", BENCHMARKED, out=out)))
        shutil.copy(Path(out) / "benchmarked.json", FOLDER)
        _write("references.json", _without_pretrained(benchmark(out=out)["tracks"]))

    training.train("dispatch", FOLDER / "run", steps=2048, training=TRAINING, **LOCAL_RUN)
    shutil.rmtree(FOLDER / "run/tensorboard")
    played = scores("dispatch", LOCAL_RUN, [str(FOLDER / "run")])
    played = {"run": played.popitem()[1]}
    for algorithm, name in zip((PPO, MaskablePPO), ROW_POLICIES, strict=True):
        env = training.make_vec_env("dispatch", 4, play="simultaneous", **STORED["dispatch"])
        options = {"n_steps": 16, "batch_size": 64, "policy_kwargs": {"hidden": 4}, "seed": SEED}
        algorithm(getattr(training, name), env, **options).learn(256).save(FOLDER / name)
        model = training.load_model(FOLDER / f"{name}.zip")
        played |= scores("dispatch", STORED["dispatch"], {name: model})
    _write("played.json", played)


if __name__ == "__main__":
    _pin()
