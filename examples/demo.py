"""`make demo`: train a dispatch policy, compare it with the baselines, and draw an episode."""

import argparse
from datetime import datetime
from pathlib import Path

from reliefzoo.evaluation import evaluate, format_table, run
from reliefzoo.training import train

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--minutes", type=float, default=2.0)
parser.add_argument("--episodes", type=int, default=100)
parser.add_argument("--out", type=Path, default=Path(f"runs/demo-{datetime.now():%Y%m%d-%H%M%S}"))
options = parser.parse_args()
out: Path = options.out

print(f"Training on random maps for {options.minutes:g} minutes.", flush=True)
train("dispatch", out / "policy", minutes=options.minutes, progress=True)

baselines = ["random", "fixed", "stay", "greedy", "primal-dual", "paced"]
policies = {**{name: name for name in baselines}, "just trained": out / "policy"}
for preset in ("paper", "noto"):
    results = evaluate(
        "dispatch", policies, preset=preset, episodes=options.episodes, out=out / preset
    )
    print(f"\n{format_table(results)}", flush=True)

run("dispatch", out / "policy", preset="noto", out=out / "noto.gif")
print(f"\nPlots: {out / 'paper/results.png'} and {out / 'noto/results.png'}")
print(f"Animation of the new policy on the Noto peninsula: {out / 'noto.gif'}")
