"""`run`: one episode, saved or drawn."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

from reliefzoo.baselines.core.policies.declared import name_policies
from reliefzoo.baselines.core.policies.rollout import started
from reliefzoo.envs.core.errors import InputError, whole_number
from reliefzoo.envs.core.files import FORMAT, PathLike, write_json
from reliefzoo.envs.core.registry import find_problem
from reliefzoo.envs.core.schema import validate
from reliefzoo.evaluation.commands.evaluating import episode_record, policy_record, refuse_unfelt
from reliefzoo.evaluation.core.engine.decentralised import check_models, check_rules
from reliefzoo.evaluation.core.engine.episodes import SEED_LIMIT
from reliefzoo.evaluation.core.engine.planner import Engine, Trial, require_a_model, versions
from reliefzoo.evaluation.core.engine.scoring import GivenMetrics, Scoring
from reliefzoo.evaluation.core.pictures import as_drawn, claimed_pictures, write_picture
from reliefzoo.evaluation.core.reports import comparison
from reliefzoo.evaluation.core.reports.document import Report, marked_control
from reliefzoo.evaluation.suite.tasks import scenario_for

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class SavedEpisode(Report):
    """What `run` returns: a dict, with `to_frame()` and `plot()`. A notebook shows its picture."""

    def _text(self) -> str:
        name, scope, is_own = self["policy"], comparison.bound_scope(self), self.get("own_solver")
        control = marked_control(self["control"], "uses_simulator" in self)
        lines = [f"{self['env']}, policy {name} ({control}), seed {self['seed']}", ""]
        lines += [comparison.format_metrics(self["metrics"]), ""]
        lines += [*comparison.setting_notes(self), *comparison.remarks(name, self)]
        if "bound" in self["metrics"] and (is_own or scope):
            own = "The bound is the solver's own claim, which we cannot check."
            lines.append(own if is_own else comparison.bound_caveat(str(scope)))
        if self["optimal"] and not is_own:
            lines.append(f"The plan is proven optimal{f' among {scope}' if scope else ''}.")
        if self["timed_out"]:
            lines.append("The solver ran out of time. This is the best that it found.")
        return "\n".join(lines).rstrip()

    def _rows(self) -> Iterable[dict[str, Any]]:
        return [{"policy": self["policy"], "seed": self["seed"], **self["metrics"]}]

    def _figures(self) -> dict[str, Figure]:
        if self["plan"] is None:
            raise InputError(f"{self['policy']} gives a bound here, and no plan to draw.")
        problem = find_problem(f"{self['env']}_v{self['env_version']}")
        scenario = problem.configure(instance=self)
        plan = validate(problem.plan, self["plan"], "plan")
        viewer = scenario.make_viewer(as_drawn(scenario.instance, self), plan)
        return {"episode": viewer.figure(viewer.poster_frame)}

    def _repr_html_(self) -> None:
        """None, so that a notebook takes the picture."""

    def _repr_png_(self) -> bytes | None:
        try:
            return bytes(vars(self.plot())["_repr_png_"]())
        except InputError:  # there is no picture, so the notebook shows the text
            return None


def run(
    env: object,
    policy: object,
    *,
    seed: int = 0,
    play: str | None = None,
    sample: bool = False,
    metrics: GivenMetrics = None,
    out: PathLike | Sequence[PathLike] | None = None,
    overwrite: bool = False,
    tiles: str | None = None,
    **config: Any,
) -> SavedEpisode:
    """Play and audit the episode of `reset(seed=seed)`. The arguments are as for `evaluate`.

    `out` is one or more files: the episode as .json, an animation as .gif, a picture as .png, .pdf
    or .svg, or the plan on a real map as .geojson or as a page, .html, over the map `tiles`.
    Returns the document that `reliefzoo run --json` prints.
    """
    scenario = scenario_for(env, config)
    scoring = Scoring.of(scenario.problem, metrics, None, None)
    scoring.require_targets(scenario)
    seed = whole_number("seed", seed, 0, SEED_LIMIT - 1)
    ((name, chosen),) = name_policies(policy if isinstance(policy, dict) else [policy]).items()
    trial = Engine("Running").prepare(Trial(name, scenario, [seed]), chosen, play, sample)
    if trial.failure is not None:
        raise trial.failure
    player = trial.player
    require_a_model([trial], play, sample)
    refuse_unfelt(scenario, [player], config)
    check_rules(scenario, player)
    scenario = scenario.observing(player.observation, player.layout)
    own = scenario.for_seed(seed)
    with claimed_pictures(
        out, overwrite, scenario.problem, lambda: started(own, seed).instance(), tiles
    ) as paths:
        ((instance, plan, result),) = scoring.play(scenario, player, [seed])
        player.uses_simulator = result.has_forked
        check_models(scenario, player)
        if plan is None and any(path.suffix.lower() != ".json" for path in paths):
            raise InputError(f"{name} gives a bound here, and no plan to draw. Ask for .json only.")
        document = SavedEpisode(
            format=FORMAT,
            env=scenario.problem.name,
            env_version=scenario.problem.version,
            policy=name,
            seed=seed,
            config={key: value for key, value in scenario.config().items() if key != "instance"},
            instance=instance.to_json(),
            **(instance.lost_from(own.instance) if own.instance else {}),
            plan=None if plan is None else plan.to_json(),
            metrics=result.metrics,
            **scoring.record(scenario),
            **episode_record(scenario, [result]),
            **policy_record(scenario, player, [seed]),
            optimal=result.optimal,
            timed_out=result.timed_out,
            versions=versions(),
        )
        for path in paths:
            if path.suffix.lower() == ".json":
                write_json(path, document)
            elif plan is not None:
                write_picture(scenario, as_drawn(instance, document), plan, path, tiles)
    return document
