"""The list of commands, and exit codes."""

import sys
from contextlib import ExitStack
from importlib import import_module
from typing import Annotated

import typer

from reliefzoo.cli.benchmarking import benchmark_command, reproduce_command
from reliefzoo.cli.evaluating import audit_command, evaluate_command, run_command, sweep_command
from reliefzoo.cli.importing import import_command
from reliefzoo.cli.listing import list_command
from reliefzoo.cli.output import diverted, readable, say
from reliefzoo.cli.training import train_command

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command("list")(list_command)
app.command("evaluate")(evaluate_command)
app.command("sweep")(sweep_command)
app.command("run")(run_command)
app.command("audit")(audit_command)
app.command("train")(train_command)
app.command("benchmark")(benchmark_command)
app.command("reproduce")(reproduce_command)
app.command("import")(import_command)


def _print_version(asked: bool) -> None:
    if asked:
        print("reliefzoo", import_module("importlib.metadata").version("reliefzoo"))
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """Multi-agent environments for disaster response, with the papers' algorithms as baselines."""


def main(arguments: list[str] | None = None) -> None:
    """Run a command, and exit: with 2 for bad input, and with 1 for a failed audit."""
    try:
        with readable(), ExitStack() as undo:

            def divert() -> None:
                """Called by --json. Without `arguments`, the process is the command's own."""
                undo.enter_context(diverted(for_good=arguments is None))

            app(arguments, prog_name="reliefzoo", obj=divert)
    except OSError as error:
        if error.filename is None:
            raise
        say(f"Error: Cannot use {error.filename}: {error.strerror}. Check the path.", sys.stderr)
        sys.exit(2)
    except (ValueError, RuntimeError) as error:
        from reliefzoo.envs import InputError
        from reliefzoo.evaluation import AuditError

        if not isinstance(error, InputError | AuditError):
            raise
        say(f"Error: {error}", sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
