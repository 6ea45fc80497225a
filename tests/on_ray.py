"""Started by test_ray.py: uses a real one-node cluster, and prints what came of it."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

from reliefzoo.evaluation import evaluate, reproduce
from reliefzoo.training import train

ADDRESS = "127.0.0.1:6399"
folder = Path(sys.argv[1])
start = ["start", "--head", "--node-ip-address=127.0.0.1", "--port=6399", "--num-cpus=2"]
quiet = ["--include-dashboard=false", "--disable-usage-stats", "--object-store-memory=100000000"]
subprocess.run([Path(sys.executable).with_name("ray"), *start, *quiet], check=True)


def dies_once(observations):
    """The first worker to get here is killed in the middle of its job."""
    try:
        (folder / "killed").touch(exist_ok=False)
    except FileExistsError:
        return dict.fromkeys(observations, 1)
    return os.kill(os.getpid(), signal.SIGKILL)


def refusal(policy):
    try:
        evaluate("dispatch", policy, episodes=1, ray=ADDRESS)
    except ValueError as error:
        return str(error)


policies = ["greedy", dies_once]
quick = {"envs": 8, "rollout": 8, "select_episodes": 2}
found = {
    "cluster": evaluate("dispatch", policies, episodes=30, ray=ADDRESS)["policies"],
    "local": evaluate("dispatch", policies, episodes=30)["policies"],
    "refusal": refusal(lambda seen: dict.fromkeys(seen, -1)),
    "claims": reproduce("zhong2017", out=folder / "papers", quick=True, ray=ADDRESS),
    "runs": train("dispatch", folder / "runs", steps=1, seeds=2, training=quick, ray=ADDRESS)[
        "runs"
    ],
}
(folder / "found.json").write_text(json.dumps(found))
