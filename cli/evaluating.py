"""`reliefzoo evaluate` and `reliefzoo run`."""

import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated

from typer import Option

from reliefzoo.cli import options
from reliefzoo.cli.options import POLICY_HELP, load_policies, print_json, scenario_options


def evaluate_command(
    env: options.Env,
    policy: Annotated[
        list[str] | None,
        Option(metavar="P", help=f"{POLICY_HELP} May be repeated. Default: all online baselines."),
    ] = None,
    episodes: Annotated[int, Option(metavar="N", help="Episodes per policy.")] = 100,
    seed: Annotated[int, Option(metavar="S", help="The first episode's seed.")] = 0,
    play: options.Play = None,
    sample: options.Sample = False,
    preset: options.Preset = None,
    sets: options.Sets = None,
    instance: options.InstanceFile = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Write results, a CSV and a plot here.")
    ] = None,
    overwrite: options.Overwrite = False,
    jobs: options.Jobs = 1,
    ray: options.Ray = None,
    as_json: options.Json = False,
) -> None:
    """Compare policies on the same seeds, auditing every episode."""
    from reliefzoo.evaluation import evaluate, format_table

    config = scenario_options(env, preset, sets, instance)
    with redirect_stdout(sys.stderr):  # a user's policy may print
        results = evaluate(
            env,
            load_policies(policy) if policy else None,
            episodes=episodes,
            seed=seed,
            play=play,
            sample=sample,
            out=out,
            overwrite=overwrite,
            jobs=jobs,
            ray=ray,
            progress=not as_json,
            **config,
        )
    if as_json:
        print_json(results)
    else:
        print(format_table(results) + (f"\nWrote {out}" if out else ""))


def run_command(
    env: options.Env,
    policy: Annotated[str, Option(metavar="P", help=POLICY_HELP)],
    seed: Annotated[int, Option(metavar="S", help="The episode's seed.")] = 0,
    play: options.Play = None,
    sample: options.Sample = False,
    preset: options.Preset = None,
    sets: options.Sets = None,
    instance: options.InstanceFile = None,
    out: Annotated[
        list[Path] | None,
        Option(metavar="FILE", help="Write a .json, .gif, .png or .geojson. May be repeated."),
    ] = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Play one episode, and save or draw it."""
    from reliefzoo.evaluation import run
    from reliefzoo.evaluation.core.tables import format_metrics, remarks

    config = scenario_options(env, preset, sets, instance)
    with redirect_stdout(sys.stderr):
        episode = run(
            env,
            load_policies([policy]),
            seed=seed,
            play=play,
            sample=sample,
            out=out or [],
            overwrite=overwrite,
            **config,
        )
    if as_json:
        print_json(episode)
        return
    print(f"{episode['env']}, policy {policy} ({episode['control']}), seed {seed}\n")
    print(format_metrics(episode["metrics"]), "", *remarks(policy, episode), sep="\n")
    if episode["optimal"]:
        print("The plan is proven optimal.")
    if episode["timed_out"]:
        print("The solver ran out of time. This is the best that it found.")
    for path in out or []:
        print(f"Wrote {path}")
