"""`make demo`: train stations that know only what they sense or hear, beside the papers' rules."""

import argparse
from datetime import datetime
from pathlib import Path

from reliefzoo.evaluation import evaluate, format_table, run
from reliefzoo.training import train

TASK = "dispatch-local"

parser = argparse.ArgumentParser(description=__doc__)
# Counted in steps, so that a slow machine gets the same policy as a fast one.
parser.add_argument("--steps", type=int, default=3_000_000)
parser.add_argument("--minutes", type=float, help="in place of steps")
parser.add_argument("--episodes", type=int, default=100)
parser.add_argument("--out", type=Path, default=Path(f"runs/demo-{datetime.now():%Y%m%d-%H%M%S}"))
options = parser.parse_args()
out: Path = options.out

steps = options.steps if options.minutes is None else None
length = f"{options.minutes:g} minutes" if steps is None else f"{steps:,} steps"
print(f"Training MAPPO on {TASK} for {length}.", flush=True)
train(TASK, out / "policy", steps=steps, minutes=options.minutes, progress=True)

policies: dict[str, object] = {"random": "random"}
policies |= {f"{name} (paper)": name for name in ("fixed", "greedy", "primal-dual")}
policies |= {f"{name} (our rule)": name for name in ("paced", "scout")}
policies["just trained"] = out / "policy"
print(f"\n{format_table(evaluate(TASK, policies, episodes=options.episodes, out=out))}", flush=True)

run(TASK, out / "policy", out=out / "episode.gif")
print(f"\nPlot: {out / 'results.png'}\nAnimation of the new policy: {out / 'episode.gif'}")
