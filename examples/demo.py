"""`make demo`: train a dispatch policy, compare it with the baselines, and draw an episode."""

import argparse
from datetime import datetime
from pathlib import Path

from reliefzoo.evaluation import evaluate, format_table, run
from reliefzoo.training import train

parser = argparse.ArgumentParser(description=__doc__)
# Counted in steps, so that a slow machine gets the same policy as a fast one.
parser.add_argument("--steps", type=int, default=1_280_000)
parser.add_argument("--minutes", type=float, help="in place of steps")
parser.add_argument("--episodes", type=int, default=100)
parser.add_argument("--out", type=Path, default=Path(f"runs/demo-{datetime.now():%Y%m%d-%H%M%S}"))
options = parser.parse_args()
out: Path = options.out

steps = options.steps if options.minutes is None else None
length = f"{options.minutes:g} minutes" if steps is None else f"{steps:,} steps"
print(f"Training on random maps for {length}.", flush=True)
train("dispatch", out / "policy", steps=steps, minutes=options.minutes, progress=True)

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
