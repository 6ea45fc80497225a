"""The learner's settings. Each problem's defaults are in defaults/, with a table per mode."""

import tomllib
from collections.abc import Mapping
from importlib.resources import files
from pathlib import Path
from typing import Any, Literal

from pydantic import Field

from reliefzoo.baselines.core.builtin import playable_names
from reliefzoo.envs.core.errors import InputError, unknown
from reliefzoo.envs.core.files import PathLike, read_bytes
from reliefzoo.envs.core.interfaces.wrapped import changes_observations
from reliefzoo.envs.core.problem import Scenario
from reliefzoo.envs.core.registry import make_scenario
from reliefzoo.envs.core.schema import Model, validate
from reliefzoo.envs.core.simulation.observers import FEATURES

DEFAULTS = Path(__file__).parent / "defaults"
MAX_STEPS = 10**12
RECURRENT = "rmappo"
_NOT_RECURRENT = (
    *("rollout", "shortlist_by", "shortlist_size", "log_odds"),
    *("imitate", "imitation_steps", "imitation_epochs"),
)
_NOT_OF_MODULES = ("critic", "memory", "messages", "hidden", "ignore")  # they shape our own actor
_OWN_SHARES = {"team": 0.0, "individual": 1.0}


class TrainingSettings(Model):
    """A step is one agent's decision."""

    algorithm: Literal["maskable-ppo", "ppo", "rmappo"] = "maskable-ppo"
    play: Literal["turns", "simultaneous"] = "turns"
    critic: Literal["own", "team", "state"] = "own"
    """IPPO's critic sees the agent's own observation, and MAPPO's the team's or the state."""
    memory: bool = False
    """Whether each agent remembers its episode. `rmappo` does by default."""
    messages: bool = False
    """Whether agents learn what to tell each other. By default, `rmappo` does under `sensed`."""
    joint: bool = False
    """Whether a `network`, or the entity network, may mix information along the agent axis."""
    exclusive: bool = False
    """With `joint`: agents choose in order, and an action that one has taken is masked, but 0."""
    own_share: float = Field(0.0, ge=0, le=1)
    """Of an agent's own gain in its reward, in simultaneous play. The rest is the team's."""
    steps: int = Field(2_000_000, ge=1, le=MAX_STEPS)
    """The length of a run that is given neither steps nor minutes."""

    mix: list[dict[str, Any]] = Field(default_factory=list, max_length=64)
    """Cases to practise and select on, in equal shares. See `mixed_scenarios`."""

    envs: int = Field(128, ge=1, le=65_536)
    """Decisions made side by side. Simultaneous play runs this many over the agents."""
    rollout: int = Field(200, ge=2, le=100_000)
    """Steps per environment between updates."""
    batch_size: int = Field(1024, ge=2)
    epochs: int = Field(2, ge=1, le=1000)
    learning_rate: float = Field(3e-3, gt=0, le=1)
    """At the start. It falls in a straight line to 0 at the end of the run."""
    gamma: float = Field(1.0, ge=0, le=1)
    gae_lambda: float = Field(0.99, ge=0, le=1)
    clip_range: float = Field(0.2, gt=0, le=1)
    entropy: float = Field(0.0, ge=0, le=1)
    entropy_falls: bool = False
    """Whether `entropy` falls to 0 as the learning rate does, so that the policy ends decisive."""
    reward_scale: float = Field(1.0, gt=0, le=1e6)
    """Rewards are scaled to this root mean square under random play."""

    hidden: int = Field(32, ge=1, le=1024)
    ignore: list[str] = Field(default_factory=list)
    """Features that neither the actor nor the critic may use, to see what they are worth."""
    log_odds: list[str] = Field(default_factory=list)
    """Features that the network reads as log-odds, which keeps very large amounts apart."""
    shortlist_by: str | None = None
    """A feature. The network then sees only action 0 and the legal rows that are highest in it."""
    shortlist_size: int = Field(32, ge=2, le=100_000)

    imitate: str | None = None
    """An online baseline to imitate before PPO starts."""
    imitation_steps: int = Field(100_000, ge=1, le=10_000_000)
    imitation_epochs: int = Field(4, ge=1, le=1000)

    select_every: int = Field(100_000, ge=1)
    """Steps between the trials that choose the best checkpoint."""
    select_episodes: int = Field(128, ge=1, le=10_000)
    """A run that is given minutes plays fewer, if a trial would take over a fifth of its time."""
    threads: int = Field(1, ge=1, le=256)
    """For torch. Networks this small gain little from more than one."""
    device: str = "cpu"
    """Where torch runs, such as "cuda"."""

    def schedule(self, done: float) -> tuple[float, float]:
        """The learning rate and the weight of entropy, once this share of the run is done."""
        left = 1 - done
        return self.learning_rate * left, self.entropy * (left if self.entropy_falls else 1)


def read_toml(path: PathLike) -> dict[str, Any]:
    try:
        return tomllib.loads(read_bytes(path, 2**20).decode("utf-8-sig"))
    except (tomllib.TOMLDecodeError, UnicodeDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML in UTF-8: {error}.") from None


def stated_settings(given: Mapping[str, Any] | PathLike) -> dict[str, Any]:
    """What the user chose. `reward` is short for an `own_share` of 0 or 1."""
    chosen = dict(given) if isinstance(given, Mapping) else read_toml(given)
    if (reward := chosen.pop("reward", None)) is not None:
        if "own_share" in chosen:
            raise InputError("Give either reward or own_share, not both.")
        if reward not in list(_OWN_SHARES):
            raise unknown("reward", reward, _OWN_SHARES)
        chosen["own_share"] = _OWN_SHARES[reward]
    return chosen


def training_settings(
    scenario: Scenario, given: Mapping[str, Any] | PathLike, has_network: bool = False
) -> TrainingSettings:
    """The problem's defaults, then its preset's table there, then the user's.

    `has_network` says that the user gives a torch module.
    """
    chosen, mode = stated_settings(given), scenario.settings.observation
    source = "training settings" if isinstance(given, Mapping) else str(given)
    defaults = _defaults(scenario)
    by_preset = defaults.pop("preset", {}).get(scenario.preset, {})
    if "mix" in by_preset and _changes_its_preset(scenario):
        del by_preset["mix"]  # whoever changes a setting wants to train on that case
    if scenario.wrapper is not None:
        # These defaults serve our own reward, which the wrapper may have changed.
        by_preset = {"imitate": "", "shortlist_by": "", "own_share": 0.0}
    has_module = has_network or scenario.has_entities
    if has_module:
        defaults, by_preset = _module_defaults(defaults | by_preset), {}
        # Where agents know everything, our own network decides for them all.
        defaults["joint"] = chosen.get("joint", not (has_network or scenario.is_local))
        if defaults.pop("exclusive", False) and defaults["joint"]:
            # If it were paid its own gain, the first to choose would take another's best task.
            defaults |= {"exclusive": True, "own_share": 0.0}
    elif chosen.get("algorithm", (defaults | by_preset).get("algorithm")) == RECURRENT:
        defaults, by_preset = _recurrent_defaults(mode, defaults, by_preset), {}
    elif by_preset.get("algorithm") == RECURRENT:  # the rest of that table is for rmappo alone
        by_preset = {"mix": by_preset.get("mix", [])}
    # TOML has no null, so an empty text switches a default off.
    merged = {k: None if v == "" else v for k, v in {**defaults, **by_preset, **chosen}.items()}
    settings = validate(TrainingSettings, merged, source)
    _check_module(settings, has_module)
    _check_algorithm(scenario, settings)
    _check_names(scenario, settings)
    mixed_scenarios(scenario, settings)
    return settings


def _check_names(scenario: Scenario, settings: TrainingSettings) -> None:
    """Of the features and the baseline that the settings name."""
    if settings.shortlist_by is not None and len(scenario.simulator().observation_shape) != 2:
        raise InputError(
            f"shortlist_by needs a row per action, and {scenario.problem.name}'s "
            f"{scenario.settings.observation} observation is one vector. Leave it out."
        )
    if settings.shortlist_by not in (None, *scenario.feature_names):
        raise unknown("shortlist_by feature", settings.shortlist_by, scenario.feature_names)
    names = dict.fromkeys(name.partition("[")[0] for name in scenario.feature_names)
    for kind, listed in (("to ignore", settings.ignore), ("in log_odds", settings.log_odds)):
        if strangers := [name for name in listed if name not in names]:
            raise unknown(f"feature {kind}", strangers[0], names)
    if settings.log_odds and changes_observations(scenario):
        raise InputError(
            "log_odds needs features from 0 to 1, and the wrapper changes them. Leave it out, and "
            "take the logarithm in the wrapper."
        )
    teachers = playable_names(scenario)
    if settings.imitate not in (None, *teachers):
        raise unknown("baseline to imitate", settings.imitate, teachers)


def _recurrent_defaults(
    mode: str, defaults: dict[str, Any], by_preset: dict[str, Any]
) -> dict[str, Any]:
    own = read_toml(DEFAULTS / f"{RECURRENT}.toml") | {"messages": mode == "sensed"}
    if by_preset.get("mix"):
        own["critic"] = "team"  # the layout of a state depends on the case
    if by_preset.get("algorithm") == RECURRENT:
        own |= by_preset
    merged = read_toml(DEFAULTS / "decentralised.toml") | defaults | by_preset | own
    return {name: value for name, value in merged.items() if name not in _NOT_RECURRENT}


def _module_defaults(defaults: dict[str, Any]) -> dict[str, Any]:
    merged = read_toml(DEFAULTS / "decentralised.toml") | defaults
    kept = {n: value for n, value in merged.items() if n not in _NOT_RECURRENT + _NOT_OF_MODULES}
    return kept | {"algorithm": RECURRENT, "play": "simultaneous"}


def _changed(settings: TrainingSettings, names: tuple[str, ...]) -> list[str]:
    usual = TrainingSettings.model_construct()
    return [name for name in names if getattr(settings, name) != getattr(usual, name)]


def _check_module(settings: TrainingSettings, has_module: bool) -> None:
    if settings.exclusive and not settings.joint:
        raise InputError("exclusive needs joint = true, since agents hear each other's choices.")
    if not has_module:
        if settings.joint:
            raise InputError("joint needs a network of your own, or layout='entities'.")
        return
    refused = _changed(settings, _NOT_OF_MODULES + _NOT_RECURRENT)
    if settings.algorithm != RECURRENT:
        refused.append("algorithm")
    if refused:
        raise InputError(
            f"{refused[0]} is a setting of our network of rows, and goes neither with network nor "
            "with entities. Leave it out."
        )


def _check_algorithm(scenario: Scenario, settings: TrainingSettings) -> None:
    """Refuse what the chosen learner cannot do."""
    if settings.algorithm == RECURRENT:
        _check_recurrent(scenario, settings)
        return
    asked = {"memory": settings.memory, "messages": settings.messages}
    asked['critic = "state"'] = settings.critic == "state"
    if refused := [name for name, is_asked in asked.items() if is_asked]:
        raise InputError(
            f'{refused[0]} needs algorithm = "{RECURRENT}". Set it, or leave this out.'
        )
    if scenario.wrapper is not None and (settings.play == "turns" or 0 < settings.own_share < 1):
        raise InputError(
            "Through a wrapper, all agents act at once and are paid what it gives them. Leave out "
            "play and own_share."
        )


def _check_recurrent(scenario: Scenario, settings: TrainingSettings) -> None:
    asked = {"a wrapper": scenario.wrapper is not None, 'play = "turns"': settings.play == "turns"}
    asked |= dict.fromkeys(_changed(settings, _NOT_RECURRENT), True)
    if refused := [name for name, is_asked in asked.items() if is_asked]:
        raise InputError(
            f"{RECURRENT} cannot train with {refused[0]}. Leave it out, or train our network of "
            'rows with algorithm = "maskable-ppo".'
        )
    if settings.ignore and settings.critic == "state":
        raise InputError(
            'The state would show the critic what it must ignore. Set critic = "team".'
        )
    if settings.mix and settings.critic == "state":
        raise InputError(
            'The layout of a state depends on the case. With a mix, set critic = "team".'
        )
    if settings.messages:
        try:
            scenario.require_radios()
        except InputError as error:
            raise InputError(f"messages: {error}") from None


def _changes_its_preset(scenario: Scenario) -> bool:
    """Choosing an observation mode or a layout is no change."""
    mode = {"observation": scenario.settings.observation, "layout": scenario.settings.layout}
    return scenario.config() | mode != scenario.problem.configure(mode, scenario.preset).config()


def _defaults(scenario: Scenario) -> dict[str, Any]:
    given, mode = scenario.problem.training, scenario.settings.observation
    if isinstance(given, str):
        package, _, file = given.partition(":")
        tables = read_toml(str(files(package) / file))
        given = tables.get(mode, {})
        if scenario.has_entities:
            given = read_toml(DEFAULTS / "entities.toml") | tables.get(f"{mode}-entities", {})
        for own in given.get("preset", {}).values():
            if isinstance(own.get("mix"), str):  # names of lists that several modes share
                own["mix"] = [case for name in own["mix"].split() for case in tables["mixes"][name]]
    at_once = read_toml(DEFAULTS / "decentralised.toml")
    if mode != FEATURES:
        return at_once | dict(given)
    return dict(given) | at_once if scenario.wrapper else dict(given)


def mixed_scenarios(scenario: Scenario, settings: TrainingSettings) -> list[Scenario]:
    """Each entry of `mix` changes the scenario's settings, or those of a `preset` that it names."""
    cases = []
    for number, entry in enumerate(map(scenario.settings.upgraded, settings.mix)):
        config = scenario.arguments()
        if "preset" in entry:
            known, scope = type(scenario.settings).model_fields, scenario.settings.scope
            kept = ["wrapper", *(name for name in known if scope(name) == "run")]
            config = {name: value for name, value in config.items() if name in kept}
        elif scenario.preset is not None:  # the preset's own values may follow the entry's map
            usual = scenario.problem.configure(preset=scenario.preset).config()
            config = {
                n: v for n, v in config.items() if n == "preset" or (n, v) not in usual.items()
            }
        try:
            if entry.keys() & {"instance", "instances", "wrapper"}:
                raise InputError(
                    "A run's record could not hold an instance or code. Give settings only."
                )
            if entry.keys() & {"observation", "layout", "bandwidth"}:
                raise InputError(
                    "One network has one mode, layout and bandwidth. Set it for the run."
                )
            cases.append(make_scenario(scenario.problem, config | entry))
        except InputError as error:
            raise InputError(f"mix[{number}]: {error}") from None
    return cases or [scenario]
