"""Ice from the power curve, after IEA Wind Task 19's ice loss method."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from turbinewatch.data import Floats, Times
from turbinewatch.methods.power_curve import PowerCurve, is_stopped
from turbinewatch.times import HOUR, MINUTE

ROTOR, ANEMOMETER = 1, 2
# Ice forms below the first. The reference is learned above the second, where none lasts.
FROST_C, ICE_FREE_C = 0.0, 3.0
_EVIDENCE = 30 * MINUTE
# Of rated power. In lighter wind a row shows nothing either way.
_LIGHT_WIND = 0.1
# A power that moves less than both of these from row to row is being held, as ice would not do.
_FLAT_OF_RATED, _FLAT_OF_ITSELF = 0.01, 0.04
# Ice stops a turbine only after it has cost this share of the power. Other stops are not its doing.
_HEAVY = 0.25
# A loss that has shown above freezing too, within about this much production, is no ice.
_MEMORY = 12 * HOUR
_FEWEST_WARM_ROWS = 500
# The percentiles lie at about this much less and more wind, on the turbines that we have seen.
_TYPICAL_BAND = 0.05


@dataclass(frozen=True)
class IceFreeBand:
    """The 10th and 90th percentiles of power by wind speed."""

    low: PowerCurve
    high: PowerCurve

    @staticmethod
    def fit(wind: Floats, power: Floats, air_c: Floats) -> "IceFreeBand | None":
        """From rows of normal production. None if too few of them are warm."""
        if (warm := air_c > ICE_FREE_C).sum() < _FEWEST_WARM_ROWS:
            return None
        band = IceFreeBand(*(PowerCurve.fit(wind[warm], power[warm], q) for q in (0.1, 0.9)))
        return band if band.is_well_formed else None

    @staticmethod
    def around(curve: PowerCurve) -> "IceFreeBand":
        """A stand-in for a turbine that has not been seen in warm air."""
        return IceFreeBand(
            PowerCurve(curve.wind * (1 + _TYPICAL_BAND), curve.power * 0.97),
            PowerCurve(curve.wind * (1 - _TYPICAL_BAND), curve.power * 1.03),
        )

    def sides(self, wind: Floats, power: Floats) -> NDArray[np.int8]:
        """For each row, what would be iced if it were cold: `ROTOR`, `ANEMOMETER` or 0."""
        is_under, is_over = power < self.low.expected(wind), power > self.high.expected(wind)
        return np.where(is_under, ROTOR, ANEMOMETER * is_over).astype(np.int8)

    @property
    def is_well_formed(self) -> bool:
        return self.low.is_well_formed and self.high.is_well_formed


@dataclass
class IceEvents:
    """Follows one turbine's rows, in order, and remembers all that it needs between calls."""

    # 0, or what is iced.
    present: int = 0
    # What the latest rows point to, if it differs, and for how long they have.
    suspected: int = 0
    suspected_for: int = 0
    last_time: int = 0
    last_kw: float = 0.0
    # Sums over the rows that showed the present or suspected event.
    produced_kw: float = 0.0
    expected_kw: float = 0.0
    # Above freezing, lately: the share of the rows under the band, less the share over it.
    under_when_mild: float = 0.0

    def follow(
        self, times: Times, wind: Floats, power: Floats, air_c: Floats, band: IceFreeBand
    ) -> NDArray[np.int8]:
        """For each row: 0, `ROTOR` or `ANEMOMETER`. A row's power is NaN if it is to be ignored.

        An event begins after half an hour outside the band in frost, and ends after half an hour
        inside it or in warm air. A stop or a flat power begins none, and prolongs only a heavy one.
        """
        rated, low, high = band.high.rated, band.low.expected(wind), band.high.expected(wind)
        sides = band.sides(wind, power)
        still = np.minimum(_FLAT_OF_RATED * rated, _FLAT_OF_ITSELF * power)
        is_held = is_stopped(power, rated) | (np.abs(np.diff(power, prepend=self.last_kw)) < still)
        tells = np.isfinite(power + low) & (np.maximum(high, power) > _LIGHT_WIND * rated)
        spans, found = np.minimum(np.diff(times, prepend=self.last_time), HOUR), []
        columns = spans, sides, is_held & (sides == ROTOR), tells, air_c, power, (low + high) / 2
        for span, side, held, telling, air, kw, expected in zip(
            *(column.tolist() for column in columns), strict=True
        ):
            if telling and not held and not self.present and air >= FROST_C:
                sign = (side == ROTOR) - (side == ANEMOMETER)
                self.under_when_mild += (sign - self.under_when_mild) * span / _MEMORY
            if air > ICE_FREE_C or not (self.present or self._may_begin(side, air)):
                self._note(0, span)
            elif telling and not held:
                self._note(side, span, kw, expected)
            elif not self.present:
                self._note(0, span)
            elif telling and self.produced_kw > (1 - _HEAVY) * self.expected_kw:
                self._note(0, _EVIDENCE)
            found.append(self.present)
        if len(times):
            self.last_time, self.last_kw = int(times[-1]), float(power[-1])
        return np.array(found, np.int8)

    def _may_begin(self, side: int, air_c: float) -> bool:
        return air_c < FROST_C and self.under_when_mild * (1 if side == ROTOR else -1) < 0.5

    def _note(self, side: int, span: int, kw: float = 0.0, expected_kw: float = 0.0) -> None:
        self.suspected_for = span + self.suspected_for * (side == self.suspected)
        self.suspected = side
        if side == self.present or self.suspected_for >= _EVIDENCE:
            self.present, self.suspected, self.suspected_for = side, 0, 0
        if self.present or self.suspected:
            self.produced_kw, self.expected_kw = (
                self.produced_kw + kw,
                self.expected_kw + expected_kw,
            )
        else:
            self.produced_kw = self.expected_kw = 0.0
