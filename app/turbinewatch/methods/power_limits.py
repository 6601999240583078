"""The limits that a turbine is meant to keep to: its set-point, and those of certain hours."""

import math

import numpy as np

from turbinewatch.data import Floats, Times
from turbinewatch.methods.power_curve import CAP_MARGIN, CAP_TOLERANCE
from turbinewatch.times import DAY, HOUR

# An hour has a limit if it is held this much more often than the freest hours are, on enough days.
_MORE_OFTEN, _FEWEST_DAYS = 0.35, 4
_FREEST_HOURS = 4


def hold_setpoint(setpoint: Floats, power: Floats, held: float, rated: float) -> Floats:
    """A set-point holds until the next, since a historian logs it only when it changes.

    It also ends once the turbine plainly exceeds it, since some log it only while it is in force.
    `held` is the one from before these rows, or NaN.

    >>> nan = np.nan
    >>> hold_setpoint(np.array([900, nan, nan, nan]), np.array([9, 900, 1500, 9]), nan, 2000)
    array([900., 900.,  nan,  nan])
    """
    given = np.isfinite(setpoint)
    if given.all() or (math.isnan(held) and not given.any()):
        return setpoint
    rows = np.arange(len(setpoint))
    latest = np.maximum.accumulate(np.where(given, rows, -1))
    filled = np.where(latest < 0, held, setpoint[latest])
    is_exceeded = ~given & (power > filled + CAP_MARGIN * rated)
    exceeded = np.maximum.accumulate(np.where(is_exceeded, rows, -1))
    return np.where(exceeded > latest, np.nan, filled)


def find_hourly_limits(
    times: Times, power: Floats, expected: Floats, rated: float
) -> dict[int, float]:
    """By UTC hour: the power that a running turbine is held to on many days, as for noise."""
    hours, levels, shares = times % DAY // HOUR, {}, np.full(24, np.nan)
    tolerance, margin = CAP_TOLERANCE * rated, CAP_MARGIN * rated
    for hour in range(24):
        own, free, days = (each[hours == hour] for each in (power, expected, times // DAY))
        short = np.sort(own[free > own + margin])
        if not len(short):
            shares[hour] = 0.0
            continue
        # The power at which most of the rows that fall short lie.
        crowds = np.searchsorted(short, short + 2 * tolerance) - np.arange(len(short))
        level = float(np.median(short[crowds.argmax() :][: crowds.max()]))
        could_exceed = free > level + margin
        held = could_exceed & (np.abs(own - level) < tolerance)
        shares[hour] = held.sum() / max(could_exceed.sum(), 1)
        if len(np.unique(days[held])) >= _FEWEST_DAYS:
            levels[hour] = level
    # A cap that was left on for some weeks holds in every hour alike.
    usual = np.sort(shares)[_FREEST_HOURS - 1]
    return {hour: level for hour, level in levels.items() if shares[hour] > usual + _MORE_OFTEN}


def hourly_limit(times: Times, limits: dict[int, float]) -> Floats:
    """NaN where none applies. Each reaches an hour either way, since clocks go forward and back."""
    by_hour = np.full(24, np.nan)
    by_hour[list(limits)] = list(limits.values())
    beside = np.fmin(np.roll(by_hour, 1), np.roll(by_hour, -1))
    limit: Floats = np.where(np.isnan(by_hour), beside, by_hour)[times % DAY // HOUR]
    return limit
