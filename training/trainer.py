"""A run of any learner: learn, choose the best checkpoint, save, resume, and keep the time."""

import io
import math
import pickle
import warnings
from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from pathlib import Path
from statistics import fmean
from typing import Any

import torch
from stable_baselines3.common.logger import Logger, TensorBoardOutputFormat

from reliefzoo.baselines.core.networks.network import Network, NetworkInfo
from reliefzoo.baselines.core.networks.runs import BEST_WEIGHTS, CURVE, LATEST_WEIGHTS
from reliefzoo.envs.core.compiled.clock import now
from reliefzoo.envs.core.errors import InputError
from reliefzoo.envs.core.files import FORMAT, check_format, replacing, write_json
from reliefzoo.envs.core.interfaces.wrapped import changes_observations
from reliefzoo.envs.core.user_code import UserCodeError
from reliefzoo.evaluation.core.reports.formats import number
from reliefzoo.training.folder import CHECKPOINT, TENSORBOARD, RunPlan
from reliefzoo.training.learners import make_learner
from reliefzoo.training.selection import Selection, selection_metric, training_seed
from reliefzoo.training.settings import has_rows, mixed_scenarios
from reliefzoo.training.stopwatch import OutOfTimeError, Stopwatch

_SECONDS_BETWEEN_SAVES = 5.0
_SELECTION_SHARE = 0.2  # of a run's minutes: the most that one selection may take
_EARLY_SELECTION_SHARE = 0.01  # the same for those that show how learning starts


@dataclass
class _Progress:
    steps: int = 0
    seconds: float = 0.0
    reward_scale: float | list[float] = 1.0  # for each part of the mix
    selection_seconds: float = 0.0
    sampled: bool = False  # whether that did better in the latest selection
    curve: list[dict[str, float]] = field(default_factory=list)


class Trainer:
    """Trains one run, from its folder's checkpoint if it has one."""

    def __init__(self, plan: RunPlan, folder: Path, started: float) -> None:
        """`started` is the time, by `clock.now`, from which minutes count."""
        record, self._scenario, self._scoring = plan
        self._record, self._folder, self._settings = record, folder, record.training
        self._watch = Stopwatch(started, record.minutes)
        scenario, settings = self._scenario, self._settings
        parts = mixed_scenarios(scenario, settings)
        episodes = max(settings.select_episodes // len(parts), 1)
        self._selections = [Selection(part, self._scoring, episodes) for part in parts]
        action_counts = {each.simulator.action_count for each in self._selections}
        most_actions = max(action_counts)
        is_cut = settings.shortlist_by and settings.shortlist_size < most_actions
        info = NetworkInfo(
            env=scenario.problem.id,
            wrapper=scenario.wrapper.name
            if scenario.wrapper and changes_observations(scenario)
            else None,
            features=list(self._scenario.feature_names),
            play=settings.play,
            observation=self._scenario.settings.observation,
            actions=None if has_rows(self._scenario) else most_actions,
            shortlist_by=settings.shortlist_by if is_cut else None,
            shortlist_size=settings.shortlist_size if is_cut else 0,
            log_odds=settings.log_odds,
        )
        if info.actions and len(action_counts) > 1:
            raise InputError("With these observations, all of mix must have the same actions.")
        self._learner = make_learner(plan, parts, info, self._watch)
        self._progress = _Progress()
        self._command = plan.command()
        self._best: float | None = None
        self._selects, self._sign = True, -1 if self._scoring.minimise else 1

    def run(self, report: Callable[..., None]) -> dict[str, Any]:
        """Train until the budget is spent. Ctrl-C, or a failure of a user's code, saves first."""
        self._watch.on_check = lambda: report(self._share_done(), self._status())
        if (self._folder / CHECKPOINT).exists():
            self._load()
        else:
            self._start_afresh()
        progress = self._progress
        logger = Logger(None, [TensorBoardOutputFormat(str(self._folder / TENSORBOARD))])
        seed = training_seed(self._record.seed, progress.steps)
        self._learner.begin(seed, progress.steps, progress.reward_scale, logger)
        saved = now()
        try:
            # However slow the start was, try to learn something.
            while (done := self._share_done() if progress.steps else 0.0) < 1:
                if not self._learn(self._settings.learning_rate * (1 - done)):
                    break
                if self._is_selection_due():
                    self._select(logger)
                if now() - saved > _SECONDS_BETWEEN_SAVES:
                    self._save()
                    saved = now()
                self._watch.on_check()
            if self._steps_since_selection():
                self._select(logger)
            logger.dump(progress.steps)
        except (KeyboardInterrupt, UserCodeError):
            self._save()
            raise
        finally:
            logger.close()
        self._save(is_finished=True)
        return {
            "out": str(self._folder),
            "seed": self._record.seed,
            "steps": progress.steps,
            "seconds": progress.seconds,
            "best_score": self._best,
        }

    def _learn(self, rate: float) -> bool:
        """One rollout and update. False if the run's time ran out in the rollout."""
        self._watch.begin_stage()
        try:
            self._progress.steps += self._learner.learn(rate)
        except OutOfTimeError:
            return False
        return True

    def _start_afresh(self) -> None:
        self._watch.begin_stage()
        try:
            sizes = self._learner.measure(training_seed(self._record.seed, 1))
        except OutOfTimeError:
            raise InputError(
                f"{self._record.minutes:g} minutes are too few even to start on a problem of this "
                "size. Give more minutes, fewer envs, or a smaller problem."
            ) from None
        self._record.write(self._folder)
        self._progress.reward_scale = [self._settings.reward_scale / (s or 1.0) for s in sizes]
        self._learner.warm_up()
        self._select()
        self._save()

    def _share_done(self) -> float:
        if self._record.steps is not None:
            return self._progress.steps / self._record.steps
        # The last selection is part of the run.
        return (self._watch.seconds() + self._progress.selection_seconds) / self._watch.allowed

    def _steps_since_selection(self) -> float:
        progress = self._progress
        return progress.steps - (progress.curve[-1]["steps"] if progress.curve else 0)

    def _is_selection_due(self) -> bool:
        """Every `select_every` steps. Before that, whenever the steps have doubled."""
        progress, every = self._progress, self._settings.select_every
        last = progress.steps - self._steps_since_selection()
        if last >= every or progress.steps >= every:
            return progress.steps - (last if last >= every else 0) >= every
        is_quick = progress.selection_seconds < _EARLY_SELECTION_SHARE * self._watch.allowed
        return is_quick and progress.steps >= 2 * last

    def _status(self) -> str:
        return f"{self._progress.steps:,} steps, best {number(self._best)}"

    def _export(self, **more: float) -> Network:
        provenance = {
            "command": self._command,
            "seed": self._record.seed,
            "steps": self._progress.steps,
            "training": self._settings.model_dump(mode="json"),
            "versions": self._record.versions,
            "config": {
                k: "given" if k == "instance" else v for k, v in self._record.config.items()
            },
            **({"instances": self._record.instances} if self._record.instances else {}),
            **more,
        }
        known = {"provenance": provenance, "sampled": self._progress.sampled}
        return self._learner.export(self._learner.info.model_copy(update=known))

    def _select(self, logger: Logger | None = None) -> None:
        """The first selection shows whether selections fit into the run."""
        if not self._selects:
            return
        progress, watch, start = self._progress, self._watch, now()
        watch.begin_stage(math.inf if progress.curve else start + _SELECTION_SHARE * watch.allowed)
        try:
            # Agents share a network, so two in one situation act alike. Sampling separates them.
            ways = (False, True) if self._settings.play == "simultaneous" else (False,)
            tried = {sampled: self._try(sampled) for sampled in ways}
        except OutOfTimeError:
            self._selects = False
            warnings.warn(
                f"{self._settings.select_episodes} selection episodes take too long for this run, "
                f"so {BEST_WEIGHTS} is the latest network. Lower select_episodes, or train longer.",
                stacklevel=1,
            )
            return
        if not (
            scores := {sampled: score for sampled, score in tried.items() if score is not None}
        ):
            return  # the metric was null in every episode
        progress.sampled = max(scores, key=lambda sampled: self._sign * scores[sampled])
        progress.selection_seconds, score = now() - start, scores[progress.sampled]
        progress.curve.append({"steps": progress.steps, "seconds": watch.seconds(), "score": score})
        if logger is not None:
            logger.record("selection/score", score)
        if self._best is None or self._sign * score >= self._sign * self._best:
            self._best = score
            self._export(selection_score=score).save(self._folder / BEST_WEIGHTS)

    def _try(self, sampled: bool) -> float | None:
        network = self._learner.export(self._learner.info.model_copy(update={"sampled": sampled}))
        scores = [each.score(network, self._watch.check) for each in self._selections]
        return None if None in scores else fmean(score or 0.0 for score in scores)

    def _save(self, is_finished: bool = False) -> None:
        learner, progress = self._learner, self._progress
        progress.seconds = self._watch.seconds()
        checkpoint = {
            "format": FORMAT,
            "policy": learner.policy.state_dict(),
            "optimiser": learner.optimiser.state_dict(),
            "progress": asdict(progress),
        }
        content = io.BytesIO()  # torch would not say why it cannot write a file
        torch.save(checkpoint, content)
        with replacing(self._folder / CHECKPOINT) as draft:
            draft.write_bytes(content.getvalue())
        if not progress.curve:
            self._export().save(self._folder / BEST_WEIGHTS)
        self._export().save(self._folder / LATEST_WEIGHTS)
        metric = selection_metric(self._scenario, self._scoring)
        curve = {"metric": metric, "finished": is_finished, "curve": progress.curve}
        write_json(self._folder / CURVE, {"format": FORMAT, **curve})

    def _load(self) -> None:
        path, learner = self._folder / CHECKPOINT, self._learner
        try:
            checkpoint = torch.load(path, map_location="cpu", weights_only=True)
            check_format(checkpoint, str(path))
            learner.policy.load_state_dict(checkpoint["policy"])
            learner.optimiser.load_state_dict(checkpoint["optimiser"])
            self._progress = _Progress(**checkpoint["progress"])
        except (pickle.UnpicklingError, RuntimeError, EOFError, OSError, KeyError, TypeError):
            raise InputError(
                f"{path} is damaged. Restore it, or start again in another folder; "
                f"{BEST_WEIGHTS} still works as a policy."
            ) from None
        best = self._folder / BEST_WEIGHTS  # it may be newer than the checkpoint
        provenance = Network.load(best).info.provenance if best.exists() else {}
        self._best = provenance.get("selection_score")
        self._watch.started -= self._progress.seconds
        self._record.write(self._folder)
