"""From a time on a clock to an instant: zones, and the hours that summer time skips and repeats.

A clock's time is in seconds from its own 1970-01-01 00:00, and an instant in seconds from UTC's.
"""

import re
from collections import defaultdict
from collections.abc import Collection
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import cache, lru_cache
from zoneinfo import ZoneInfo, available_timezones

from agc_service.grids.sheets.headings import bracketed

EPOCH = datetime.fromisoformat("1970-01-01")

_YEAR = [datetime(2024, 1, 1, tzinfo=UTC) + timedelta(days=day) for day in range(366)]
_OFFSET = re.compile(r"(?:utc|gmt)? ?([+-]?)(\d\d?)(?::?([0-5]\d))?", re.IGNORECASE)
_IN_HEADING = re.compile(
    r"[A-Z]{3,4} ?/ ?[A-Z]{3,4}|(?:UTC|GMT|(?<![a-z])(?i:utc|gmt))(?: ?[-+−]\d[\d:]*)?"
    r"|[A-Z]\w+/[\w/]+"
)
_ALL_YEAR = "[ECMP]P?T"  # as North America's ET or EPT, which is EST in winter and EDT in summer
# Three of those names are also the codes of countries, where they mean the local time.
_COUNTRIES = {
    "Europe/Lisbon": "PT",
    "Atlantic/Madeira": "PT",
    "Europe/Malta": "MT",
    "Africa/Addis_Ababa": "ET",
}
_SEASON = re.compile(
    r"(?<![A-Za-z])(?!EAST|WEST)(?:[A-Z]{1,2}[SD]T|[CEW]ET)(?![A-Za-z])"
    rf"|(?<=[(\[]){_ALL_YEAR}(?=[)\]])|(?i:(?<=time[ _])|(?<=ending[ _])){_ALL_YEAR}\b"
)


@lru_cache(maxsize=1024)
def read_zone(text: str) -> tzinfo | None:
    """The zone for `UTC`, `+01:00`, `GMT-5`, `Europe/Berlin` or `CET/CEST`.

    One name alone, such as `CST`, is none: places differ in what they mean by it.
    """
    text = text.strip(" ()[]").replace("−", "-")
    if text.casefold() in ("z", "utc", "gmt", "zulu"):
        return UTC
    if (found := _OFFSET.fullmatch(text)) and int(found[2]) <= 14:
        offset = timedelta(hours=int(found[2]), minutes=int(found[3] or 0))
        return timezone(-offset if found[1] == "-" else offset)
    place = _places().get(text.casefold().replace(" ", "_"))
    return place or place_with(text.upper().replace(" ", "").split("/"))


def zone_in(heading: str) -> tzinfo | None:
    signed = [aside for aside in bracketed(heading) if not aside[:1].isdigit()]
    return next(filter(None, map(read_zone, signed + _IN_HEADING.findall(heading[:200]))), None)


def season_in(heading: str) -> str:
    """The name of a standard or summer time in a heading, such as EST, or of both, such as ET."""
    return found[0] if (found := _SEASON.search(heading[:200])) else ""


def names_other_zone(title: str, zone: tzinfo) -> bool:
    """Whether a row of free text names another zone."""
    if named := zone_in(title):
        return daily_offsets(named) != daily_offsets(zone)
    season = season_in(title) if re.search(r"(?i)time|zone|zeit|hour|[(]\w{3}", title) else ""
    return not may_be_called(zone, season)


def may_be_called(zone: tzinfo, season: str) -> bool:
    """False if a name such as EST or ET belongs to other places, and never to this zone."""

    def fits(place: tzinfo) -> bool:
        return any(_fits(season, place, name) for name in _seasons(place))

    return fits(zone) or not any(map(fits, _places().values()))


def place_with(names: Collection[str]) -> tzinfo | None:
    """A place that calls its standard and summer time so, and changes on the most usual days."""
    if len(names) != 2:
        return None
    by_offsets = defaultdict(list)
    for place in sorted(_places().values(), key=lambda p: (p.key[:6] != "Europe", p.key)):
        if _seasons(place) == set(names):
            by_offsets[daily_offsets(place)].append(place)
    return max(by_offsets.values(), key=len)[0] if by_offsets else None


def is_near_spring(clock_s: float) -> bool:
    """Whether a time is within hours of any place's putting its clocks forward."""
    noons = [EPOCH + timedelta(round(clock_s / 86_400) + half) for half in (-0.5, 0.5)]
    days_s = ([noon.replace(tzinfo=p).timestamp() for noon in noons] for p in _places().values())
    return any(end_s - start_s < 86_400 for start_s, end_s in days_s)


def instants(clock_s: float, zone: tzinfo, season: str = "") -> tuple[float, ...]:
    """The instants that a clock's time can mean: two in the hour that repeats in autumn.

    Raises ValueError, with the end of a sentence about the cell.
    """
    clock = (EPOCH + timedelta(seconds=clock_s)).replace(tzinfo=zone)
    folds = {local.timestamp(): local.tzname() for local in (clock, clock.replace(fold=1))}
    if list(folds) != sorted(folds):
        raise ValueError(f"which the clocks of {zone} skip when summer time begins. Correct it")
    if not (found := tuple(at_s for at_s, name in folds.items() if _fits(season, zone, name))):
        raise ValueError(f"but {zone} is not on {season} then. Correct one of them")
    return found


def daily_offsets(zone: tzinfo) -> tuple[timedelta | None, ...]:
    """Equal for zones whose clocks show the same all year."""
    return tuple(day.astimezone(zone).utcoffset() for day in _YEAR)


def _fits(season: str, zone: tzinfo, own_name: str | None) -> bool:
    """An offset fits any name, since it is how a user settles one that several places use."""
    if not season or not (zone is UTC or isinstance(zone, ZoneInfo)):
        return True
    if re.fullmatch(_ALL_YEAR, season):
        is_country = _COUNTRIES.get(str(zone)) == season
        return is_country or own_name in (f"{season[0]}ST", f"{season[0]}DT")
    return own_name == season.upper()


def _seasons(zone: tzinfo) -> set[str | None]:
    return {day.astimezone(zone).tzname() for day in _YEAR[::183]}


@cache
def _places() -> dict[str, ZoneInfo]:
    return {name.casefold(): ZoneInfo(name) for name in available_timezones() if "/" in name}
