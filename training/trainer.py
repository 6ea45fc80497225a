"""A run of any learner: learn, choose the best checkpoint, save, resume, and keep the time."""

import io
import math
import zipfile
from collections.abc import Callable
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from pathlib import Path
from statistics import fmean
from typing import Any, Protocol

import numpy as np
import torch
from torch.utils.tensorboard import SummaryWriter

from reliefzoo.baselines.core.networks import runs
from reliefzoo.baselines.core.networks.network import Network, NetworkInfo, features_of
from reliefzoo.baselines.core.policies.declared import Declared
from reliefzoo.envs.core.compiled.clock import cpu_now, now
from reliefzoo.envs.core.errors import InputError
from reliefzoo.envs.core.files import read_bytes, replacing
from reliefzoo.envs.core.interfaces.wrapped import changes_observations
from reliefzoo.envs.core.migrations import CHECKPOINT_FORMAT, upgrade_checkpoint
from reliefzoo.envs.core.problem import Scenario
from reliefzoo.envs.core.schema import validate
from reliefzoo.envs.core.user_code import UserCodeError, UserFunction
from reliefzoo.evaluation.core.engine.scoring import Scoring
from reliefzoo.evaluation.core.reports.formats import number
from reliefzoo.training.entity_network import EntityNetwork
from reliefzoo.training.imitation import imitate
from reliefzoo.training.network import Actor, tuned_torch
from reliefzoo.training.ppo import StableBaselinesPPO
from reliefzoo.training.rmappo import RecurrentMAPPO
from reliefzoo.training.selection import Selection, selection_metric, training_seed
from reliefzoo.training.settings import (
    RECURRENT,
    TrainingSettings,
    mixed_scenarios,
    training_settings,
)
from reliefzoo.training.team_module import TeamModule, restored
from reliefzoo.training.training_env import TrainingEnv

_MEMORY_WIDTH = 32
_VECTOR_MESSAGE = 8  # numbers that an agent says, where its observation is one vector
_SECONDS_BETWEEN_SAVES = 5.0
# Of a run's minutes, the most that these may take. Early selections show how learning starts.
_IMITATION_SHARE, _SELECTION_SHARE, _EARLY_SELECTION_SHARE = 1 / 3, 0.2, 0.01
# Each stage may take this much work, however short the run or busy the machine. At the usual
# sizes, that is enough for every stage.
_GRACE_CPU_SECONDS = 3.0


class Learner(Protocol):
    optimiser: torch.optim.Optimizer

    @property
    def actor(self) -> Actor | TeamModule: ...

    @property
    def policy(self) -> torch.nn.Module:
        """The actor and the critic. A checkpoint holds its state, and the optimiser's."""

    def prepare_critic(self, rng: np.random.Generator) -> None:
        """Once, before a new run learns."""

    def learn(self, rate: float, entropy: float) -> tuple[int, dict[str, float]]:
        """Play, update, and return the steps played and some figures for the logs.

        If the time runs out, play raises `TimeoutError`, and an update just ends early.
        """


@dataclass
class _Progress:
    steps: int = 0
    seconds: float = 0.0
    reward_scale: list[float] = field(default_factory=list)  # by case
    selection_episodes: int = 0  # of each case, or 0 until they are counted
    selection_seconds: float = 0.0
    sampled: bool = False  # whether that did better in the latest selection
    curve: list[dict[str, float]] = field(default_factory=list)


class Trainer:
    """Trains one run, from its folder's checkpoint if it has one."""

    def __init__(
        self,
        record: runs.RunRecord,
        scenario: Scenario,
        scoring: Scoring,
        network: UserFunction | None,
        callback: Callable[[dict[str, Any]], object] | None,
        folder: Path,
        started: float,
    ) -> None:
        """`started` is the time from which minutes count, by a clock that leaves out compiling."""
        self._record, self._scoring, self._folder = record, scoring, folder
        self._started, self._allowed = started, 60 * (record.minutes or math.inf)
        self._settings = settings = validate(TrainingSettings, record.training, runs.RECORD)
        self._callback, self._is_stopped = callback, False
        self._restore = partial(restored, network) if network else None
        has_default_settings = settings == training_settings(scenario, {}, network is not None)
        if network is None and scenario.has_entities:
            network = UserFunction("EntityNetwork", EntityNetwork)
        _require_device(settings.device)
        self._cases = mixed_scenarios(scenario, settings)
        self._info = info = describe_network(scenario, self._cases, settings, record.network)
        self._env = TrainingEnv(self._cases, settings, info, self._check_time)
        self._learner: Learner
        if settings.algorithm == RECURRENT:
            self._learner = RecurrentMAPPO(self._env, settings, info, record.seed, network)
        else:
            self._learner = StableBaselinesPPO(self._env, settings, record.seed)
        self._command = record.command(scenario.problem, has_default_settings)
        self._metric = selection_metric(scenario, scoring)
        self._progress, self._sign = _Progress(), -1 if scoring.minimise else 1
        self._best: float | None = None

    def run(self, report: Callable[[float, str], None]) -> dict[str, Any]:
        """Train until the budget is spent. `report` gets the share that is done, and a status."""
        self._report = report
        with tuned_torch(self._settings.threads):
            if (self._folder / runs.CHECKPOINT).exists():
                self._resume()
            else:
                self._start_afresh()
            self._save()
            with SummaryWriter(self._folder / runs.TENSORBOARD) as log:
                self._learn(log)
        done = {"steps": self._progress.steps, "seconds": self._progress.seconds}
        return {"seed": self._record.seed, **done, "best_score": self._best}

    def _start_afresh(self) -> None:
        actor, settings, seed = self._learner.actor, self._settings, self._record.seed
        self._prepare_selection()
        self._env.simulator.seed(training_seed(seed, 1))
        self._begin_stage(self._started + self._allowed)
        try:
            rng = np.random.default_rng(seed)
            self._learner.prepare_critic(rng)
            samples = self._env.measure(rng)
        except TimeoutError:
            raise self._too_few_minutes() from None
        self._progress.reward_scale = self._env.reward_scales
        if isinstance(actor, Actor):
            actor.fit(torch.from_numpy(samples))
            actor.scale[self._info.columns_of(settings.ignore)] = 0
        else:
            actor.try_out(self._env.simulator)  # so that a faulty module leaves no run behind
        self._record.write(self._folder)
        if isinstance(actor, Actor) and settings.imitate is not None:
            seed, until = training_seed(seed, 2), self._started + _IMITATION_SHARE * self._allowed
            imitate(actor, self._cases, settings, self._info, self._env.shape, seed, until)
        self._select()

    def _resume(self) -> None:
        self._load(self._folder / runs.CHECKPOINT)
        self._started -= self._progress.seconds
        self._env.reward_scales = self._progress.reward_scale
        self._prepare_selection()
        # A user's wrapper, generator or metric may have changed since these two were scored.
        if (best := self._folder / runs.BEST_WEIGHTS).exists():
            self._keep_if_best(*self._score(Network.load(best)))
        self._keep_if_best(*self._score(self._export()))
        self._record.write(self._folder)

    def _learn(self, log: SummaryWriter) -> None:
        """Ctrl-C, or a failure of a user's code, saves first."""
        progress, saved = self._progress, now()
        self._env.simulator.seed(training_seed(self._record.seed, progress.steps))
        try:
            # However slow the start was, try to learn something.
            while (done := self._share_done() if progress.steps else 0.0) < 1:
                if self._is_stopped:
                    self._save()
                    return
                self._begin_stage(self._started + self._allowed - progress.selection_seconds)
                try:
                    steps, figures = self._learner.learn(*self._settings.schedule(done))
                except TimeoutError:
                    break
                progress.steps += steps
                if self._env.latest_returns:
                    figures["rollout/ep_rew_mean"] = fmean(self._env.latest_returns)
                for name, figure in figures.items():
                    log.add_scalar(name, figure, progress.steps)
                if self._is_selection_due():
                    self._select(log)
                if now() - saved > _SECONDS_BETWEEN_SAVES:
                    self._save()
                    saved = now()
            if progress.steps > self._steps_at_selection():
                self._select(log)
        except (KeyboardInterrupt, UserCodeError):
            self._save()
            raise
        self._save(is_finished=True)

    # Time.

    def _begin_stage(self, deadline: float) -> None:
        self._deadline, self._grace_ends = deadline, cpu_now() + _GRACE_CPU_SECONDS

    def _check_time(self) -> None:
        """Called often within each stage."""
        status = f"{self._progress.steps:,} steps, best {number(self._best)}"
        self._report(self._share_done(), status)
        if now() > self._deadline and cpu_now() > self._grace_ends:
            raise TimeoutError

    def _share_done(self) -> float:
        if self._record.steps is not None:
            return self._progress.steps / self._record.steps
        # The last selection is part of the run.
        return (now() - self._started + self._progress.selection_seconds) / self._allowed

    def _too_few_minutes(self) -> InputError:
        return InputError(
            f"{self._record.minutes:g} minutes are too few even to start on a problem of this "
            "size. Give more minutes, fewer envs, or a smaller problem."
        )

    # Selection.

    def _prepare_selection(self) -> None:
        progress = self._progress
        progress.selection_episodes = progress.selection_episodes or self._episodes_that_fit()
        self._selection = Selection(self._cases, self._scoring, progress.selection_episodes)

    def _episodes_that_fit(self) -> int:
        """Of each case. A run with minutes times ever larger trials, up to their share of it."""
        wanted = max(self._settings.select_episodes // len(self._cases), 1)
        if self._record.minutes is None:
            return wanted
        episodes, seconds = 1, _SELECTION_SHARE * self._allowed
        while True:
            start, self._selection = now(), Selection(self._cases, self._scoring, episodes)
            try:
                self._score(self._export(), deadline=start + seconds)
            except TimeoutError:
                raise self._too_few_minutes() from None
            fitting = min(int(episodes * seconds / max(now() - start, 1e-6)), wanted)
            if fitting == wanted or fitting < 4 * episodes:
                return max(fitting, 1)
            episodes *= 4  # a larger batch plays each episode faster, so more may fit

    def _steps_at_selection(self) -> float:
        return self._progress.curve[-1]["steps"] if self._progress.curve else 0

    def _is_selection_due(self) -> bool:
        """Every `select_every` steps. Before that, whenever the steps have doubled."""
        steps, last = self._progress.steps, self._steps_at_selection()
        if last >= (every := self._settings.select_every):
            return steps - last >= every
        is_quick = self._progress.selection_seconds < _EARLY_SELECTION_SHARE * self._allowed
        return steps >= every or (is_quick and steps >= 2 * last)

    def _select(self, log: SummaryWriter | None = None) -> None:
        progress, start = self._progress, now()
        network, score = self._score(self._export())
        progress.sampled, progress.selection_seconds = network.info.sampled, now() - start
        self._keep_if_best(network, score)
        if score is not None:
            seconds = now() - self._started
            progress.curve.append({"steps": progress.steps, "seconds": seconds, "score": score})
            if log is not None:
                log.add_scalar("selection/score", score, progress.steps)
        if self._callback is not None:
            self._save()  # it may raise, as Optuna's pruning does
            report = {"seed": self._record.seed, "steps": progress.steps, "score": score}
            goes_on = self._callback(report | {"seconds": progress.seconds})
            self._is_stopped = isinstance(goes_on, bool | np.bool_) and not goes_on

    def _score(self, network: Network, deadline: float = math.inf) -> tuple[Network, float | None]:
        """The network, set to the better way to choose its actions, and its score with that."""
        self._begin_stage(deadline)
        # Agents share a network, so two in one situation act alike. Sampling separates them.
        ways = (False, True) if self._settings.play == "simultaneous" else (False,)
        best, best_score = network, None
        for sampled in ways:
            tried = replace(network, info=network.info.model_copy(update={"sampled": sampled}))
            score = self._selection.score(Declared(tried, restore=self._restore), self._check_time)
            if score is not None and (best_score is None or self._is_better(score, best_score)):
                best, best_score = tried, score
        return best, best_score

    def _is_better(self, score: float, other: float) -> bool:
        return self._sign * score > self._sign * other

    def _keep_if_best(self, network: Network, score: float | None) -> None:
        if score is None or (self._best is not None and self._is_better(self._best, score)):
            return
        self._best, provenance = score, network.info.provenance | {"selection_score": score}
        info = network.info.model_copy(update={"provenance": provenance})
        replace(network, info=info).save(self._folder / runs.BEST_WEIGHTS)

    # Files.

    def _export(self) -> Network:
        record = self._record
        provenance = {
            "command": self._command,
            "seed": record.seed,
            "steps": self._progress.steps,
            "training": record.training,
            "versions": record.versions,
            "config": {k: "given" if k == "instance" else v for k, v in record.config.items()},
            **({"instances": record.instances} if record.instances else {}),
        }
        known = {"provenance": provenance, "sampled": self._progress.sampled}
        return self._learner.actor.export(self._info.model_copy(update=known))

    def _save(self, is_finished: bool = False) -> None:
        policy, state = self._learner.policy, self._learner.optimiser.state
        progress = self._progress
        progress.seconds = now() - self._started
        checkpoint = {
            "format": CHECKPOINT_FORMAT,
            "policy": policy.state_dict(),
            "optimiser": {name: state[p] for name, p in policy.named_parameters() if p in state},
            "progress": asdict(progress),
        }
        content = io.BytesIO()  # torch would not say why it cannot write a file
        torch.save(checkpoint, content)
        with replacing(self._folder / runs.CHECKPOINT) as draft:
            draft.write_bytes(content.getvalue())
        if self._best is None:  # the metric has had no value yet
            self._export().save(self._folder / runs.BEST_WEIGHTS)
        self._export().save(self._folder / runs.LATEST_WEIGHTS)
        curve = {"metric": self._metric, "finished": is_finished, "curve": progress.curve}
        runs.Curve.model_validate(curve).write(self._folder)

    def _load(self, path: Path) -> None:
        policy, optimiser = self._learner.policy, self._learner.optimiser
        checkpoint = read_checkpoint(path)
        try:
            policy.load_state_dict(checkpoint["policy"])
        except RuntimeError:
            raise InputError(
                f"{path} holds a network for other observations or actions. Undo the change to "
                "your wrapper, network or problem, or train in another folder."
            ) from None
        numbers = {each: number for number, each in enumerate(optimiser.param_groups[0]["params"])}
        state = {
            numbers[policy.get_parameter(name)]: moments
            for name, moments in checkpoint["optimiser"].items()
        }
        optimiser.load_state_dict(optimiser.state_dict() | {"state": state})
        self._progress = _Progress(**checkpoint["progress"])


def read_checkpoint(path: Path) -> dict[str, Any]:
    """torch checks none of a file's checksums, so it gets a copy of what has passed them."""
    content, checked = io.BytesIO(read_bytes(path)), io.BytesIO()
    try:
        with zipfile.ZipFile(content) as stored, zipfile.ZipFile(checked, "w") as copy:
            for name in stored.namelist():
                copy.writestr(name, stored.read(name))
        checked.seek(0)
        return upgrade_checkpoint(torch.load(checked, "cpu", weights_only=True), str(path))
    except InputError:
        raise
    except Exception:  # damage can make either reader raise anything
        raise InputError(
            f"{path} is damaged. Restore it, or start again in another folder; "
            f"{runs.BEST_WEIGHTS} still works as a policy."
        ) from None


def describe_network(
    scenario: Scenario, cases: list[Scenario], settings: TrainingSettings, module: str | None = None
) -> NetworkInfo:
    samples = [case.sample().simulator() for case in cases]
    actions, has_rows = max(s.action_count for s in samples), len(samples[0].observation_shape) == 2
    has_rows |= scenario.has_entities  # each action has its entity, in any number
    if not has_rows and any(sample.action_count != actions for sample in samples):
        raise InputError("With these observations, all of mix must have the same actions.")
    if any(features_of(case) != features_of(scenario) for case in cases):
        raise InputError(
            "All cases of mix must have the features of the run's own settings. Leave out those "
            "that add or remove one."
        )
    is_cut = settings.shortlist_by and settings.shortlist_size < actions
    says = 0
    if settings.messages:
        says = 1 if has_rows else min(scenario.settings.bandwidth, _VECTOR_MESSAGE)
    info = NetworkInfo(
        env=scenario.problem.id,
        wrapper=scenario.config()["wrapper"] if changes_observations(scenario) else None,
        features=features_of(scenario),
        layout=scenario.settings.layout,
        play=settings.play,
        observation=scenario.settings.observation,
        actions=None if has_rows else actions,
        shortlist_by=settings.shortlist_by if is_cut else None,
        shortlist_size=settings.shortlist_size if is_cut else 0,
        log_odds=settings.log_odds,
        memory=_MEMORY_WIDTH if settings.memory else 0,
        says=says,
        module=module,
        joint=settings.joint,
        exclusive=settings.exclusive,
    )
    info.check_bandwidth(scenario, "rmappo with messages")
    return info


def _require_device(name: str) -> None:
    """Stable-Baselines3 would fall back on the CPU without a word."""
    try:
        torch.ones(1, device=name).item()
    except Exception as error:  # each kind of device fails in a way of its own
        cause = str(error).partition("\n")[0].partition(". ")[0][:200]
        raise InputError(
            f'device: torch cannot use {name!r} here ({cause}). Choose another, such as "cpu".'
        ) from None
