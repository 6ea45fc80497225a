"""`reliefzoo import`."""

import sys
import warnings
from pathlib import Path
from typing import Annotated, Any

from typer import Context, Option

from reliefzoo.cli import options


def _option(metavar: str, text: str, *names: str) -> Any:
    return Option(*names, metavar=metavar, help=text, show_default=False)


def import_command(
    context: Context,
    env: options.Env,
    out: Annotated[Path, _option("FILE", "The instance to write, as JSON.")],
    shelters: Annotated[Path | None, _option("FILE", "recovery: shelters and head counts.")] = None,
    stations: Annotated[Path | None, _option("FILE", "recovery: base stations or cells.")] = None,
    random_stations: Annotated[int | None, _option("N", "recovery: make up stations.")] = None,
    communities: Annotated[Path | None, _option("FILE", "dispatch: places and people.")] = None,
    roads: Annotated[Path | None, _option("FILE", "dispatch: GraphML from OSMnx.")] = None,
    tasks: Annotated[Path | None, _option("FILE", "tasking: calls, or a Solomon file.")] = None,
    responders: Annotated[Path | None, _option("FILE", "tasking: responders' homes.")] = None,
    random_responders: Annotated[int | None, _option("N", "tasking: make up responders.")] = None,
    sets: options.Sets = None,
    seed: Annotated[int, Option(metavar="S", help="Seeds whatever is made up.")] = 0,
    columns: Annotated[
        list[str] | None,
        _option(
            "FIELD=HEADER",
            "The column of lat, lon, place, people, name, time, date, needs, duration, "
            "capabilities, speed, incident or unit. lat=#5 counts columns, and stations.lat=Y is "
            "for one file only. May be repeated.",
            "--column",
        ),
    ] = None,
    where: Annotated[
        list[str] | None,
        _option("HEADER=VALUE", "Keep only the rows with this value. May be repeated."),
    ] = None,
    strict: Annotated[bool, Option("--strict", help="Refuse rows, not skip them.")] = False,
    skip_unreadable: Annotated[
        bool, Option("--skip-unreadable", help="Skip unreadable places and times, however many.")
    ] = False,
    keep_repeats: Annotated[
        bool, Option("--keep-repeats", help="Count every row, even if it repeats another.")
    ] = False,
    bbox: Annotated[str | None, _option("W,S,E,N", "Keep this box of degrees only.")] = None,
    people: Annotated[int | None, _option("N", "Give every site this head count.")] = None,
    unknown_people: Annotated[
        str | None,
        _option("keep|drop|N", "Unknown head counts: make them 0, drop the sites, or N."),
    ] = None,
    encoding: Annotated[str | None, _option("NAME", "If the text is read wrongly.")] = None,
    sheet: Annotated[str | None, _option("NAME", "A sheet, layer, folder, list, or all.")] = None,
    decimal: Annotated[str | None, _option("point|comma", "How to read 2.411 or 2,411.")] = None,
    crs: Annotated[str | None, _option("CODE", "Of coordinates that are not degrees.")] = None,
    time_format: Annotated[
        str | None,
        _option("FORMAT", "dmy, mdy or ymd; a unit such as hours; or a strptime pattern."),
    ] = None,
    timezone: Annotated[str | None, _option("NAME", "Of times that name none.")] = None,
    duration_unit: Annotated[
        str | None, _option("UNIT", "seconds, minutes, hours or days.")
    ] = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Turn your own lists of places or calls into an instance."""
    from reliefzoo.envs.core.files import FORMAT
    from reliefzoo.envs.importing import DataWarning, import_instance
    from reliefzoo.envs.importing.api import WARNING
    from reliefzoo.evaluation.suite.tasks import env_of

    # All other flags go to the Python function under their own names.
    flags = {k: v for k, v in context.params.items() if k not in {"sets", "columns", "as_json"}}
    flags |= {"env": env_of(env), "where": {}}
    for header, value in _pairs(where, "--where takes HEADER=VALUE"):
        flags["where"].setdefault(header, []).append(value)
    fields = dict(_pairs(columns, "--column takes field=HEADER"))
    with warnings.catch_warnings(record=True, action="always", category=DataWarning) as caught:
        instance = import_instance(**flags, settings=options.parse_sets(sets), columns=fields)
    notes = instance.notes or []
    doubts = [str(warning.message) for warning in caught if warning.category is DataWarning]
    if as_json:
        report = {"out": str(out), "notes": notes, "warnings": doubts}
        options.print_json({"format": FORMAT, "env": instance.env, **report})
        return
    for note in dict.fromkeys([*notes, *(WARNING + doubt for doubt in doubts), f"Wrote {out}"]):
        stream = sys.stderr if note.startswith(WARNING) else sys.stdout
        encoding = stream.encoding or "utf-8"  # a console's code page may lack a header's letters
        print(note.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)


def _pairs(given: list[str] | None, rule: str) -> list[tuple[str, str]]:
    from reliefzoo.envs import InputError

    pairs = []
    for pair in given or []:
        key, equals, value = pair.partition("=")
        if not equals:
            raise InputError(f"{rule}, not {pair!r}.")
        pairs.append((key.strip(), value.strip()))
    return pairs
