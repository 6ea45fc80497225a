"""Recognises column headers in English, Japanese and Chinese."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple


class Words(NamedTuple):
    """Each is a list with spaces between. Case, spaces and punctuation in a header are ignored."""

    meaning: str
    names: str
    """Whole headers."""
    parts: str = ""
    """Whole headers too, and also words that mark a longer header."""
    fallbacks: str = ""
    """Whole headers that count only where nothing else fits."""


VOCABULARY = {
    "lat": Words(
        "latitudes",
        "",
        "lat latitude 緯度 北緯 纬度 北纬",
        "y ycoord ycoordinate pointy northing y座標 y坐标",
    ),
    "lon": Words(
        "longitudes",
        "",
        "lon long lng longitude 経度 東経 经度 东经 經度 東經",
        "x xcoord xcoordinate pointx easting x座標 x坐标",
    ),
    "place": Words(
        "places",
        "wkt geometry geom thegeom coordinates coords latlon latlng latlong lonlat lnglat "
        "緯度経度 経度緯度 座標 经纬度 經緯度 坐标",
        fallbacks="location point position geopoint geolocation 位置",
    ),
    "people": Words(
        "head counts (capacity or population)",
        "p20005 persons headcount 想定収容人数 収容可能人数 収容人員 最大収容人数 避難者数 "
        "総人口 人口総数 人口数 容纳人数 可容纳人数 容納人數 收容人数 收容人數 总人口 常住人口",
        "people capacity population pop inhabitants residents evacuees occupants "
        "収容人数 人数 人數 人口 定員",
        "weight 容量 収容力 収容能力",
    ),
    "name": Words(
        "names",
        "p20002 name sheltername facilityname sitename placename townname communityname "
        "名称 名稱 名前 施設名 施設名称 避難所名 避難所名称 避難場所名 避難場所名称 避難先名称 "
        "避難施設名 施設場所名 场所名称 避难场所名称 避难所名称 地名",
        fallbacks="shelter facility site community town village city municipality place label "
        "title 避難所 避難場所 市区町村名 市町村名 町名 地区名 集落名 社区 乡镇 城市",
    ),
    "time": Words(
        "times",
        "arrival arrivaltime calltime calldatetime timeofcall received timereceived "
        "発生日時 覚知日時 通報日時 受付日時 入電日時 报警时间 接警时间 发生时间",
        "time timestamp datetime 日時 時刻 時間 时间 时刻",
        "created createdat reported reportedat receivedat when start",
    ),
    "date": Words("dates", "", "date 日付 年月日 日期", "day 発生日 覚知日"),
    "needs": Words(
        "kinds of call",
        "needs need type kind category calltype incidenttype eventtype "
        "種別 種類 災害種別 事故種別 出動種別 类型 类别 事件类型 警情类型 類型 類別",
        fallbacks="title nature class service 区分 分類",
    ),
    "duration": Words(
        "durations", "servicetime", "duration 所要時間 活動時間 対応時間 持续时间 时长 時長"
    ),
    "capabilities": Words("capabilities", "capability skill 能力 技能", "capabilities skills"),
    "speed": Words("speeds", "speed speedkmh 速度 時速 时速"),
}
_LISTS = {
    field: (
        {*known.names.split(), *known.parts.split()},
        known.parts.split(),
        known.fallbacks.split(),
    )
    for field, known in VOCABULARY.items()
}

# Words that make a header about something else: "population density" is no head count.
_OTHER = re.compile(
    r"\b(density|rate|ratio|percent|share|change|growth|parking|per|zone|response|duration|"
    r"service|elapsed|travel)\b|%|密度|率|割合|駐車|増減|所要|活動|対応|持续"
)
_BRACKETS = re.compile(r"[(\[【][^)\]】]*[)\]】]")
_DEGREES = re.compile(r"\s*-?\d{1,3}[.,]\d+\s*")
_LONGEST = 200


def simplify(header: str) -> str:
    """Letters and digits only, in one width and case."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", header).casefold())


def words_of(header: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", header))
    return re.findall(r"[a-z]+|%|[^\W\d_a-z]+", spaced.casefold())


@lru_cache(maxsize=4096)
def _fits(header: str) -> dict[str, int]:
    """The fields that a header may name, each with a rank: 0 for exactly, and more for loosely."""
    if len(header) > _LONGEST:
        return {}
    whole, words = simplify(header), words_of(header)
    # "Capacity (persons)", or "location.lat" from nested JSON.
    core = simplify(_BRACKETS.sub("", unicodedata.normalize("NFKC", header)).rpartition(".")[2])
    is_other = _OTHER.search(" ".join(words))
    fits = {}
    for field, (names, parts, fallbacks) in _LISTS.items():
        if whole in names:
            fits[field] = 0
        elif is_other and field != "duration":
            continue
        elif core in names:
            fits[field] = 1
        elif any(part in words if part.isascii() else part in whole for part in parts):
            fits[field] = 2
        elif whole in fallbacks or core in fallbacks:
            fits[field] = 3
    return fits


def best_fits(headers: Sequence[str], field: str, exact: bool = False) -> list[int]:
    """The columns that name `field` best."""
    ranks = {n: _fits(header)[field] for n, header in enumerate(headers) if field in _fits(header)}
    best = 0 if exact else min(ranks.values(), default=0)
    return [column for column, rank in ranks.items() if rank == best]


def header_score(cells: Sequence[object], chosen: Sequence[str]) -> int:
    """How much a row looks like the header. `chosen` are the headers that the user named."""
    texts = {cell for cell in cells if isinstance(cell, str) and cell.strip()}
    if len(texts) < 2 or sum(bool(_DEGREES.fullmatch(str(cell))) for cell in cells) >= 2:
        return 0
    fields = {field for text in texts for field in _fits(text)}
    named = {*map(simplify, chosen)} & {simplify(text[:_LONGEST]) for text in texts}
    return len(fields) + 2 * len(fields & {"lat", "lon"}) + 3 * len(named)


def has_known_word(text: str) -> bool:
    """Whether a Japanese or Chinese header occurs, which shows that it was decoded rightly."""
    words = (word for names, _, _ in _LISTS.values() for word in names)
    return any(word in text for word in words if not word.isascii())
