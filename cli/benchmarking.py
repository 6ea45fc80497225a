"""`reliefzoo benchmark`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from reliefzoo.cli import options
from reliefzoo.cli.output import diverted, say


def benchmark_command(
    out: Annotated[Path, Option(metavar="DIR", help="The folder for tables and plots.")],
    tasks: Annotated[
        list[str] | None,
        Argument(metavar="[TASK | TRACK]...", help="Such as local or relay-raw. Default: all."),
    ] = None,
    policy: Annotated[
        list[str] | None,
        Option(metavar="[NAME=]P", help=f"{options.POLICY_HELP} May hold {{task}}. Repeatable."),
    ] = None,
    against: Annotated[
        list[str] | None,
        Option(
            metavar="NAME", help="Add each policy's lead on this one, such as mappo. Repeatable."
        ),
    ] = None,
    sample: options.Sample = False,
    jobs: options.Jobs = 1,
    ray: options.Ray = None,
    as_json: options.Json = False,
) -> None:
    """Score policies on the fixed tasks, beside the published results. A stopped run resumes."""
    from reliefzoo.evaluation import benchmark

    with diverted():  # a user's policy may print
        named = options.named_policies(policy or [])
        policies = {name: _opened(text, tasks) for name, text in named.items()} or None
        results = benchmark(
            tasks,
            policies,
            out=out,
            against=against,
            sample=sample,
            jobs=jobs,
            ray=ray,
            progress=not as_json,
        )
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
    files = {t.trained_on: text.replace("{task}", t.trained_on) for t in choose_tasks(tasks)}
    found = {file: options.load_policy(file) for file in {*files.values()} if Path(file).exists()}
    return {task: found[file] for task, file in files.items() if file in found}
