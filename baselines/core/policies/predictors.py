"""Players for models that choose for one agent from its observation: ours, and users'."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from reliefzoo.baselines.core.networks.network import Network
from reliefzoo.baselines.core.networks.recurrent import Recurrent
from reliefzoo.baselines.core.policies import sb3
from reliefzoo.baselines.core.policies.deciders import Decider, PolicyInput
from reliefzoo.baselines.core.policies.speech import Speech
from reliefzoo.envs.core.arrays import Flags, Float32s, Ints
from reliefzoo.envs.core.errors import InputError
from reliefzoo.envs.core.interfaces.actions import action_array
from reliefzoo.envs.core.user_code import accepted, seeded_globals

Preprocess = Callable[..., Any]


class _Chooser(Decider):
    reads = "observations"

    def __init__(self, deterministic: bool, preprocess: Preprocess | None) -> None:
        self.deterministic, self._preprocess = deterministic, preprocess
        self._tells_starts = preprocess is not None and accepted(preprocess, "episode_start")

    def _input(self, inputs: PolicyInput, starts: Flags) -> Any:
        if self._preprocess is None:
            return inputs.observations
        options = {"episode_start": starts} if self._tells_starts else {}
        return self._preprocess(inputs.observations, **options)


class NetworkDecider(_Chooser):
    def __init__(
        self, network: Network, deterministic: bool, preprocess: Preprocess | None
    ) -> None:
        super().__init__(deterministic, preprocess)
        self._network = network

    def _seen(self, inputs: PolicyInput) -> Any:
        seen = self._input(inputs, inputs.starting.repeat(inputs.seats))
        rows: Any = seen.get("observation") if isinstance(seen, Mapping) else seen
        if self._network.info.actions and np.ndim(rows) > 2 and self._network.info.wrapper:
            rows = rows.reshape(len(rows), -1)  # as in training
        self._network.check_input(np.shape(rows)[1:], inputs.choices)
        return np.asarray(rows)

    def decide(self, inputs: PolicyInput) -> Ints:
        rows = self._seen(inputs)
        open_seats = inputs.due.repeat(inputs.seats) & inputs.masks[:, 1:].any(axis=1)
        seats = slice(None) if open_seats.all() else np.flatnonzero(open_seats)
        logits = np.full(inputs.masks.shape, -np.inf, np.float32)
        logits[:, 0] = 0.0
        if open_seats.any():
            logits[seats] = self._network.logits(rows[seats], inputs.masks[seats])
        return self._chosen(logits, inputs)

    def _chosen(self, logits: Float32s, inputs: PolicyInput) -> Ints:
        if self.deterministic:
            best: Ints = logits.argmax(axis=1)
            return best
        return inputs.draw(np.exp(logits - logits.max(axis=1, keepdims=True)))


class RecurrentDecider(NetworkDecider):
    """Each seat has a memory of its own, and learns of the others only from its inbox."""

    def __init__(
        self, network: Network, deterministic: bool, preprocess: Preprocess | None
    ) -> None:
        super().__init__(network, deterministic, preprocess)
        self._recurrent, self.speaks = Recurrent(network), network.info.says > 0
        self._memory = self._before = self._recurrent.blank_memory(0)

    def speak(self, inputs: PolicyInput) -> Speech:
        self._rows = self._recurrent.rows_of(self._seen(inputs).astype(np.float32, copy=False))
        said = self._recurrent.speak(self._rows, inputs.bandwidth)
        return Speech(said, np.full(len(said), said.shape[1]))

    def decide(self, inputs: PolicyInput) -> Ints:
        network, masks = self._recurrent, inputs.masks.copy()
        masks[:, 0] |= ~masks.any(axis=1)  # an episode that is over may have no legal action
        if self.speaks:
            rows = network.listen(self._rows, inputs.inbox, inputs.heard, inputs.bandwidth)
        else:
            rows = network.rows_of(self._seen(inputs).astype(np.float32, copy=False))
        if not len(self._memory):
            self._memory, self._before = (network.blank_memory(len(rows)) for _ in range(2))
        # A decision that is made again starts from the same memory as the first time.
        moves_on = inputs.due if inputs.again is None else inputs.due & ~inputs.again
        moved, due = moves_on.repeat(inputs.seats), inputs.due.repeat(inputs.seats)
        self._before[moved] = self._memory[moved]
        self._before[inputs.starting.repeat(inputs.seats)] = 0
        scores, memory = network.act(rows, masks, self._before)
        self._memory[due] = memory[due]
        return self._chosen(np.where(masks, scores, np.float32(-np.inf)), inputs)


class PredictorDecider(_Chooser):
    """A model with Stable-Baselines3's `predict`. Its memory is opaque, so it gets every seat."""

    def __init__(self, model: Any, deterministic: bool, preprocess: Preprocess | None) -> None:
        super().__init__(deterministic, preprocess)
        self._model = model
        self._keywords = accepted(model.predict, "state", "episode_start", "deterministic")
        self._keywords |= accepted(model.predict, "action_masks", by_name_only=True)
        self._chances = None if deterministic else sb3.chances_of(model)
        self._fit = sb3.Fitting(model, preprocessed=preprocess is not None)
        self._state = self._state_before = None
        self._starts: Any = False
        self.speaks = callable(getattr(model, "speak", None))
        if self.speaks:
            self._keywords |= accepted(model.predict, "inbox", "heard")
            self._spoken_keywords = accepted(model.speak, "state", "episode_start")
            self._spoken_keywords |= accepted(model.speak, "deterministic", by_name_only=True)

    def speak(self, inputs: PolicyInput) -> Speech:
        self._seen = self._open_round(inputs)
        said = self._call(self._model.speak, self._spoken_keywords, self._seen, inputs)
        return Speech.of(said, self._starts.shape, inputs.bandwidth)

    def decide(self, inputs: PolicyInput) -> Ints:
        seen = self._seen if self.speaks else self._open_round(inputs)
        answer = self._call(self._model.predict, self._keywords, seen, inputs)
        if not isinstance(answer, tuple | list) or not answer:
            raise InputError(f"predict must return (actions, state), not {type(answer).__name__}.")
        self._state = answer[1] if len(answer) > 1 else None
        actions = action_array(answer[0], self._starts.shape, inputs.choices)
        return actions if self._chances is None else inputs.draw(self._chances(actions))

    def _open_round(self, inputs: PolicyInput) -> Any:
        """The model's observations. Call it once per decision: `preprocess` may remember."""
        starts = inputs.starting.repeat(inputs.seats)
        if inputs.again is not None and inputs.again.any():
            self._state, starts = self._state_before, starts | self._starts
        if starts.all():
            self._state = None
        self._state_before, self._starts = self._state, starts
        return self._fit(self._input(inputs, starts))

    def _call(self, method: Any, keywords: set[str], seen: Any, inputs: PolicyInput) -> Any:
        offered = {
            "state": self._state,
            "episode_start": self._starts,
            "deterministic": self.deterministic or self._chances is not None,
            "action_masks": inputs.masks != 0,
            "inbox": inputs.inbox,
            "heard": inputs.heard,
        }
        options = {name: offered[name] for name in keywords}
        if offered["deterministic"]:
            return method(seen, **options)
        seed = int(inputs.rngs[0].integers(2**32))
        with seeded_globals(seed):
            if hasattr(self._model, "set_random_seed"):
                self._model.set_random_seed(seed)
            return method(seen, **options)
