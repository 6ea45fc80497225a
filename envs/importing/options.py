"""The flags that settle what a list leaves open."""

import re
from collections.abc import Mapping
from typing import Annotated, Any, Literal
from zoneinfo import available_timezones

import pandas as pd
from pydantic import Field, field_validator

from reliefzoo.envs.core.errors import unknown
from reliefzoo.envs.core.schema import Model
from reliefzoo.envs.importing.headers import FIELDS

MAX_PEOPLE = 10**9
DATE_ORDERS = ("dmy", "mdy", "ymd")
HOURS_PER = {"seconds": 1 / 3600, "minutes": 1 / 60, "hours": 1.0, "days": 24.0}

HeadCount = Annotated[int, Field(ge=0, le=MAX_PEOPLE)]


class Options(Model):
    """Each is a flag of `reliefzoo import`, and described in docs/importing.md."""

    seed: int = Field(0, ge=0, lt=2**62)
    columns: dict[str, str] = {}  # noqa: RUF012
    where: dict[str, list[str]] = {}  # noqa: RUF012
    strict: bool = False
    skip_unreadable: bool = False
    keep_repeats: bool = False
    bbox: tuple[float, float, float, float] | None = None
    people: HeadCount | None = None
    unknown_people: Literal["keep", "drop"] | HeadCount | None = None
    encoding: str | None = None
    sheet: str | None = None
    decimal: Literal["point", "comma"] | None = None
    crs: str | None = None
    time_format: str | None = None
    timezone: str | None = None
    duration_unit: Literal["seconds", "minutes", "hours", "days"] | None = None

    @field_validator("columns")
    @classmethod
    def _known_fields(cls, columns: dict[str, str]) -> dict[str, str]:
        for key in columns:
            if (field := key.rpartition(".")[2]) not in FIELDS:
                raise unknown("field", field, FIELDS)
        return columns

    @field_validator("where", mode="before")
    @classmethod
    def _lists_of_text(cls, given: Any) -> Any:
        """A header may have one value, or several of which any will do."""
        if not isinstance(given, Mapping):
            raise ValueError("Give a value for each header, as in where={'year': 2018}.")
        lists = {k: v if isinstance(v, list | tuple | set) else [v] for k, v in given.items()}
        if not all(lists.values()):
            raise ValueError("Give at least one value for each header.")
        return {header: sorted(map(str, values)) for header, values in lists.items()}

    @field_validator("bbox", mode="before")
    @classmethod
    def _box(cls, given: Any) -> Any:
        try:
            parts = given.split(",") if isinstance(given, str) else given
            west, south, east, north = map(float, parts)
            if abs(west) <= 180 and abs(east) <= 180 and -90 <= south < north <= 90:
                return west, south, east, north
        except (TypeError, ValueError):
            pass
        raise ValueError(
            f"{given!r} is not WEST,SOUTH,EAST,NORTH in degrees, such as 139.0,35.5,140.0,35.9."
        )

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str) -> str:
        try:
            "a".encode(name)
        except (LookupError, ValueError):
            raise ValueError(f"{name!r} is unknown. Give one such as cp932 or cp1252.") from None
        return name

    @field_validator("time_format")
    @classmethod
    def _known_format(cls, name: str) -> str:
        codes = re.findall("%(.?)", name)
        if len({*codes}) < len(codes) or not (codes or name in (*DATE_ORDERS, *HOURS_PER)):
            raise unknown("time format", name, [*DATE_ORDERS, *HOURS_PER, "a strptime pattern"])
        if codes:
            pd.to_datetime(["?"], format=name, errors="coerce")  # which refuses an unknown code
        return name

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        if name not in available_timezones():
            raise ValueError(f"{name!r} is unknown. Give one such as Asia/Tokyo or UTC.")
        return name


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")
