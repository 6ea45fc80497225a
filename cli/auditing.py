"""`reliefzoo audit`."""

from pathlib import Path
from typing import Annotated

import typer

from reliefzoo.cli import options
from reliefzoo.cli.output import say


def audit_command(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="An episode, as `run` writes it.")],
    as_json: options.Json = False,
) -> None:
    """Check a saved episode against the rules, whoever made it."""
    from reliefzoo.envs.core.files import FORMAT
    from reliefzoo.evaluation import audit
    from reliefzoo.evaluation.core.reports.tables import format_metrics

    found = audit(file)
    if as_json:
        options.print_json({"format": FORMAT, "passed": found.passed, **found._asdict()})
    elif found.passed:
        say(f"{file} passes the audit.\n\n{format_metrics(found.metrics)}")
    else:
        say("\n  ".join([f"{file} fails the audit:", *found.violations]))
    if not found.passed:
        raise typer.Exit(1)
