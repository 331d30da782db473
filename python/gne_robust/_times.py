"""Dates, times, lengths of time and zones as the text that their keys take.

pandas' `Timestamp` and `Timedelta` are kinds of Python's own. Neither pandas nor numpy is imported.
"""

import datetime
import sys
from typing import Any

from ._errors import InputError

DAY = datetime.timedelta(days=1)
SECOND = datetime.timedelta(seconds=1)

DATE_KEYS = ("horizon.date", "samples.from", "samples.until", "samples.holdout_from")
TIME_OF_DAY_KEYS = ("horizon.start", "vehicles.arrival", "vehicles.departure")
LENGTH_KEYS = (".step", ".hold")
ZONE_KEYS = (".timezone", ".file_timezone")


def time_text(value: object, key: str) -> str | None:
    """None for a value of any other kind, or one that the key has no use for."""
    value = as_built_in(value, key)
    if isinstance(value, datetime.date):
        return date_text(value, key) if key in DATE_KEYS else value.isoformat()
    if isinstance(value, datetime.time):
        if value.tzinfo is not None:
            raise InputError(f"{key}: this time has a zone; give that as horizon.timezone")
        return value.isoformat()
    if isinstance(value, datetime.timedelta) and key in TIME_OF_DAY_KEYS:
        minutes, seconds = divmod(whole(value, SECOND, key), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, datetime.timedelta) and key.endswith(LENGTH_KEYS):
        return length_text(whole(value, SECOND, key))
    if isinstance(value, datetime.tzinfo) and key.endswith(ZONE_KEYS):
        return zone_text(value, key)
    return None


def date_for_flag(keyword: str, value: object) -> object:
    """The date of a timestamp, as text. Any other value is left as it is."""
    value = as_built_in(value, keyword)
    return value.strftime("%Y-%m-%d") if isinstance(value, datetime.date) else value


def days_for_flag(keyword: str, value: object) -> object:
    """The days in a length of time. Any other value is left as it is."""
    value = as_built_in(value, keyword)
    return whole(value, DAY, keyword) if isinstance(value, datetime.timedelta) else value


def as_built_in(value: Any, key: str) -> object:
    """numpy's times, and pandas' periods and frequencies, as Python's own."""
    numpy, pandas = sys.modules.get("numpy"), sys.modules.get("pandas")
    if pandas is not None and value is pandas.NaT:
        raise InputError(f"{key}: NaT is no time; give one, or None to leave the key out")
    if pandas is not None and isinstance(value, pandas.Period) and value.freqstr == "D":
        return value.start_time.date()
    if pandas is not None and isinstance(value, pandas.offsets.Tick):
        return pandas.Timedelta(value)
    if pandas is not None and isinstance(value, pandas.offsets.Day):
        return value.n * DAY
    if numpy is not None and isinstance(value, (numpy.datetime64, numpy.timedelta64)):
        unit, _ = numpy.datetime_data(value.dtype)
        if numpy.isnat(value) or unit in ("Y", "M", "generic"):
            return str(value)
        # Nanoseconds would become an integer.
        coarser = value if unit == "D" else value.astype(f"{value.dtype.char}8[us]")
        return coarser.item() if not isinstance(coarser.item(), int) else str(value)
    return value


def date_text(date: datetime.date, key: str) -> str:
    """With days that start at noon, a timestamp in the morning could mean either of two days."""
    if isinstance(date, datetime.datetime) and date.time() != datetime.time():
        raise InputError(f"{key}: {date} has a time of day; give its date, as with .date()")
    return date.strftime("%Y-%m-%d")


def whole(length: datetime.timedelta, unit: datetime.timedelta, key: str) -> int:
    count, rest = divmod(length, unit)
    if rest or count < 0:
        units = "days" if unit == DAY else "seconds"
        raise InputError(f"{key}: {length} will not do; give whole {units}, from 0")
    return int(count)


def length_text(seconds: int) -> str:
    if seconds % 3600 == 0:
        return f"{seconds // 3600}h"
    return f"{seconds // 60}min" if seconds % 60 == 0 else f"{seconds}s"


def zone_text(zone: datetime.tzinfo, key: str) -> str:
    """The name that zoneinfo or pytz gives it, or else its one offset."""
    for attribute in ("key", "zone"):
        if isinstance(name := getattr(zone, attribute, None), str):
            return name
    offset = zone.utcoffset(None)
    if offset is None:
        raise InputError(f'{key}: this zone has no name; give one such as "Europe/Berlin"')
    minutes = abs(offset) // datetime.timedelta(minutes=1)
    sign = "-" if offset < datetime.timedelta() else "+"
    return f"{sign}{minutes // 60:02}:{minutes % 60:02}" if minutes else "UTC"
