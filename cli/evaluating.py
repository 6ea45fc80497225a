"""`reliefzoo evaluate` and `reliefzoo run`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from reliefzoo.cli import options
from reliefzoo.cli.options import POLICY_HELP, load_policies, print_json, scenario_options
from reliefzoo.cli.output import diverted, say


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
    with diverted():  # a user's policy may print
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
        say(format_table(results) + (f"\nWrote {out}" if out else ""))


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
    from reliefzoo.evaluation.core.reports.tables import (
        bound_caveat,
        bound_scope,
        format_metrics,
        remarks,
    )

    config = scenario_options(env, preset, sets, instance)
    with diverted():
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
    say(f"{episode['env']}, policy {policy} ({episode['control']}), seed {seed}\n")
    say("\n".join([format_metrics(episode["metrics"]), "", *remarks(policy, episode)]))
    scope = bound_scope(episode)
    if scope and "bound" in episode["metrics"]:
        say(bound_caveat(scope))
    if episode["optimal"]:
        say(f"The plan is proven optimal{f' among {scope}' if scope else ''}.")
    if episode["timed_out"]:
        say("The solver ran out of time. This is the best that it found.")
    for path in out or []:
        say(f"Wrote {path}")
