"""The legend under a table that has a `control` or a `play` column."""

from collections.abc import Iterable, Mapping

_CONTROLS = {
    "central": "the policy may use the information of all agents",
    "decentralised": "each agent uses only its own information",
    "offline": "a solver knows the whole instance in advance",
    "not recorded": "the results were saved without this information",
    "not ranked": "the policy does not meet the task's conditions",
}
_PLAYS = {
    "turns": "agents choose one after another",
    "simultaneous": "all agents choose at once",
    "offline": "a solver plans the whole episode",
    "sampled": "actions are drawn from the policy's probabilities",
}


def legend(controls: Iterable[str] = (), plays: Iterable[str] = ()) -> list[str]:
    """A line for each column, which explains only the values that its cells show.

    A cell may list several values, as "turns, sampled" does.
    """
    lines = _line("Control", _CONTROLS, controls), _line("Play", _PLAYS, plays)
    return [line for line in lines if line]


def _line(column: str, meanings: Mapping[str, str], cells: Iterable[str]) -> str:
    shown = {value for cell in cells for value in cell.split(", ")}
    sentences = [
        f"`{value}` means that {said}." for value, said in meanings.items() if value in shown
    ]
    return f"{column}: {' '.join(sentences)}" if sentences else ""
