"""The players of models, which choose for one agent from its observation: ours, and users'."""

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from reliefzoo.baselines.core.builtin import Shipped
from reliefzoo.baselines.core.networks.entities import entity_logits
from reliefzoo.baselines.core.networks.network import Network
from reliefzoo.baselines.core.networks.runs import training_of
from reliefzoo.baselines.core.policies import sb3
from reliefzoo.baselines.core.policies.declared import Declared
from reliefzoo.baselines.core.policies.player import (
    CENTRAL,
    DECENTRALISED,
    Player,
    PolicyInput,
    Speech,
    own_copy,
)
from reliefzoo.envs.core.arrays import Flags, Float32s, Ints
from reliefzoo.envs.core.errors import InputError
from reliefzoo.envs.core.interfaces.actions import action_array
from reliefzoo.envs.core.problem import Scenario
from reliefzoo.envs.core.simulation.entities import Arrays
from reliefzoo.envs.core.simulation.observers import FEATURES
from reliefzoo.envs.core.user_code import accepted, seeded_globals

PLAY_UNKNOWN = "does not record how it was trained"
IN_A_TEAM = "in a team"


class Conditions(NamedTuple):
    """Where a policy is to play."""

    scenario: Scenario
    at_once: str = ""
    """Why agents cannot take turns, in words such as "in a team"."""
    is_wrapped: bool = False
    """Whether the user's own loop has wrappers, which we cannot see."""


def usual_play(mode: str) -> str:
    return "turns" if mode == FEATURES else "simultaneous"


class ModelPlayer(Player):
    is_model, batches = True, True

    def __init__(
        self,
        declared: Declared,
        where: Conditions,
        mode: str | None,
        play: str,
        sampled: bool,
        layout: str | None = None,
    ) -> None:
        """The last four are what the model records. `declared` may change `play` and `sampled`."""
        scenario, asked = where.scenario, where.scenario.settings.observation
        is_fixed = declared.observation or "observation" in scenario.settings.model_fields_set
        if mode not in (None, asked) and is_fixed:
            raise InputError(
                f"{declared.__name__} was trained with observation={mode!r}, and cannot play "
                f"with {asked!r}. Leave that setting out, or train with it."
            )
        if layout and declared.layout not in (None, layout):
            raise InputError(
                f"{declared.__name__} was trained with layout={layout!r}. Leave out layout."
            )
        self.observation, self.layout, self.play = mode, layout, declared.play or play
        if where.at_once and declared.play == "turns":
            raise InputError(
                f"{declared.__name__} cannot take turns {where.at_once}, where all agents act at "
                "once. Leave out play."
            )
        if where.at_once and self.play == "turns":
            self.play = "simultaneous"
            self.notes += (f"was trained in turns, but all agents act at once {where.at_once}.",)
        # A local agent learns nothing within a round, so turns would only pool agents' memories.
        self.takes_turns = self.play == "turns" and not scenario.observing(mode).is_local
        self.control = CENTRAL if self.takes_turns else DECENTRALISED
        self.sampled = sampled if declared.deterministic is None else not declared.deterministic
        self._preprocess = declared.preprocess
        self._tells_starts = self._preprocess and accepted(self._preprocess, "episode_start")

    @property
    def details(self) -> dict[str, Any]:
        return {"sampled": self.sampled}

    def start(self, agents: list[str], shared: bool = False) -> Self:
        playing = super().start(agents)
        if shared and self._tells_starts:
            playing._preprocess = own_copy(self._preprocess)
        return playing

    def _input(self, inputs: PolicyInput, starts: Flags) -> Any:
        if self._preprocess is None:
            return inputs.observations
        options = {"episode_start": starts} if self._tells_starts else {}
        return self._preprocess(inputs.observations, **options)


class NetworkPlayer(ModelPlayer):
    """Each row has a memory of its own, and learns of the others only from its inbox."""

    def __init__(
        self, declared: Declared, where: Conditions, path: Path | None, shipped: Shipped | None
    ) -> None:
        """`declared` holds the network, which came from `path` or was `shipped`, if either."""
        network: Network = declared.model
        info, wrapper = network.info, where.scenario.wrapper
        network.check_fits(where.scenario, where.is_wrapped or declared.preprocess is not None)
        # A wrapper's module is left out, since it is `__main__` in a script.
        if wrapper and info.wrapper and info.wrapper.split(":")[-1] != wrapper.name.split(":")[-1]:
            self.notes += (f"was trained through another wrapper: {info.wrapper}.",)
        super().__init__(declared, where, info.observation, info.play, info.sampled, info.layout)
        if info.is_recurrent and self.takes_turns:
            raise InputError(
                f"{network.origin} keeps a memory for each agent, so it cannot take turns. Leave "
                "out play."
            )
        self.network, self.speaks, self._shipped = network, info.says > 0, shipped
        self.trainings = (training_of(network, path),)
        self.is_ours = declared.preprocess is None
        self.identity = [network.digest, self.play, self.sampled] if self.is_ours else None
        self._memory = self._before = network.blank_memory(0)

    @property
    def details(self) -> dict[str, Any]:
        if self._shipped is None:
            return super().details
        path, is_own = self._shipped
        return super().details | {"network": path.name, "trained_for_this": is_own}

    def speak(self, inputs: PolicyInput) -> Speech:
        self._seen = self._observed(inputs)
        said = self.network.speak(self._seen, inputs.bandwidth)
        return Speech(said, np.full(len(said), said.shape[1]))

    def decide(self, inputs: PolicyInput) -> Ints:
        seen = self._seen if self.speaks else self._observed(inputs)
        if self.network.info.is_recurrent:
            logits = self._with_memory(seen, inputs)
        else:  # it need not be asked where there is no choice
            asked = inputs.due.repeat(inputs.agents) & inputs.masks[:, 1:].any(axis=1)
            rows = slice(None) if asked.all() else np.flatnonzero(asked)
            logits = np.full(inputs.masks.shape, -np.inf, np.float32)
            logits[:, 0] = 0.0
            if asked.any():
                logits[rows] = self.network.act(seen[rows], inputs.masks[rows])[0]
        return self._choose(logits, inputs)

    def _choose(self, logits: Float32s, inputs: PolicyInput) -> Ints:
        if self.sampled:
            return inputs.draw(np.exp(logits - logits.max(axis=1, keepdims=True)))
        best: Ints = logits.argmax(axis=1)
        return best

    def _with_memory(self, seen: Float32s, inputs: PolicyInput) -> Float32s:
        network, masks, told = self.network, inputs.masks.copy(), None
        masks[:, 0] |= ~masks.any(axis=1)  # an episode that is over may have no legal action
        if self.speaks:
            told = network.listen(seen, inputs.inbox, inputs.heard, inputs.bandwidth)
        if not len(self._memory):
            self._memory, self._before = (network.blank_memory(len(seen)) for _ in range(2))
        # A decision that is made again starts from the same memory as the first time.
        due = inputs.due.repeat(inputs.agents)
        moves_on = due & ~inputs.again.repeat(inputs.agents)
        self._before[moves_on] = self._memory[moves_on]
        self._before[inputs.starting.repeat(inputs.agents)] = 0
        logits, memory = network.act(seen, masks, self._before, told)
        self._memory[due] = memory[due]
        return logits

    def _observed(self, inputs: PolicyInput) -> Float32s:
        given, info = self._input(inputs, inputs.starting.repeat(inputs.agents)), self.network.info
        seen = np.asarray(given.get("observation") if isinstance(given, Mapping) else given)
        if info.actions and info.wrapper and seen.ndim > 2:
            seen = seen.reshape(len(seen), -1)  # as in training
        wanted = (len(info.features),) if info.actions else (inputs.choices, len(info.features))
        if seen.shape[1:] != wanted:
            raise InputError(
                f"The network needs observations of shape {wanted}, not {seen.shape[1:]}. Take off "
                "the wrapper that changes them, or undo it in as_policy(..., preprocess=...)."
            )
        return seen.astype(np.float32, copy=False)


class TeamNetworkPlayer(NetworkPlayer):
    """The entity network, or a user's torch module. Both read arrays by environment and agent."""

    def __init__(
        self, declared: Declared, where: Conditions, path: Path | None, shipped: Shipped | None
    ) -> None:
        super().__init__(declared, where, path, shipped)
        network, info = self.network, self.network.info
        if info.joint:
            if self.play == "turns" or where.at_once == IN_A_TEAM:
                raise InputError(
                    f"{network.origin} decides for all agents at once, so it can neither take "
                    "turns nor play in a team. Play it alone, or train it with joint = false."
                )
            self.control = CENTRAL
        own = where.scenario.observing(info.observation, info.layout).sample().simulator()
        self._logits: Callable[[Arrays], Float32s]
        if info.module is None:
            assert own.entity_layout is not None
            self._logits = partial(entity_logits, network.weights, own.entity_layout)
            return
        if declared.restore is None:
            raise InputError(
                f"{network.origin} is a run of the network {info.module}. We never import code "
                "that a file names, so give the class again: as --network, or in "
                "reliefzoo.training.load_run(folder, network=...)."
            )
        name, self._logits = declared.restore(network, own)
        if name.split(":")[-1] != info.module.split(":")[-1]:
            self.notes += (f"was trained as another class: {info.module}.",)
        self.is_ours, self.identity = False, None

    def decide(self, inputs: PolicyInput) -> Ints:
        given = self._input(inputs, inputs.starting.repeat(inputs.agents))
        legal = inputs.masks.reshape(-1, inputs.agents, inputs.choices) != 0
        legal[..., 0] = True  # an episode that is over may have no legal action
        seen = inputs._replace(observations=given).by_agent()
        found = self._logits(seen | {"agent_mask": np.ones(legal.shape[:2], np.int8)})
        logits = np.where(legal, found, -np.inf)
        if not np.isfinite(logits.max(axis=-1)).all():
            raise InputError(f"The logits of {self.network.origin} hold NaN or infinity.")
        if not self.network.info.exclusive:
            return self._choose(logits.reshape(-1, inputs.choices), inputs)
        actions = np.zeros(legal.shape[:2], np.int64)
        for agent in range(inputs.agents):
            actions[:, agent] = self._choose(logits[:, agent], inputs._replace(agents=1))
            envs = np.flatnonzero(actions[:, agent])
            logits[envs, :, actions[envs, agent]] = -np.inf
        return actions.ravel()


def network_player(
    declared: Declared, where: Conditions, path: Path | None = None, shipped: Shipped | None = None
) -> NetworkPlayer:
    info = declared.model.info
    if declared.restore and not info.module:
        raise InputError(f"{declared.__name__} is a run of our own network. Leave out network.")
    kind = TeamNetworkPlayer if info.module or info.layout == "entities" else NetworkPlayer
    return kind(declared, where, path, shipped)


class PredictorPlayer(ModelPlayer):
    """A model with Stable-Baselines3's `predict`. Its memory is opaque, so it gets every row."""

    _state: Any = None
    _state_before: Any = None
    _starts: Any = False
    _fit: sb3.Fitting

    def __init__(self, declared: Declared, where: Conditions) -> None:
        model, scenario, preprocess = declared.model, where.scenario, declared.preprocess
        mark = sb3.mark_of(model)
        if mark.get("env", scenario.problem.id) != scenario.problem.id:
            raise InputError(
                f"The model was trained on {mark['env']}, and cannot play {scenario.problem.id}."
            )
        if "wrapper" in mark and not (scenario.wrapper or where.is_wrapped or preprocess):
            raise InputError(
                f"The model was trained on observations that the wrapper {mark['wrapper']} "
                "changed. Give that wrapper, as wrapper= or --wrapper."
            )
        mode = None if preprocess and declared.observation else mark.get("observation")
        usual = usual_play(mode or scenario.settings.observation)
        play = mark.get("play") or ("simultaneous" if where.at_once else usual)
        if not (declared.play or "play" in mark or where.at_once):
            how = "in turns" if play == "turns" else "simultaneously"
            remedy = "To choose, give --play, or as_policy(model, play=...)."
            self.notes += (f"{PLAY_UNKNOWN}, so it plays {how}. {remedy}",)
        if preprocess is None and (wrappers := ", ".join(sb3.unapplied_wrappers(model))):
            self.notes += (
                f"was trained behind {wrappers}, and plays without. If that changed its "
                "observations, do the same in as_policy(model, preprocess=...).",
            )
        layout = mark.get("layout", "rows") if mode else None
        super().__init__(declared, where, mode, play, False, layout)
        self.model = model = sb3.for_playing(model)
        self._keywords = accepted(model.predict, "state", "episode_start", "deterministic")
        self._keywords |= accepted(model.predict, "action_masks", by_name_only=True)
        if self.sampled and "deterministic" not in self._keywords:
            raise InputError("The model cannot be sampled: its predict lacks deterministic.")
        self._chances = sb3.chances_of(model) if self.sampled else None
        # One that cannot be told where episodes start, or that samples by itself, plays singly.
        self.batches = "episode_start" in self._keywords and not self._samples_by_itself
        self.speaks = callable(getattr(model, "speak", None))
        if self.speaks:
            self._keywords |= accepted(model.predict, "inbox", "heard")
            self._spoken_keywords = accepted(model.speak, "state", "episode_start")
            self._spoken_keywords |= accepted(model.speak, "deterministic", by_name_only=True)

    @property
    def _samples_by_itself(self) -> bool:
        return self.sampled and self._chances is None

    def start(self, agents: list[str], shared: bool = False) -> Self:
        playing = super().start(agents, shared)
        playing._fit = sb3.Fitting(self.model, preprocessed=self._preprocess is not None)
        return playing

    def speak(self, inputs: PolicyInput) -> Speech:
        self._seen = self._open_round(inputs)
        said = self._call(self.model.speak, self._spoken_keywords, self._seen, inputs)
        return Speech.of(said, self._starts.shape, inputs.bandwidth)

    def decide(self, inputs: PolicyInput) -> Ints:
        seen = self._seen if self.speaks else self._open_round(inputs)
        answer = self._call(self.model.predict, self._keywords, seen, inputs)
        if not isinstance(answer, tuple | list) or not answer:
            raise InputError(f"predict must return (actions, state), not {type(answer).__name__}.")
        self._state = answer[1] if len(answer) > 1 else None
        actions = action_array(answer[0], self._starts.shape, inputs.choices)
        if self.sampled and self._chances is not None:
            return inputs.draw(self._chances(actions))
        return actions

    def _open_round(self, inputs: PolicyInput) -> Any:
        """The model's observations. Call it once per decision: `preprocess` may remember."""
        starts = inputs.starting.repeat(inputs.agents)
        if inputs.again.any():
            self._state, starts = self._state_before, starts | self._starts
        if starts.all():
            self._state = None
        self._state_before, self._starts = self._state, starts
        return self._fit(self._input(inputs, starts))

    def _call(self, method: Any, keywords: set[str], seen: Any, inputs: PolicyInput) -> Any:
        offered = {
            "state": self._state,
            "episode_start": self._starts,
            "deterministic": not self._samples_by_itself,
            "action_masks": inputs.masks != 0,
            "inbox": inputs.inbox,
            "heard": inputs.heard,
        }
        options = {name: offered[name] for name in keywords}
        if not self._samples_by_itself:
            return method(seen, **options)
        seed = int(inputs.rngs[0].integers(2**32))
        with seeded_globals(seed):
            if hasattr(self.model, "set_random_seed"):
                self.model.set_random_seed(seed)
            return method(seen, **options)
