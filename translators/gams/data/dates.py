"""The clock and calendar functions. A date is a serial number of days, and 1 January 1900 is day 1."""

import calendar
import time
from collections.abc import Callable
from datetime import datetime, timedelta

_DAY, _DAY_ZERO = timedelta(days=1), datetime(1899, 12, 31)


def _serial(moment: datetime) -> float:
    return (moment - _DAY_ZERO) / _DAY


def _date(year: float, month: float, day: float) -> float:
    """Return the serial number of a date. A month or day beyond its range carries over into the next year or month."""
    years, months = divmod(int(month) - 1, 12)
    return _serial(datetime(int(year) + years, months + 1, 1)) + int(day) - 1


def _date_field(read: Callable[[datetime], int]) -> tuple[int, Callable[..., float]]:
    # Half a millisecond is added so that rounding error cannot turn a whole second into the previous one.
    return 1, lambda days: float(read(_DAY_ZERO + timedelta(days=days, microseconds=500)))


CLOCKS: dict[str, Callable[[float], float]] = {
    **dict.fromkeys(("timeelapsed", "timeexec"), lambda started: time.time() - started),
    **dict.fromkeys(("timecomp", "timeclose", "timestart"), lambda started: 0.0),
    "jnow": lambda started: _serial(datetime.now()),
    "jstart": lambda started: _serial(datetime.fromtimestamp(started)),
}
"""The clock functions. Each takes the time at which the run started."""
CALENDAR: dict[str, tuple[int, Callable[..., float]]] = {
    "jdate": (3, _date),
    "jtime": (3, lambda hours, minutes, seconds: timedelta(hours=hours, minutes=minutes, seconds=seconds) / _DAY),
    "gyear": _date_field(lambda moment: moment.year),
    "gmonth": _date_field(lambda moment: moment.month),
    "gday": _date_field(lambda moment: moment.day),
    "gdow": _date_field(datetime.isoweekday),
    "gleap": _date_field(lambda moment: calendar.isleap(moment.year)),
    "ghour": _date_field(lambda moment: moment.hour),
    "gminute": _date_field(lambda moment: moment.minute),
    "gsecond": _date_field(lambda moment: moment.second),
    "gmillisec": _date_field(lambda moment: moment.microsecond // 1000),
}
"""The number of arguments and the implementation of each calendar function."""
