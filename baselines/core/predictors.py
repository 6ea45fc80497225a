"""Players for models that choose for one agent from its observation: ours, and users'."""

import inspect
import random
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from reliefzoo.baselines.core import sb3
from reliefzoo.baselines.core.network import Network
from reliefzoo.baselines.core.players import Moment, Player
from reliefzoo.envs.core.actions import action_array
from reliefzoo.envs.core.arrays import Flags, Ints
from reliefzoo.envs.core.errors import InputError

Preprocess = Callable[..., Any]


def accepted(function: Callable[..., Any], *names: str, by_name_only: bool = False) -> set[str]:
    """Which of these keywords a function takes."""
    try:
        parameters = inspect.signature(function).parameters
    except (TypeError, ValueError):  # compiled code may have no signature
        return set()
    takes_any = any(each.kind == each.VAR_KEYWORD for each in parameters.values())
    return {name for name in names if name in parameters or (takes_any and not by_name_only)}


class _Chooser(Player):
    reads = "observations"

    def __init__(self, deterministic: bool, preprocess: Preprocess | None) -> None:
        self._deterministic, self._preprocess = deterministic, preprocess
        self._tells_starts = preprocess is not None and accepted(preprocess, "episode_start")

    def _input(self, moment: Moment, starts: Flags) -> Any:
        if self._preprocess is None:
            return moment.observations
        options = {"episode_start": starts} if self._tells_starts else {}
        return self._preprocess(moment.observations, **options)


class NetworkPlayer(_Chooser):
    def __init__(
        self, network: Network, deterministic: bool, preprocess: Preprocess | None
    ) -> None:
        super().__init__(deterministic, preprocess)
        self._network = network

    def decide(self, moment: Moment) -> Ints:
        seen = self._input(moment, moment.starting.repeat(moment.seats))
        rows: Any = seen.get("observation") if isinstance(seen, Mapping) else seen
        self._network.check_input(np.shape(rows)[1:], moment.choices)
        open_seats = moment.due.repeat(moment.seats) & moment.masks[:, 1:].any(axis=1)
        seats = slice(None) if open_seats.all() else np.flatnonzero(open_seats)
        logits = np.full(moment.masks.shape, -np.inf, np.float32)
        logits[:, 0] = 0.0
        if open_seats.any():
            logits[seats] = self._network.logits(np.asarray(rows)[seats], moment.masks[seats])
        if self._deterministic:
            best: Ints = logits.argmax(axis=1)
            return best
        return moment.draw(np.exp(logits - logits.max(axis=1, keepdims=True)))


class PredictorPlayer(_Chooser):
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

    def decide(self, moment: Moment) -> Ints:
        starts = moment.starting.repeat(moment.seats)
        if moment.again is not None and moment.again.any():
            self._state, starts = self._state_before, starts | self._starts
        if starts.all():
            self._state = None
        self._state_before, self._starts = self._state, starts
        seen = self._fit(self._input(moment, starts))
        offered = {
            "state": self._state,
            "episode_start": starts,
            "deterministic": self._deterministic or self._chances is not None,
            "action_masks": moment.masks != 0,
        }
        options = {name: offered[name] for name in self._keywords}
        if offered["deterministic"]:
            answer = self._model.predict(seen, **options)
        else:
            with _seeded(self._model, moment.rngs[0]):
                answer = self._model.predict(seen, **options)
        if not isinstance(answer, tuple | list) or not answer:
            raise InputError(f"predict must return (actions, state), not {type(answer).__name__}.")
        self._state = answer[1] if len(answer) > 1 else None
        actions = action_array(answer[0], starts.shape, moment.choices)
        return actions if self._chances is None else moment.draw(self._chances(actions))


@contextmanager
def _seeded(model: Any, rng: np.random.Generator) -> Iterator[None]:
    """Seed each generator that a model may draw from, and afterwards put the global ones back."""
    seed, torch = int(rng.integers(2**32)), sys.modules.get("torch")
    python, numpy = random.getstate(), np.random.get_state()  # noqa: NPY002
    theirs = None if torch is None else torch.get_rng_state()
    random.seed(seed)
    np.random.seed(seed)  # noqa: NPY002
    if torch is not None:
        torch.manual_seed(seed)
    if hasattr(model, "set_random_seed"):
        model.set_random_seed(seed)
    try:
        yield
    finally:
        random.setstate(python)
        np.random.set_state(numpy)  # noqa: NPY002
        if torch is not None:
            torch.set_rng_state(theirs)
