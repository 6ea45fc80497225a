"""Files with several lists: sheets, layers, folders, JSON's lists or an archive's members."""

from collections.abc import Sequence

from reliefzoo.envs.core.errors import InputError, unknown
from reliefzoo.envs.importing.text import caseless, listing, quote


def find_sheet(wanted: str | None, names: Sequence[str]) -> str | None:
    """The name that --sheet gives, if this file has it. The flag may be meant for another file."""
    if wanted is None or wanted in names:
        return wanted
    alike = [name for name in names if caseless(name) == caseless(wanted)]
    return alike[0] if len(alike) == 1 else None


def only_sheet(source: str, kind: str, wanted: str | None, fitting: Sequence[str]) -> str:
    """The one that may hold the list, where --sheet has chosen none."""
    if len(fitting) == 1:
        return fitting[0]
    if wanted is not None:
        raise InputError(f"{source}: {unknown(kind, wanted, fitting)}")
    raise InputError(
        f"{source} has several {kind}s that may hold the list: {listing(map(quote, fitting))}. "
        "Choose one with --sheet NAME."
    )


def passed_over(kind: str, names: Sequence[str]) -> list[str]:
    """The warning, if any, about other lists of places that the user did not rule out."""
    warning = (
        f"did not read the {kind}{'s' * (len(names) > 1)} {listing(map(quote, names))}, which may "
        "hold places too. Choose with --sheet NAME."
    )
    return [warning] if names else []
