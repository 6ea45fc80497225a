"""`reliefzoo audit`."""

from pathlib import Path
from typing import Annotated

import typer

from reliefzoo.cli import options
from reliefzoo.cli.output import diverted, say


def audit_command(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="An episode, as `run` writes it.")],
    env: Annotated[
        str | None, typer.Option(metavar="MODULE:NAME", help="Your own problem, if it is of that.")
    ] = None,
    out: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help=f"Draw it, as {options.PICTURES}. May be repeated."),
    ] = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Check a saved episode against the rules, whoever made it."""
    from reliefzoo.envs.core.files import FORMAT
    from reliefzoo.evaluation import audit
    from reliefzoo.evaluation.core.reports.comparison import format_metrics

    with diverted():  # a user's code may print
        found = audit(file, env=env, out=out, overwrite=overwrite)
    if as_json:
        options.print_json({"format": FORMAT, "passed": found.passed, **found._asdict()})
    elif found.passed:
        say(f"{file} passes the audit.\n\n{format_metrics(found.metrics)}")
        for path in out or []:
            say(f"Wrote {path}")
    else:
        say(
            "\n  ".join([f"{file} fails the audit:", *found.violations])
            + "\nSo it is not drawn." * bool(out)
        )
    if not found.passed:
        raise typer.Exit(1)
