"""The base class of every kind of policy, with its input and its messages.

Arrays have one axis for environments and agents together: the agents of the first environment,
then those of the second, and so on. An entry along that axis is called a row.
"""

import copy
from collections.abc import Callable, Mapping, Sequence
from operator import itemgetter
from typing import Any, NamedTuple, Self

import numpy as np

from reliefzoo.baselines.core.networks.runs import Training
from reliefzoo.envs.core.arrays import Flags, Float32s, Floats, Ints, mapped
from reliefzoo.envs.core.errors import InputError
from reliefzoo.envs.core.interfaces.actions import as_messages
from reliefzoo.envs.core.interfaces.vector import Forks
from reliefzoo.envs.core.user_code import accepted

CENTRAL, DECENTRALISED, OFFLINE = "central", "decentralised", "offline"


class PolicyInput(NamedTuple):
    """A decision in a batch of episodes."""

    due: Flags
    """The environments that need a decision. Actions for the others are ignored."""
    starting: Flags
    """Those for which it is the episode's first."""
    again: Flags
    """Those that have had this decision already, and have not played it."""
    rngs: Sequence[np.random.Generator]
    """Each follows its episode's seed, and nothing else."""
    agents: int
    """How many decide in each environment: all, or in turns just one."""
    choices: int
    view: Callable[[int | None, int], Any]
    """(agent, environment): as far as that agent knows it, or for None the whole."""
    fork: Callable[..., Forks]
    """(environment, n, seed, same_future)"""
    observations: Any = None
    masks: Any = None
    team: Mapping[str, Any] | None = None
    """In place of `observations`: the parallel API's, as a user gave them."""
    bandwidth: int = 0
    inbox: Any = None
    """Once the policy has spoken: by row, speaker and number. `heard` is by row and speaker."""
    heard: Any = None

    def rows(self) -> Ints:
        """By environment and agent."""
        return np.arange(len(self.due) * self.agents).reshape(-1, self.agents)

    def by_agent(self) -> Any:
        """The observations, with an axis for environments and one for agents."""
        return mapped(
            lambda rows: rows.reshape(-1, self.agents, *rows.shape[1:]), self.observations
        )

    def only(self, env: int) -> "PolicyInput":
        one = slice(env, env + 1)
        return self._select(slice(env * self.agents, (env + 1) * self.agents))._replace(
            due=self.due[one],
            starting=self.starting[one],
            again=self.again[one],
            rngs=self.rngs[one],
            view=lambda agent, _: self.view(agent, env),
            fork=lambda _, *choices: self.fork(env, *choices),
        )

    def for_agents(self, agents: list[int]) -> "PolicyInput":
        """The part of some agents, in every environment."""
        return self._select(self.rows()[:, agents].ravel())._replace(agents=len(agents))

    def _select(self, rows: slice | Ints) -> "PolicyInput":
        parts = {name: getattr(self, name) for name in ("observations", "masks", "inbox", "heard")}
        return self._replace(
            **{n: mapped(itemgetter(rows), part) for n, part in parts.items() if part is not None}
        )

    def draw(self, chances: Floats) -> Ints:
        """An action per row, in proportion to its `chances`."""
        units = np.zeros((len(self.due), self.agents))
        for env in np.flatnonzero(self.due).tolist():
            units[env] = self.rngs[env].random(self.agents)
        sums = np.cumsum(chances, axis=1, dtype=np.float64)
        actions: Ints = (sums > units.reshape(-1, 1) * sums[:, -1:]).argmax(axis=1)
        return actions


class Speech(NamedTuple):
    """What a policy's agents say in a round, by row."""

    messages: Float32s
    lengths: Ints
    """Of each message, before it was padded. 0 for an agent that is silent."""

    @classmethod
    def of(cls, said: object, leading: tuple[int, ...], bandwidth: int) -> "Speech":
        """From what `speak` returned, for one row or for several."""
        said = np.zeros((*leading, 0)) if said is None else said
        messages = np.atleast_2d(as_messages(said, leading, bandwidth)).copy()
        return cls(messages, np.full(len(messages), messages.shape[1]))

    @classmethod
    def joined(cls, rows: int, parts: Sequence[tuple[Any, "Speech"]]) -> "Speech":
        """Each part comes with its rows. Any other row is silent."""
        longest = max((part.messages.shape[1] for _, part in parts), default=0)
        whole = cls(np.zeros((rows, longest), np.float32), np.zeros(rows, np.int64))
        for own, part in parts:
            whole.messages[own, : part.messages.shape[1]] = part.messages
            whole.lengths[own] = part.lengths
        return whole


class Player:
    """A policy that is ready for one scenario. `resolve` makes it, and a subclass is one kind.

    It says how it plays and where it came from. To play, `start` gives a copy with an empty memory.
    A player never sees a simulator.
    """

    name = "given"
    play = "simultaneous"
    control = CENTRAL
    observation: str | None = None
    """The mode that it plays in, if that is not the scenario's."""
    layout: str | None = None
    """The same for the layout."""
    reads = "observations"
    """What it needs of its input: "observations", "view" or "team"."""
    speaks = False
    takes_turns = False
    batches = False
    """Whether one copy can play many environments."""
    is_model = False
    """Whether `play`, `deterministic` and `preprocess` apply to it."""
    is_ours = False
    """If so, a failure is a fault of ours, and its views need not be copies."""
    identity: object = None
    """All that decides how it plays, fit for JSON. None if it runs code that we cannot see."""
    notes: tuple[str, ...] = ()
    """For the reader of its results. Each continues a sentence that begins with its name."""
    trainings: tuple[Training, ...] = ()
    """Of each of our networks in it."""
    uses_simulator = False
    """Whether it has been seen to fork an episode."""
    source: object
    """What to resolve for another scenario."""
    remake: Callable[[], "Player"]
    """Resolves it again. Another process does that, since what a user imported may not pickle."""

    @property
    def members(self) -> Sequence["Player"]:
        return [self]

    @property
    def details(self) -> dict[str, Any]:
        """What the results say of this kind of policy."""
        return {}

    def start(self, agents: list[str], shared: bool = False) -> Self:
        """A copy to play with. It is `shared` if other copies will play beside it."""
        return copy.copy(self)

    def speak(self, inputs: PolicyInput) -> Speech:
        """If it `speaks`, this comes before each `decide`."""
        raise NotImplementedError

    def decide(self, inputs: PolicyInput) -> Ints:
        """An action per row."""
        raise NotImplementedError

    def continued(self, env: int) -> "Player | None":
        """A player that starts with this one's memory of an environment, if it can hand that on."""
        return None

    def __copy__(self) -> Self:
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        return twin

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        """With its memory, which `__reduce__` leaves out."""
        twin = memo[id(self)] = copy.copy(self)
        vars(twin).update(copy.deepcopy(vars(self), memo))
        return twin

    def __reduce__(self) -> tuple[Any, ...]:
        return self.remake, (), {"name": self.name}


class PlayerPerEnvironment(Player):
    """Plays a batch with a copy for each environment."""

    def __init__(self, copies: Sequence[Player]) -> None:
        self._copies = copies

    def speak(self, inputs: PolicyInput) -> Speech:
        rows, due = inputs.rows(), np.flatnonzero(inputs.due).tolist()
        parts = [(rows[env], self._copies[env].speak(inputs.only(env))) for env in due]
        return Speech.joined(rows.size, parts)

    def decide(self, inputs: PolicyInput) -> Ints:
        actions = np.zeros((len(self._copies), inputs.agents), np.int64)
        for env in np.flatnonzero(inputs.due).tolist():
            actions[env] = self._copies[env].decide(inputs.only(env))
        return actions.ravel()

    def continued(self, env: int) -> Player | None:
        return self._copies[env].continued(0)


def own_copy(function: Any) -> Any:
    """A user's callable for one environment of a batch, since it may remember."""
    twin = copy.deepcopy(function)
    if twin is function and (hasattr(function, "reset") or accepted(function, "episode_start")):
        raise InputError(
            f"{function.__name__} has a memory, which environments of a batch cannot share. Make "
            "it an object with __call__, so that each can have a copy."
        )
    return twin
