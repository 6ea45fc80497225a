"""The tables that restate the code. In a page, `<!-- table: NAME -->` stands for one."""

import ast
import inspect
import json
import re
from collections.abc import Iterator, Mapping
from importlib import import_module
from pkgutil import resolve_name
from typing import Any

from reliefzoo.baselines.core.builtin import WEIGHTS
from reliefzoo.baselines.core.networks.network import Network
from reliefzoo.envs.core.registry import find_problem
from reliefzoo.evaluation import catalog

MARK = re.compile(r"^<!-- table: (\S+) -->$", re.MULTILINE)
Rows = list[list[str]]
_BESIDE_AN_INSTANCE = {"generator": "refused", "instance": "overrides", "count": "overrides"}
_LIMITS = {"minimum": "≥", "exclusiveMinimum": ">", "maximum": "≤", "exclusiveMaximum": "<"}


def with_tables(page: str, problem: str) -> str:
    return MARK.sub(lambda mark: as_markdown(table(mark[1], problem)), page)


def as_markdown(rows: Rows) -> str:
    lines = [rows[0], ["---"] * len(rows[0]), *rows[1:]]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def table(name: str, problem: str) -> Rows:
    """`name` is a function below, an observation mode, or a dict as `module:attribute`."""
    if name == "shipped":
        return [*shipped()]
    entry = catalog(problem)["environments"][problem]
    if ":" in name:
        return meanings("Name", resolve_name(f"reliefzoo.envs.{problem}.{name}"))
    if name in entry["observations"]:  # a mode after `raw` lists what it adds or changes
        known = entry["observations"]["raw"] if name not in ("features", "raw") else {}
        own = entry["observations"][name]
        return meanings("Name", {n: text for n, text in own.items() if known.get(n) != text})
    return [*{f.__name__: f for f in (settings, presets, metrics, entities, view)}[name](entry)]


def meanings(subject: str, texts: Mapping[str, str]) -> Rows:
    return [[subject, "Meaning"], *([f"`{name}`", text] for name, text in texts.items())]


def shown(value: Any) -> str:
    return f"{value:,.10g}" if type(value) in (int, float) else f"`{json.dumps(value)}`"


def settings(entry: dict[str, Any]) -> Iterator[list[str]]:
    schemas = find_problem(entry["module"]).settings.model_json_schema()["properties"]
    yield ["Setting", "Default", "Meaning", "Values", "Beside an instance"]
    for name, setting in entry["settings"].items():
        values = ", ".join(dict.fromkeys(allowed(schemas[name])))
        scope = _BESIDE_AN_INSTANCE.get(setting["scope"], "applies")
        yield [f"`{name}`", shown(setting["default"]), setting["summary"], values, scope]


def allowed(schema: dict[str, Any]) -> Iterator[str]:
    yield from map(shown, schema.get("enum", [schema["const"]] if "const" in schema else []))
    yield from (f"{sign} {shown(schema[key])}" for key, sign in _LIMITS.items() if key in schema)
    for option in schema.get("anyOf", ()):
        yield from allowed(option)


def presets(entry: dict[str, Any]) -> Iterator[list[str]]:
    yield ["Preset", "Meaning", "Settings"]
    for name, preset in entry["presets"].items():
        changes = ", ".join(f"`{key}` {shown(value)}" for key, value in preset["settings"].items())
        default = " (default)" if name == entry["default_preset"] else ""
        yield [f"`{name}`{default}", preset["summary"], changes]


def metrics(entry: dict[str, Any]) -> Iterator[list[str]]:
    yield from meanings("Metric", entry["metrics"])
    yield from ([f"`{n}` (optional)", text] for n, text in entry["optional_metrics"].items())


def entities(entry: dict[str, Any]) -> Iterator[list[str]]:
    yield ["Set", "Feature", "Meaning"]
    yield from ([f"`{group}`", f"`{name}`", text] for group, name, text in entry["entities"])


def shipped() -> Iterator[list[str]]:
    yield ["Command", "Steps of the best checkpoint", "Imitates first"]
    for made in sorted(
        (Network.load(path).info.provenance for path in WEIGHTS.rglob("*.npz")),
        key=lambda made: made["command"],
    ):
        command, teacher = made["command"].removesuffix(" --out DIR"), made["training"]["imitate"]
        yield [f"`{command}`", f"{made['steps']:,}", f"`{teacher}`" if teacher else ""]


def view(entry: dict[str, Any]) -> Iterator[list[str]]:
    """A docstring among the fields explains those since the last one."""
    source = inspect.getsource(import_module(f"reliefzoo.envs.{entry['module']}").View)
    names: list[str] = []
    yield ["Field", "Content"]
    for node in ast.parse(source).body[0].body[1:]:
        if isinstance(node, ast.AnnAssign):
            names.append(f"`{node.target.id}`")
        elif isinstance(node, ast.Expr):
            yield [", ".join(names), " ".join(node.value.value.split())]
            names.clear()
