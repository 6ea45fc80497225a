"""`reliefzoo reproduce`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from reliefzoo.cli import options


def reproduce_command(
    out: Annotated[Path, Option(metavar="DIR", help="The folder for figures, tables and claims.")],
    papers: Annotated[
        list[str] | None, Argument(metavar="[PAPER]...", help="Such as li2017. Default: all.")
    ] = None,
    quick: Annotated[bool, Option("--quick", help="Only a few instances per point.")] = False,
    seed: Annotated[int, Option(metavar="S", help="The first instance's seed.")] = 0,
    instance: Annotated[
        Path | None, Option(metavar="FILE", help="A real map, in place of the stand-in.")
    ] = None,
    jobs: Annotated[int | None, Option(metavar="N", help="Processes. Default: all cores.")] = None,
    ray: options.Ray = None,
    as_json: options.Json = False,
) -> None:
    """Rerun the papers' figures, and say which claims hold. A stopped run resumes."""
    from reliefzoo.evaluation import reproduce
    from reliefzoo.evaluation.core.tables import aligned
    from reliefzoo.evaluation.papers.page import tally

    claims = reproduce(
        papers,
        out=out,
        quick=quick,
        seed=seed,
        instance=instance,
        jobs=jobs,
        ray=ray,
        progress=not as_json,
    )
    if as_json:
        options.print_json(claims)
        return
    print(aligned(tally(claims)), end="\n\n")
    if quick:
        print("A quick run has too few instances for its verdicts to be trusted.")
    print(f"Open {out / 'index.html'}")
