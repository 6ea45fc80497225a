"""`reliefzoo reproduce`."""

import sys
import warnings
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from reliefzoo.cli import options


def reproduce_command(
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
    play: options.Play = None,
    sample: options.Sample = False,
    quick: Annotated[bool, Option("--quick", help="Only a few instances per point.")] = False,
    seed: Annotated[int, Option(metavar="S", help="The first instance's seed.")] = 0,
    instance: Annotated[
        Path | None, Option(metavar="FILE", help="A real map, in place of the stand-in.")
    ] = None,
    jobs: Annotated[int | None, Option(metavar="N", help="Processes. Default: all cores.")] = None,
    ray: options.Ray = None,
    as_json: options.Json = False,
) -> None:
    """Rerun the papers' tables and figures, and say which claims hold. A stopped run resumes."""
    from reliefzoo.evaluation import reproduce
    from reliefzoo.evaluation.core.reports.formats import aligned
    from reliefzoo.evaluation.papers.report import tally

    # A user's policy may print.
    with redirect_stdout(sys.stderr), warnings.catch_warnings(record=True) as notes:
        claims = reproduce(
            papers,
            out=out,
            policies=options.load_policies(policy) if policy else None,
            play=play,
            sample=sample,
            quick=quick,
            seed=seed,
            instance=instance,
            jobs=jobs,
            ray=ray,
            progress=not as_json,
        )
    for note in notes:
        print(f"Note: {note.message}", file=sys.stderr)
    if as_json:
        options.print_json(claims)
        return
    print(aligned(tally(claims)), end="\n\n")
    if quick:
        print("A quick run has too few instances for its verdicts to be trusted.")
    print(f"Open {out / 'index.html'}")
