"""Power that changes between watts, kilowatts and megawatts part-way.

Power divided by the cube of the wind speed is about the same whenever a turbine produces. A stretch
in which it is a thousand times that, or a thousandth, and still follows the wind, is in another
unit. A stopped or curtailed turbine's power does not follow the wind.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from turbinewatch.data import Floats
from turbinewatch.sources.files.plausibility.overview import Series, values_at
from turbinewatch.sources.files.plausibility.units import POWER_UNITS

# In m/s. Between these, power goes with the cube of the wind.
_CUT_IN, _RATED = 4.0, 11.0


class _Test(NamedTuple):
    """Levels are decimal logarithms."""

    # The least level of a turbine whose power is in kW. The greatest is 3 more.
    lowest: float
    # How far from the turbine's level one value may be, and the median of a stretch.
    scatter: float
    bias: float
    fewest_rows: int


_WITH_WIND = _Test(-1.6, 0.6, 0.3, 6)
# The level is then that of the power itself, which says much less.
_WITHOUT_WIND = _Test(1.0, 0.9, 0.6, 36)


class _Stretch(NamedTuple):
    first: int
    last: int
    # Its values are 10 to this power too large.
    exponent: int


def correct_power(overview: dict[str, Series]) -> Iterator[str]:
    if not (power := overview.get("power")):
        return
    wind = values_at(power, overview["wind_speed"]) if "wind_speed" in overview else None
    test = _WITHOUT_WIND if wind is None else _WITH_WIND
    drive = np.ones(len(power.values)) if wind is None else np.clip(wind, 0, _RATED) ** 3
    rows = np.flatnonzero((power.values > 0) & (True if wind is None else wind >= _CUT_IN))
    if len(rows) < 2 * test.fewest_rows:
        return
    levels = np.log10(power.values[rows] / drive[rows])
    level = float(np.median((levels - test.lowest) % 3)) + test.lowest
    stretches = _stretches(power.values, drive, rows, levels - level, test)
    changes = [(one, other) for one, other in pairwise(stretches) if one.exponent != other.exponent]
    if not changes:
        return
    expected = np.nan_to_num(drive) * 10**level
    cuts = [0, *(_change_point(power, expected, *pair) for pair in changes), len(drive)]
    exponents = [stretches[0].exponent, *(other.exponent for _, other in changes)]
    units = [
        POWER_UNITS.get(
            round(np.log10(power.origin(start).reading.scale)) - exponent, "another unit"
        )
        for start, exponent in zip(cuts, exponents, strict=False)
    ]
    for (start, stop), exponent in zip(pairwise(cuts), exponents, strict=True):
        if exponent:
            power.correct(start, stop, 10.0**-exponent)
    for (start, stop), (before, after) in zip(pairwise(cuts[1:]), pairwise(units), strict=True):
        yield (
            f"{power.place(start)} changes its unit: by its values it is in {after} "
            f"{power.span(start, stop)}, and in {before} before; each part was converted to kW"
        )


def _stretches(
    power: Floats, drive: Floats, rows: NDArray[np.intp], levels: Floats, test: _Test
) -> list[_Stretch]:
    """Those in which the turbine clearly produces. `levels` are those of `rows`, less the usual."""
    exponents = 3 * np.rint(levels / 3).astype(np.intp)
    clear = np.abs(levels - exponents) <= test.scatter
    rows, errors, exponents = rows[clear], (levels - exponents)[clear], exponents[clear]
    edges = np.flatnonzero(np.diff(exponents, prepend=99, append=99)).tolist()
    found = []
    for start, stop in pairwise(edges):
        own = rows[start:stop]
        if len(own) < test.fewest_rows or abs(np.median(errors[start:stop])) > test.bias:
            continue
        low, high = np.quantile(power[own], (0.1, 0.9))
        if high < 1.5 * low:
            continue
        if test is _WITH_WIND:
            produces = np.ptp(drive[own]) > 0 and np.corrcoef(power[own], drive[own])[0, 1] > 0.8
        else:
            # What a standing turbine draws is large beside the little that a breeze gives.
            produces = power[own[0] : own[-1]].min() > -0.1 * high
        if produces:
            found.append(_Stretch(own[0], own[-1], int(exponents[start])))
    return found


def _change_point(power: Series, expected: Floats, before: _Stretch, after: _Stretch) -> int:
    """The first value in the new unit: where the values between two stretches fit best."""
    between = slice(before.last + 1, after.first)
    values, full = power.values[between], expected.max()

    def misfit(exponent: int) -> Floats:
        converted = values * 10.0**-exponent
        error = np.abs(converted - np.where(values > 0, expected[between], 0)) / full
        return np.append(0, np.minimum(error, 2).cumsum())

    cost = misfit(before.exponent) - misfit(after.exponent)
    # A unit most often changes from one file to the next.
    cost[np.diff(power.owners[before.last : after.first + 1]) != 0] -= 0.5
    return before.last + 1 + int(cost.argmin())
