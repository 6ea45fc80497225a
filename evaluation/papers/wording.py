"""What the report says, in HTML and Markdown alike. Backticks mark code, and users' text."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from reliefzoo.evaluation.core.reports.folder import gist, quoted
from reliefzoo.evaluation.papers.runner import Measured
from reliefzoo.evaluation.papers.verdicts import VERDICTS

Claims = Sequence[dict[str, Any]]
CONTROL = (
    "Each table gives a policy's control. Central: one controller decides for the whole team. "
    "Decentralised: each agent decides alone, from what it observes. Offline: a solver is handed "
    "the whole instance, with any future that it has."
)


class Chapter(NamedTuple):
    """One paper's figures, each with its claims."""

    figures: list[tuple[Measured, Claims]]

    @property
    def paper(self) -> str:
        return self.figures[0][0].experiment.paper

    @property
    def authors(self) -> str:
        return self.figures[0][0].experiment.authors

    @property
    def claims(self) -> Claims:
        return [claim for _, claims in self.figures for claim in claims]

    def introduction(self) -> list[str]:
        """The citation, and how we ran the paper."""
        experiments = [measured.experiment for measured, _ in self.figures]
        texts = (text for each in experiments for text in (each.citation, each.note))
        return list(dict.fromkeys(filter(None, texts)))

    def policies(self) -> dict[str, str]:
        """What each curve's name stands for. The paper's own come first."""
        panels = (lines for measured, _ in self.figures for lines in measured.lines.values())
        lines = sorted(
            (line for each in panels for line in each), key=lambda line: bool(line.guest)
        )
        return {
            quoted(curve.policy) if guest else series.title: curve.about
            for curve, series, _, guest in lines
            if curve.about
        }


def heading(measured: Measured) -> str:
    figure = measured.figure
    return f"Figure {figure.number}{', extended' * bool(figure.supplement)}: {figure.title}"


def caption(measured: Measured) -> str:
    figure, lines = measured.figure, next(iter(measured.lines.values()))
    counts = {line.series.title: line.series.values.shape[1] for line in lines if not line.guest}
    usual = max(counts.values())
    fewer = [title for title, count in counts.items() if count < usual]
    parts = [
        f"{figure.label}: means ± 95% intervals over {usual} instances.",
        fewer and f"Only the first {min(counts.values())} for: {'; '.join(fewer)}.",
        figure.note,
        measured.on_users_map and "The given map takes the place of the stand-in map.",
        measured.timed_out and f"A solver reached its time limit in {measured.timed_out} episodes.",
    ]
    return " ".join(str(part) for part in parts if part)


def absences(measured: Measured) -> Iterator[str]:
    for unplayed in measured.unplayed:
        what = "every point of this figure" if unplayed.is_partial else "this figure"
        yield f"{quoted(unplayed.guest)} could not play {what}: {quoted(gist(unplayed.reason))}"


def small_print(claim: dict[str, Any]) -> str:
    """The note, and the rule where there was a verdict to give."""
    rule = claim["rule"] if claim["verdict"] == "not testable" else f"Rule: {claim['rule']}"
    return " ".join(filter(None, (claim["note"], rule)))


def tally(claims: Claims) -> list[list[str]]:
    """How many claims of each paper got each verdict."""
    counts = Counter((claim["paper"], claim["verdict"]) for claim in claims)
    papers = dict.fromkeys(claim["paper"] for claim in claims)
    return [["paper", *VERDICTS], *([p, *(str(counts[p, v]) for v in VERDICTS)] for p in papers)]
