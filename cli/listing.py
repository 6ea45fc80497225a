"""`reliefzoo list`."""

import json
from typing import Annotated, Any

from typer import Argument

from reliefzoo.cli import options


def list_command(
    env: Annotated[
        str | None, Argument(metavar="[ENV]", help="Explain one environment in full.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Show environments, presets, settings, policies and the benchmark's tasks."""
    from reliefzoo.evaluation import catalog

    found = catalog(env)
    if as_json:
        options.print_json(found)
        return
    for name, entry in found["environments"].items():
        print(f"{name}: {entry['summary']}")
        print(_in_full(entry) if env else _in_brief(entry), end="\n\n")
    if found["tasks"]:
        print(_tasks(found["tasks"]))
    if env is None:
        print("\n`reliefzoo list ENV` explains an environment.")


def _tasks(tasks: dict[str, Any]) -> str:
    from reliefzoo.evaluation.core.reports.formats import aligned

    rows = [
        [name, task["track"], task["play"], " ".join(f"{k}={v}" for k, v in task["config"].items())]
        for name, task in tasks.items()
    ]
    return aligned([["benchmark task", "track", "play", "settings"], *rows], left=4)


def _in_brief(entry: dict[str, Any]) -> str:
    from textwrap import fill

    return "\n".join(
        fill(
            ", ".join(entry[part]),
            100,
            initial_indent=f"  {part:14}",
            subsequent_indent=" " * 16,
            break_on_hyphens=False,
        )
        for part in ("presets", "settings", "observations", "policies")
    )


def _in_full(entry: dict[str, Any]) -> str:
    from reliefzoo.evaluation.core.reports.formats import aligned

    presets = [
        [f"{name} (default)" if name == entry["default_preset"] else name, preset["summary"]]
        for name, preset in entry["presets"].items()
    ]
    settings = [
        [name, _shortened(json.dumps(setting["default"])), setting["summary"]]
        for name, setting in entry["settings"].items()
    ]
    policies = [
        [name, _kind(policy), policy["summary"]] for name, policy in entry["policies"].items()
    ]
    tables = (
        [["preset", "meaning"], *presets],
        [["setting", "default", "meaning"], *settings],
        [["policy", "kind", "meaning"], *policies],
        *(
            [[f"observation={mode}", "meaning"], *names.items()]
            for mode, names in entry["observations"].items()
        ),
        [["layout=entities", "feature", "meaning"], *entry["entities"]],
        [["metric", "meaning"], *entry["metrics"].items()],
        [["optional metric", "meaning"], *entry["optional_metrics"].items()],
    )
    return "\n" + "\n\n".join(aligned(table, left=3) for table in tables if table[1:])


def _kind(policy: dict[str, Any]) -> str:
    if not policy["online"]:
        return "offline"
    return "online, also local" if policy["local"] else "online"


def _shortened(text: str) -> str:
    return text if len(text) <= 24 else text[:21] + "..."
