"""The batch that both learners train in: the cases of a mix, with shaped and scaled rewards."""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from reliefzoo.baselines.core.networks.inputs import with_log_odds
from reliefzoo.baselines.core.networks.network import NetworkInfo
from reliefzoo.envs.core.arrays import Flags, Float32s, Floats, Ints, Mask
from reliefzoo.envs.core.compiled.kernels import kernel
from reliefzoo.envs.core.interfaces.wrapped import Wrapper
from reliefzoo.envs.core.problem import Scenario
from reliefzoo.envs.core.simulation.parts import mixed
from reliefzoo.training.settings import TrainingSettings

_RANDOM_STEPS = 200
_ROWS_PER_RANDOM_STEP = 256


class TrainingEnv:
    """`play` works by environment and agent. `observe` and `step` work by *slot*.

    A slot makes one decision per step. It is an environment if agents take turns, and otherwise
    one of its agents. Each case has an equal share of the slots.
    """

    def __init__(
        self,
        cases: list[Scenario],
        settings: TrainingSettings,
        info: NetworkInfo,
        check: Callable[[], None],
    ) -> None:
        """`check` is called before each step. It raises `TimeoutError` once the time is over."""
        self.check, self._settings, self._takes_turns = check, settings, settings.play == "turns"
        self._shortlist, self._log_odds = info.shortlist, info.columns_of(info.log_odds)
        self._is_wrapped = cases[0].wrapper is not None
        reward = "individual" if settings.own_share else "team"
        cases = [own for case in cases for own in with_wrapped_reward(case, reward).by_size()]
        samples = [case.sample().simulator() for case in cases]
        slots_per_env = np.array([1 if self._takes_turns else len(s.agents) for s in samples])
        envs_per_case = np.maximum(settings.envs // len(cases) // slots_per_env, 1)
        self._case = np.arange(len(cases)).repeat(envs_per_case)
        self.simulator = mixed([cases[case] for case in self._case])
        self._team_sizes = self.simulator.agent_mask.sum(axis=1)
        self._action_counts = np.array([sample.action_count for sample in samples])[self._case]
        self._is_slot = self.simulator.agent_mask[:, : slots_per_env.max()]
        self._env_of_slot = self._is_slot.nonzero()[0]
        self.slots = len(self._env_of_slot)
        self.shape, self.actions = self.simulator.observation_shape, self.simulator.action_count
        if self._shortlist is not None:
            self.shape, self.actions = (self._shortlist.size, self.shape[1]), self._shortlist.size
        self.reward_scales = [1.0] * len(cases)
        self.latest_returns: deque[float] = deque(maxlen=100)  # not shaped or scaled

    def reset(self, which: Flags | None = None) -> None:
        """Start the next episode in the chosen environments, by default in all."""
        self.simulator.reset(which)
        self._potentials = self.simulator.shaping()

    def play(self, actions: Ints) -> Floats:
        """Returns the rewards, in the shape of `actions`. Turns with no choice are skipped."""
        self.check()
        simulator, was_over = self.simulator, self.simulator.over()
        gains = simulator.play(actions, skip_forced=self._takes_turns)
        if (has_ended := simulator.over() & ~was_over).any():
            self.latest_returns.extend(simulator.returns[has_ended].tolist())
        rewards = gains if self._is_wrapped else self._shaped(gains)
        scaled: Floats = rewards * np.array(self.reward_scales)[self._case, None]
        return scaled

    def _shaped(self, gains: Floats) -> Floats:
        """The team's gain and the change in its potential, with `own_share` of an agent's own."""
        before, self._potentials = self._potentials, self.simulator.shaping()
        own = gains + ((self._potentials - before) / self._team_sizes)[:, None]
        own *= self.simulator.agent_mask
        team: Floats = own.sum(axis=1, keepdims=True)
        return team if self._takes_turns else team + self._settings.own_share * (own - team)

    def observe(self) -> tuple[Float32s, Mask]:
        """What the network reads in each slot, and its mask."""
        rows, masks = self.simulator.observe() if self._takes_turns else self._observe_agents()
        rows = with_log_odds(rows, self._log_odds)
        if self._shortlist is not None:
            rows, masks, self._listed_actions = self._shortlist.apply(rows, masks)
        return rows, masks

    def _observe_agents(self) -> tuple[Float32s, Mask]:
        """Along one axis, without the agents that only pad a mix."""
        rows, masks = self.simulator.observe_all()
        if (is_real := self.simulator.agent_mask).all():  # then nothing is copied
            return rows.reshape(-1, *rows.shape[2:]), masks.reshape(-1, masks.shape[2])
        return rows[is_real], masks[is_real]

    def step(self, actions: Ints) -> tuple[Floats, Flags]:
        """Play what each slot chose from `observe`. Returns the rewards, and whose episode ended.

        Those slots start their next episode.
        """
        if self._shortlist is not None:
            actions = self._listed_actions[np.arange(self.slots), actions]
        joint = np.zeros(self._is_slot.shape, np.int64)
        joint[self._is_slot] = actions
        rewards = self.play(joint)[self._is_slot]
        if (over := self.simulator.over()).any():
            self.reset(over)
        return rewards, over[self._env_of_slot]

    def team_summaries(self, rows: Float32s) -> Float32s:
        """For each slot's critic: `summarise` of its whole team. `rows` are from `observe`."""
        counts = self._action_counts
        if self._takes_turns:
            rows = with_log_odds(self._observe_agents()[0], self._log_odds)
        elif self._shortlist is not None:
            counts = np.full_like(counts, self._shortlist.size)
        return summarise(rows, self._team_sizes, counts)[self._env_of_slot]

    def random_play(self, rng: np.random.Generator) -> Iterator[tuple[Float32s, Floats]]:
        """For each of some steps: a sample of the legal rows, or of vectors, and the rewards."""
        self.reset()
        for _ in range(_RANDOM_STEPS):
            rows, masks = self.observe()
            slots, actions = np.nonzero(masks)
            drawn = rng.integers(len(slots), size=_ROWS_PER_RANDOM_STEP)
            sample = rows[slots[drawn], actions[drawn]] if rows.ndim == 3 else rows[slots[drawn]]
            yield sample, self.step(np.argmax(masks * (1 + rng.random(masks.shape)), axis=1))[0]

    def measure(self, rng: np.random.Generator) -> Float32s:
        """Scale each case's rewards by their size under random play, and return the rows seen."""
        samples, rewards = zip(*self.random_play(rng), strict=True)
        case = self._case[self._env_of_slot]
        sizes = np.sqrt(np.bincount(case, np.square(rewards).mean(axis=0)) / np.bincount(case))
        self.reward_scales = [self._settings.reward_scale / (s or 1.0) for s in sizes.tolist()]
        self.latest_returns.clear()
        return np.concatenate(samples)


def with_wrapped_reward(scenario: Scenario, reward: str) -> Scenario:
    """If there is a wrapper, the environment within it pays this `reward`."""
    if scenario.wrapper is None:
        return scenario
    return replace(scenario, wrapper=replace(Wrapper.of(scenario.wrapper), reward=reward))


def summarise(seen: Float32s, team_sizes: Ints, row_counts: Ints) -> Float32s:
    """From observations by agent, one team after another, to summaries by team.

    For vectors, that is their mean. For rows, it is the mean of the first rows, the mean of all
    rows, and the mean over rows of the highest value that any agent has there.
    """
    sums = np.zeros((len(team_sizes), 3 if seen.ndim == 3 else 1, seen.shape[-1]), np.float32)
    _add_up(seen.reshape(len(seen), -1), team_sizes, sums)
    counts = np.stack([team_sizes, team_sizes * row_counts, row_counts], axis=1)
    sums /= counts[:, : sums.shape[1], None].astype(np.float32)
    return sums


@kernel
def _add_up(seen: Float32s, team_sizes: Ints, sums: Float32s) -> None:
    features, first = sums.shape[2], 0
    total, highest = np.empty((2, seen.shape[1]), np.float32)
    for team in range(len(team_sizes)):
        total[:] = highest[:] = 0
        for cells in seen[first : first + team_sizes[team]]:
            for cell in range(len(cells)):
                total[cell] += cells[cell]
                highest[cell] = max(highest[cell], cells[cell])
        first += team_sizes[team]
        sums[team, 0] = total[:features]
        if sums.shape[1] == 1:
            continue
        for row in range(0, len(total), features):
            for feature in range(features):
                sums[team, 1, feature] += total[row + feature]
                sums[team, 2, feature] += highest[row + feature]
