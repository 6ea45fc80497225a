"""`reliefzoo train`."""

import shlex
import sys
from pathlib import Path
from typing import Annotated

from typer import Context, Option

from reliefzoo.cli import options
from reliefzoo.cli.output import say


def train_command(
    context: Context,
    env: options.Env,
    out: Annotated[Path, Option(metavar="DIR", help="The run's folder.")],
    steps: Annotated[int | None, Option(metavar="N", help="Agents' decisions in all.")] = None,
    minutes: Annotated[
        float | None, Option(metavar="M", help="Wall time in all, less any compiling.")
    ] = None,
    seed: Annotated[int | None, Option(metavar="S", help="The run's seed. Default: 0.")] = None,
    seeds: Annotated[
        int | None, Option(metavar="N", help="Train this many runs, in DIR/seed-S and on.")
    ] = None,
    config: Annotated[
        Path | None, Option(metavar="FILE", help="The learner's settings, as TOML.")
    ] = None,
    network: options.Network = None,
    preset: options.Preset = None,
    sets: options.Sets = None,
    instance: options.InstanceFile = None,
    instances: options.Instances = None,
    wrapper: options.Wrapper = None,
    metric: options.Metrics = None,
    maximise: options.Maximise = None,
    minimise: options.Minimise = None,
    resume: Annotated[bool, Option("--resume", help="Go on from the latest checkpoint.")] = False,
    overwrite: options.Overwrite = False,
    jobs: options.Jobs = 1,
    ray: options.Ray = None,
    as_json: options.Json = False,
) -> None:
    """Train one network for all agents: PPO in turns, or IPPO or MAPPO at once."""
    from reliefzoo.evaluation.core.reports.formats import number
    from reliefzoo.training import train

    try:
        arguments = options.python_arguments(context)
        trained = train(env, training=config, network=network, progress=not as_json, **arguments)
    except KeyboardInterrupt:
        print("\nStopped. To go on, give the same command with --resume.", file=sys.stderr)
        raise
    if as_json:
        options.print_json(trained)
        return
    for run in trained["runs"]:
        say(
            f"{run['out']}: {run['steps']:,} steps in {run['seconds']:.0f} s. Best "
            f"{trained['metric']} on the selection episodes: {number(run['best_score'])}"
        )
    words = ["reliefzoo", "evaluate", env, "--policy", str(out)]
    single = {"preset": preset, "instance": instance, "instances": instances, "wrapper": wrapper}
    single["network"] = network
    flags = {name: [value] for name, value in single.items()} | {"set": sets, "metric": metric}
    for name, values in (flags | {"maximise": [maximise], "minimise": [minimise]}).items():
        words += [
            word
            for value in values or ()
            if value is not None
            for word in (f"--{name}", str(value))
        ]
    say(f"Next: {shlex.join(words)}")
