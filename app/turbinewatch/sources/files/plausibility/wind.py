"""Wind speed that is not in m/s, throughout or on some days.

While power follows the wind, the two tell at which wind the turbine would reach its greatest power.
That is 10 to 13 m/s for any turbine, so twice as much is another unit. Miles per hour and knots are
too alike to tell apart, and nothing is converted.
"""

from collections.abc import Iterator

import numpy as np

from turbinewatch.sources.files.plausibility.overview import SignalValues, values_at
from turbinewatch.times import DAY, to_datetime

# The wind for full power, as read, above which it is in mph or knots, and above which in km/h.
_NOT_METRIC, _KM_H = 18, 30
_FEWEST_ROWS = 24


def doubt_wind(overview: dict[str, SignalValues]) -> Iterator[str]:
    power, series = overview.get("power"), overview.get("wind_speed")
    if not (power and series) or (wind := values_at(power, series)) is None:
        return
    full = np.quantile(power.values, 0.98)
    rows = np.flatnonzero((power.values > 0.1 * full) & (power.values < 0.8 * full) & (wind > 0))
    rows = rows[np.argsort(power.times[rows], kind="stable")]
    days, starts = np.unique(power.times[rows] // DAY, return_index=True)
    rated = {}
    for day, own in zip(days.tolist(), np.split(rows, starts[1:]), strict=False):
        shares = np.cbrt(power.values[own] / full)
        varies = len(own) >= _FEWEST_ROWS and np.ptp(shares) > 0.1 and np.ptp(wind[own]) > 0
        # Curtailed power is low too, but does not follow the wind.
        if varies and np.corrcoef(shares, wind[own])[0, 1] > 0.9:
            rated[day] = float(np.median(wind[own] / shares))
    high = [day for day, speed in rated.items() if speed > _NOT_METRIC]
    # Ice can take as much of the power on a day, but it cannot make the wind read higher.
    if not high or _is_as_usual(series, high):
        return
    unit = "km/h" if np.median([rated[day] for day in high]) > _KM_H else "mph or knots"
    first, last = (f"{to_datetime(day * DAY):%Y-%m-%d}" for day in (high[0], high[-1]))
    span = f"on {first}" if first == last else f"from {first} to {last}"
    index = int(np.argmax(series.times // DAY == high[0]))
    remedy = (
        "give its unit under [signals]"
        if len(high) == len(rated)
        else "put those rows in a file whose header gives the unit"
    )
    yield (
        f"{series.place(index)} is too high for the power {span}, as if it were "
        f"in {unit}; it is read as m/s. If so, {remedy}"
    )


def _is_as_usual(wind: SignalValues, days: list[int]) -> bool:
    """Whether the wind of these days is one that a site may well have in m/s."""
    return bool(np.median(wind.values[np.isin(wind.times // DAY, days)]) < 12)
