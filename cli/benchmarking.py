"""`reliefzoo benchmark` and `reliefzoo reproduce`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Context, Exit, Option

from reliefzoo.cli import options
from reliefzoo.cli.output import diverted, say


def benchmark_command(
    context: Context,
    out: Annotated[Path, Option(metavar="DIR", help="The folder for tables and plots.")],
    tasks: Annotated[
        list[str] | None,
        Argument(metavar="[TASK | TRACK]...", help="Such as local or relay-raw. Default: all."),
    ] = None,
    policy: Annotated[
        list[str] | None,
        Option(metavar="[NAME=]P", help=f"{options.POLICY_HELP} May hold {{task}}. Repeatable."),
    ] = None,
    network: options.Network = None,
    against: Annotated[
        list[str] | None,
        Option(
            metavar="NAME", help="Add each policy's lead on this one, such as mappo. Repeatable."
        ),
    ] = None,
    sample: options.Sample = False,
    resume: options.Resume = False,
    jobs: options.Jobs = 1,
    ray: options.Ray = None,
    as_json: options.Json = False,
) -> None:
    """Score policies on the fixed tasks, beside the published results. A stopped run resumes."""
    from reliefzoo.evaluation import benchmark

    with diverted():  # a user's policy may print
        policies = options.load_policies(policy, network, lambda text: _opened(text, tasks))
        results = benchmark(policies=policies, **options.passed_on(context))
    if as_json:
        options.print_json(results)
    else:
        say(f"{results._text()}\n\nOpen {out / 'index.html'}")
    if results["failures"]:
        raise Exit(2)


def _opened(text: str, tasks: list[str] | None) -> object:
    """Stable-Baselines3's files, by task if there is one for each."""
    from reliefzoo.evaluation.suite.tasks import choose_tasks

    if "{task}" not in text or not text.endswith(".zip"):
        return options.load_policy(text)
    files = {t["trained_on"]: text.replace("{task}", t["trained_on"]) for t in choose_tasks(tasks)}
    found = {file: options.load_policy(file) for file in {*files.values()} if Path(file).exists()}
    return {task: found[file] for task, file in files.items() if file in found}


def reproduce_command(
    context: Context,
    out: Annotated[Path, Option(metavar="DIR", help="The folder for figures, tables and claims.")],
    papers: Annotated[
        list[str] | None, Argument(metavar="[PAPER]...", help="Such as li2017. Default: all.")
    ] = None,
    policy: Annotated[
        list[str] | None,
        Option(
            metavar="[NAME=]P",
            help=f"Add a curve to each figure. Repeatable. {options.POLICY_HELP}",
        ),
    ] = None,
    network: options.Network = None,
    play: options.Play = None,
    sample: options.Sample = False,
    quick: Annotated[bool, Option("--quick", help="Only a few instances per point.")] = False,
    seed: Annotated[int, Option(metavar="S", help="The first instance's seed.")] = 0,
    instance: Annotated[
        Path | None, Option(metavar="FILE", help="A real map, in place of the stand-in.")
    ] = None,
    resume: options.Resume = False,
    jobs: Annotated[int | None, Option(metavar="N", help="Processes. Default: all cores.")] = None,
    ray: options.Ray = None,
    as_json: options.Json = False,
) -> None:
    """Rerun the papers' tables and figures, and say which claims hold. A stopped run resumes."""
    from reliefzoo.evaluation import reproduce
    from reliefzoo.evaluation.core.reports.formats import aligned
    from reliefzoo.evaluation.papers.report import tally

    with diverted():  # a user's policy may print
        policies = options.load_policies(policy, network)
        claims = reproduce(policies=policies, **options.passed_on(context))
    if as_json:
        options.print_json(claims)
        return
    print(aligned(tally(claims)), end="\n\n")
    if quick:
        print("A quick run has too few instances for its verdicts to be trusted.")
    print(f"Open {out / 'index.html'}")
