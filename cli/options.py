"""Options that several commands share."""

import json
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Context, Option

from reliefzoo.cli.output import print_json as print_json


def _keep_stdout_for_json(context: Context, asked: bool) -> bool:
    if asked:
        context.obj()  # see `main`
    return asked


Env = Annotated[
    str,
    Argument(
        metavar="ENV",
        help="A problem such as dispatch, a task such as relay-local, or module:attribute.",
    ),
]
Preset = Annotated[str | None, Option(metavar="NAME", help="A named group of settings.")]
Sets = Annotated[
    list[str] | None, Option("--set", metavar="KEY=VALUE", help="A setting. May be repeated.")
]
InstanceFile = Annotated[
    Path | None, Option("--instance", metavar="FILE", help="Play this instance or imported map.")
]
Instances = Annotated[
    str | None,
    Option(
        metavar="DIR|MODULE:NAME", help="Play a folder of instances, or your generator or list."
    ),
]
Wrapper = Annotated[
    str | None, Option(metavar="MODULE:NAME", help="Play through this PettingZoo wrapper.")
]
Network = Annotated[
    str | None, Option(metavar="MODULE:NAME", help="The torch class of your own network.")
]
Metrics = Annotated[
    list[str] | None,
    Option(metavar="NAME[=MODULE:NAME]", help="Add an optional metric, or your own. Repeatable."),
]
Maximise = Annotated[
    str | None, Option(metavar="NAME", help="Judge by this metric: more is better.")
]
Minimise = Annotated[
    str | None, Option(metavar="NAME", help="Judge by this metric: less is better.")
]
Play = Annotated[
    str | None,
    Option(metavar="HOW", help="Play networks and models this way: turns or simultaneous."),
]
Sample = Annotated[bool, Option("--sample", help="Sample the actions of networks and models.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace files that exist already.")]
Resume = Annotated[
    bool, Option("--resume", help="Your own code is unchanged, so reuse its finished episodes too.")
]
Tiles = Annotated[str | None, Option(metavar="NAME", help="The street map under an .html map.")]
Jobs = Annotated[int, Option(metavar="N", help="Processes to work on.")]
Ray = Annotated[str | None, Option(metavar="ADDRESS", help="Work on this Ray cluster instead.")]
Json = Annotated[
    bool,
    Option(
        "--json", callback=_keep_stdout_for_json, help="Print one JSON document and nothing else."
    ),
]

POLICY_HELP = "A built-in name, a run's folder, a Stable-Baselines3 .zip, or module:attribute."
PICTURES = ".png, .pdf, .svg, .gif, .geojson or .html"
_NOT_PASSED_ON = ("env", "policy", "sets", "metric", "config", "network", "as_json")
_WORDS = {"none": None, "null": None, "off": "off", "true": True, "false": False}


def parse_sets(sets: list[str] | None) -> dict[str, Any]:
    """`key=value` pairs. A value is JSON, a list with commas, `off`, or plain text."""
    from reliefzoo.envs import InputError

    settings = {}
    for pair in sets or []:
        key, equals, value = pair.partition("=")
        if not equals:
            raise InputError(f"--set takes key=value, not {pair!r}.")
        settings[key.strip()] = _parse_value(value.strip())
    return settings


def _parse_value(text: str) -> Any:
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    for candidate in (text, f"[{text}]") if "," in text else (text,):
        try:
            return json.loads(candidate)
        except (ValueError, RecursionError):
            continue
    return text


def parse_axes(pairs: list[str]) -> dict[str, list[Any]]:
    """`key=a,b,c` pairs. A value that is itself a list goes in brackets."""
    from reliefzoo.envs import InputError

    axes: dict[str, list[Any]] = {}
    for pair in pairs:
        key, _, values = (part.strip() for part in pair.partition("="))
        parts = [part.strip() for part in re.split(r",(?![^\[]*\])", values)]
        if not all(parts) or key in axes:
            raise InputError(f"--over takes key=a,b,c, with each key once, and not {pair!r}.")
        axes[key] = [*map(_parse_value, parts)]
    return axes


def python_arguments(context: Context) -> dict[str, Any]:
    """A command's flags as its Python function takes them, most under their own names."""
    from reliefzoo.envs.core.errors import InputError, unknown
    from reliefzoo.envs.core.registry import find_problem
    from reliefzoo.envs.core.user_code import is_reference
    from reliefzoo.evaluation.suite.tasks import env_of

    flags = context.params
    problem, settings = find_problem(env_of(flags["env"])), parse_sets(flags["sets"])
    taken = {*flags, "policies", "metrics", "progress", "training"}
    for name in settings:  # here, or `--set seed=1` would collide with an argument
        if name not in problem.settings.model_fields and (name in taken or not flags["instances"]):
            raise unknown(f"{problem.name} setting", name, problem.settings.model_fields)
    file = flags["instance"] and str(flags["instance"])
    if is_reference(file) and not Path(file).exists():
        raise InputError(f"--instance takes a file. For {file}, give --instances.")
    texts = flags["metric"] or ()
    metrics = {text.split("=")[0].split(":")[-1]: text.split("=", 1)[-1] for text in texts}
    if len(metrics) < len(flags["metric"] or ()):
        raise InputError("Two metrics have the same name. Give each as NAME=module:attribute.")
    passed = {name: value for name, value in flags.items() if name not in _NOT_PASSED_ON}
    return {**settings, **passed, "metrics": metrics}


def passed_on(context: Context) -> dict[str, Any]:
    """The same for a command that has no environment."""
    passed = {name: value for name, value in context.params.items() if name not in _NOT_PASSED_ON}
    return passed | {"progress": not context.params["as_json"]}


def named_policies(texts: list[str]) -> dict[str, str]:
    """Each text is P, or NAME=P."""
    from reliefzoo.envs import InputError

    policies: dict[str, str] = {}
    for text in texts:
        name, _, policy = text.partition("=")
        if "=" in policy and os.sep not in policy and not os.path.exists(policy):  # noqa: PTH110
            name, _, policy = text.rpartition("=")  # a name such as λ=0.9
        if not (name and policy) or os.sep in name or os.path.exists(text):  # noqa: PTH110
            name = policy = text
        if policies.setdefault(name, policy) != policy:
            raise InputError(f"Two policies are called {name!r}. Name them as NAME=P.")
    return policies


def load_policy(text: str) -> object:
    """Only the training layer can open a Stable-Baselines3 file."""
    if not text.endswith(".zip"):
        return text
    from reliefzoo.training import load_model

    return load_model(text)


def load_policies(
    texts: list[str] | None, network: str | None, load: Callable[[str], object] = load_policy
) -> dict[str, object] | None:
    """`network` is the class for those of the policies that are runs of a user's network."""
    named = named_policies(texts or [])
    policies = {name: load(text) for name, text in named.items()}
    if network is not None:
        from reliefzoo.baselines.core.networks.runs import needs_a_class
        from reliefzoo.envs import InputError
        from reliefzoo.training import load_run

        own = {n: load_run(t, network=network) for n, t in named.items() if needs_a_class(t)}
        if not own:
            raise InputError("--network needs a --policy that was trained with it. Check the path.")
        policies |= own
    return policies or None
