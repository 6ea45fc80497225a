"""`reliefzoo evaluate`, `sweep`, `run` and `audit`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Context, Exit, Option

from reliefzoo.cli import options
from reliefzoo.cli.options import POLICY_HELP, load_policies, print_json, python_arguments
from reliefzoo.cli.output import diverted, say

_Policies = Annotated[
    list[str] | None,
    Option(
        metavar="[NAME=]P", help=f"{POLICY_HELP} May be repeated. Default: all online baselines."
    ),
]
_Episodes = Annotated[
    int | None, Option(metavar="N", help="Per policy. Default: 100, or one per listed instance.")
]
_FirstSeed = Annotated[
    int | None, Option(metavar="S", help="The first episode's seed. Default: far from any in use.")
]


def evaluate_command(
    context: Context,
    env: options.Env,
    policy: _Policies = None,
    episodes: _Episodes = None,
    seed: _FirstSeed = None,
    network: options.Network = None,
    play: options.Play = None,
    sample: options.Sample = False,
    preset: options.Preset = None,
    sets: options.Sets = None,
    instance: options.InstanceFile = None,
    instances: options.Instances = None,
    wrapper: options.Wrapper = None,
    metric: options.Metrics = None,
    maximise: options.Maximise = None,
    minimise: options.Minimise = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Write results, a CSV and a plot here.")
    ] = None,
    overwrite: options.Overwrite = False,
    resume: options.Resume = False,
    jobs: options.Jobs = 1,
    ray: options.Ray = None,
    as_json: options.Json = False,
) -> None:
    """Compare policies on the same seeds, auditing every episode."""
    from reliefzoo.evaluation import evaluate

    with diverted():  # a user's code may print
        policies = load_policies(policy, network)
        results = evaluate(env, policies, progress=not as_json, **python_arguments(context))
    _show(results, as_json, [out] if out else [])


def sweep_command(
    context: Context,
    env: options.Env,
    over: Annotated[
        list[str],
        Option(metavar="KEY=A,B,...", help="The x axis. A second --over gives the panels."),
    ],
    policy: _Policies = None,
    episodes: _Episodes = None,
    seed: _FirstSeed = None,
    target: Annotated[
        float | None, Option(metavar="X", help="Say where each policy's mean first reaches this.")
    ] = None,
    network: options.Network = None,
    play: options.Play = None,
    sample: options.Sample = False,
    preset: options.Preset = None,
    sets: options.Sets = None,
    instance: options.InstanceFile = None,
    instances: options.Instances = None,
    wrapper: options.Wrapper = None,
    metric: options.Metrics = None,
    maximise: options.Maximise = None,
    minimise: options.Minimise = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Write the figure, its table and a page here.")
    ] = None,
    overwrite: options.Overwrite = False,
    resume: options.Resume = False,
    jobs: options.Jobs = 1,
    ray: options.Ray = None,
    as_json: options.Json = False,
) -> None:
    """Evaluate at each value of a setting, and draw the figure. A stopped run resumes."""
    from reliefzoo.evaluation import sweep

    with diverted():
        arguments: dict[str, Any] = python_arguments(context) | {"over": options.parse_axes(over)}
        policies = load_policies(policy, network)
        results = sweep(env, policies, progress=not as_json, **arguments)
    _show(results, as_json, [out / "index.html"] if out else [])


def run_command(
    context: Context,
    env: options.Env,
    policy: Annotated[str, Option(metavar="[NAME=]P", help=POLICY_HELP)],
    seed: Annotated[int, Option(metavar="S", help="The episode's seed.")] = 0,
    network: options.Network = None,
    play: options.Play = None,
    sample: options.Sample = False,
    preset: options.Preset = None,
    sets: options.Sets = None,
    instance: options.InstanceFile = None,
    instances: options.Instances = None,
    wrapper: options.Wrapper = None,
    metric: options.Metrics = None,
    out: Annotated[
        list[Path] | None,
        Option(metavar="FILE", help=f"Write a .json, {options.PICTURES}. May be repeated."),
    ] = None,
    tiles: options.Tiles = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Play one episode, and save or draw it."""
    from reliefzoo.evaluation import run

    with diverted():
        episode = run(env, load_policies([policy], network), **python_arguments(context))
    _show(episode, as_json, out or [])


def _show(results: Any, as_json: bool, written: list[Path]) -> None:
    if as_json:
        print_json(results)
    else:
        say("\n".join([results._text(), *(f"Wrote {path}" for path in written)]))


def audit_command(
    file: Annotated[Path, Argument(metavar="FILE", help="An episode, as `run` writes it.")],
    env: Annotated[
        str | None, Option(metavar="MODULE:NAME", help="Your own problem, if it is of that.")
    ] = None,
    out: Annotated[
        list[Path] | None,
        Option(metavar="FILE", help=f"Draw it, as {options.PICTURES}. May be repeated."),
    ] = None,
    tiles: options.Tiles = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Check a saved episode against the rules, whoever made it."""
    from reliefzoo.envs.core.files import FORMAT
    from reliefzoo.evaluation import audit
    from reliefzoo.evaluation.core.reports.comparison import format_metrics

    with diverted():  # a user's code may print
        found = audit(file, env=env, out=out, overwrite=overwrite, tiles=tiles)
    if as_json:
        options.print_json({"format": FORMAT, "passed": found.passed, **found._asdict()})
    elif found.passed:
        say(f"{file} passes the audit.\n\n{format_metrics(found.metrics)}")
        for path in out or []:
            say(f"Wrote {path}")
    else:
        say("\n  ".join([f"{file} fails the audit:", *found.violations]))
        if out:
            say("So it is not drawn.")
    if not found.passed:
        raise Exit(1)
