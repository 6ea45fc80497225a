"""Results as tables for people and spreadsheets."""

import csv
import io
import json
import re
from collections.abc import Iterable, Mapping, Sequence
from importlib import import_module
from textwrap import shorten
from typing import Any

from rich.cells import cell_len

from reliefzoo.baselines.core.builtin import baselines_of
from reliefzoo.envs.core.problem import Problem
from reliefzoo.envs.core.registry import find_problem
from reliefzoo.evaluation.core.auditing import BOUND

Results = Mapping[str, Any]
# Control characters, line breaks, and the marks that reorder the text after them.
_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: str) -> str:
    """One line of text that cannot steer a terminal."""
    return _UNPRINTABLE.sub(lambda found: ascii(found[0])[1:-1], text)


def problem_of(results: Results) -> Problem:
    return find_problem(f"{results['env']}_v{results.get('env_version', 0)}")


def bound_scope(results: Results) -> str | None:
    """The plans that the problem's bound holds for, or None for all. It also takes an episode."""
    baselines = import_module(f"reliefzoo.baselines.{problem_of(results).name}")
    return getattr(baselines, "BOUND_SCOPE", None)


def bound_caveat(scope: str) -> str:
    return f"The bound holds only for {scope}. Other plans can score more."


def describe(results: Results) -> str:
    """Which environment, instances and seeds the results are of."""
    seeds, preset = results["seeds"], results["config"].get("preset")
    source = f"preset {preset}" if preset else "given instance"
    usual = problem_of(results).configure(preset=preset).config()
    for name, value in results["config"].items():
        if name not in ("preset", "instance") and value != usual.get(name):
            source += f", {name}={shorten(json.dumps(value), 30, placeholder='...')}"
    played = f"{len(seeds)} episodes, seeds {seeds[0]} to {seeds[-1]}"
    return f"{results['env']}, {source}: {played if len(seeds) > 1 else f'seed {seeds[0]}'}"


def number(value: float | None, like: float | None = None, sign: str = "") -> str:
    """About four digits of `like`, which by default is the value itself."""
    if value is None:
        return "-"
    size = abs(value if like is None else like)
    if 0 < size < 1e-3:
        return f"{value:{sign}.2e}"
    return f"{value:{sign},.{1 if size >= 100 else 2 if size >= 10 else 3}f}"


def with_interval(summary: Mapping[str, Any], like: float | None = None, sign: str = "") -> str:
    mean = summary["mean"]
    text = number(mean, like, sign)
    if summary["high"] is not None:
        text += f" ± {number(summary['high'] - mean, mean if like is None else like)}"
    return text + (f" ({summary['nulls']} null)" if summary["nulls"] and mean is not None else "")


def difference(results: Results, policy: str, against: str) -> dict[str, Any]:
    """The paired difference in the headline metric, whichever way round the results hold it."""
    for found in results["comparisons"]:
        if (found["policy"], found["against"]) == (policy, against):
            return dict(found)
        if (found["policy"], found["against"]) == (against, policy):
            mean, low, high = (
                None if found[k] is None else -found[k] for k in ("mean", "high", "low")
            )
            return {
                **found,
                "policy": policy,
                "against": against,
                "mean": mean,
                "low": low,
                "high": high,
            }
    raise KeyError(f"The results do not compare {policy!r} with {against!r}.")


def format_table(results: Results) -> str:
    """Means with 95% intervals, and paired differences from the paper's best algorithm present."""
    problem, headline, policies = problem_of(results), results["headline"], results["policies"]
    scale = max(abs(summaries[headline]["mean"] or 0) for summaries in policies.values())
    others = [metric for metric in problem.metrics if metric != headline]
    reference = _reference(results)
    versus = [f"vs {reference}"] if len(policies) > 1 else []
    rows = [["policy", headline, *versus, *others, "control", "play"]]
    for name, summaries in policies.items():
        gap = (
            ""
            if name == reference
            else with_interval(difference(results, name, reference), scale, "+")
        )
        rows.append(
            [
                name,
                with_interval(summaries[headline], scale),
                *([gap] if versus else []),
                *(number(summaries[metric]["mean"]) for metric in others),
                control_of(results, name),
                _how_played(results["details"][name]),
            ]
        )
    legend = "± is a 95% interval" + (", paired by seed for differences." if versus else ".")
    notes = map(printable, [legend, *_notes(results), *_seed_notes(results)])
    return "\n".join([describe(results), "", aligned(rows), "", *notes])


def control_of(results: Results, name: str) -> str:
    """Central, decentralised or offline. Results of the first release tell it only in part."""
    details, builtin = results["details"][name], baselines_of(problem_of(results))
    if "control" in details:
        return str(details["control"])
    if details["play"] == "offline":
        return "offline"
    is_rule = name in builtin and builtin[name].rule is not None
    return "central" if is_rule or details["play"] == "turns" else "not recorded"


def _how_played(details: Mapping[str, Any]) -> str:
    return f"{details['play']}{', sampled' if details.get('sampled') else ''}"


def remarks(name: str, details: Mapping[str, Any]) -> Iterable[str]:
    """What a reader should know of how a policy was played."""
    if details.get("network") and not details["trained_for_this"]:
        yield f"{name} has no network for this case, and uses {details['network']}."
    if "observation" in details:
        yield f"{name} plays with observation={details['observation']}."
    yield from (f"{name} {note}" for note in details.get("notes", ()))
    if "failed_on" in details:
        yield f"{name} failed on seed {details['failed_on']}, so its figures lack some episodes."


def _reference(results: Results) -> str:
    builtin, policies = baselines_of(problem_of(results)), results["policies"]
    means: dict[str, float] = {
        name: policies[name][results["headline"]]["mean"] or 0 for name in policies
    }
    papers = [
        n for n in policies if n in builtin and builtin[n].from_paper and not builtin[n].solver
    ]
    return max(papers, key=means.__getitem__) if papers else next(iter(means))


def _notes(results: Results) -> Iterable[str]:
    count, scope = len(results["seeds"]), bound_scope(results)
    among = " among those" if scope else ""
    for name, summaries in results["policies"].items():
        details = results["details"][name]
        if BOUND in summaries:
            bound = with_interval(summaries[BOUND]) + (f" on {scope}" if scope else "")
            yield f"{name} proves a bound of {bound}. " + (
                "It gives no plan."
                if summaries[results["headline"]]["mean"] is None
                else f"Its plan is optimal{among} in {details['optimal']} of {count} episodes."
            )
            if scope:
                yield bound_caveat(scope)
        yield from remarks(name, details)
        if details["timed_out"]:
            yield f"{name} ran out of time in {details['timed_out']} of {count} episodes."
        if details["masked_actions"]:
            yield (
                f"{name}: {details['masked_actions']} actions did nothing. They were masked, or a "
                "teammate's choice had just made them illegal."
            )
        for metric, summary in summaries.items():
            if 0 < summary["nulls"] < count and "failed_on" not in details:
                yield f"{name}: {metric} is null in {summary['nulls']} episodes, left out here."


def _seed_notes(results: Results) -> Iterable[str]:
    for folder, spread in results.get("training_seeds", {}).items():
        yield (
            f"{folder}, over {len(spread['runs'])} training seeds: {with_interval(spread)}, "
            f"interquartile mean {number(spread['interquartile_mean'])}."
        )


def aligned(rows: Sequence[Sequence[str]], left: int = 1) -> str:
    """A plain-text table. The first `left` columns are flush left, and the others flush right."""
    rows = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    lines = []
    for row in [rows[0], ["-" * width for width in widths], *rows[1:]]:
        gaps = [" " * (width - cell_len(cell)) for cell, width in zip(row, widths, strict=True)]
        cells = [c + gaps[i] if i < left else gaps[i] + c for i, c in enumerate(row)]
        lines.append("  ".join(cells).rstrip())
    return "\n".join(lines)


def to_markdown(rows: Sequence[Sequence[str]]) -> str:
    lines = [[re.sub(r"([|\\<*_\[$])", r"\\\1", cell) for cell in row] for row in rows]
    lines.insert(1, ["---"] * len(rows[0]))
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


_LATEX = {
    **{ord(special): f"\\{special}" for special in "&%$#_{}"},
    **str.maketrans(
        {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    ),
    **str.maketrans({"±": r"$\pm$", "ε": r"$\varepsilon$", "−": "$-$", "×": r"$\times$"}),
}


def to_latex(rows: Sequence[Sequence[str]], caption: str) -> str:
    """A table that needs no package. With graphicx, a wide one shrinks to fit."""
    head, *body = (" & ".join(cell.translate(_LATEX) for cell in row) + r" \\" for row in rows)
    lines = [
        r"\begin{table}\centering\footnotesize",
        rf"\caption{{{caption.translate(_LATEX)}}}",
        r"\providecommand{\resizebox}[3]{#3}",
        r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
        rf"\begin{{tabular}}{{l{'r' * (len(rows[0]) - 1)}}}",
        *(r"\hline", head, r"\hline", *body, r"\hline"),
        r"\end{tabular}}",
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"


def to_csv(rows: Iterable[Iterable[object]]) -> str:
    """CSV in which no text can become a spreadsheet's formula."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_inert, row) for row in rows)
    return text.getvalue()


def _inert(cell: object) -> object:
    is_formula = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if is_formula else cell


def episodes_csv(results: Results) -> str:
    """A row per policy and seed."""
    policies = results["policies"]
    metrics = list(dict.fromkeys(metric for summaries in policies.values() for metric in summaries))
    rows = [
        [name, seed, *(summaries[m]["values"][index] if m in summaries else None for m in metrics)]
        for name, summaries in policies.items()
        for index, seed in enumerate(results["seeds"])
    ]
    return to_csv([["policy", "seed", *metrics], *rows])


def format_metrics(metrics: Mapping[str, float | None]) -> str:
    """One episode's metrics."""
    rows = [[name, f"{v:,}" if isinstance(v, int) else number(v)] for name, v in metrics.items()]
    return aligned([["metric", "value"], *rows])
