"""One day's rows, summed against the power curve."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from turbinewatch.data import Floats, Mask, Rows
from turbinewatch.methods import power_curve
from turbinewatch.methods.power_limits import hourly_limit
from turbinewatch.monitors.performance.parameters import CurveModel, CurveScatter
from turbinewatch.times import DAY, HOUR, WINDOW

SIGNALS = ("wind_speed", "power", "ambient_temp", "power_setpoint")
# Of rated power. Below it, turbulence moves the power more than a fault does.
LIGHT_WIND = 0.1
# A row that is this share of rated power under the curve is no part of its usual scatter.
_DIP = 0.25
LEAST_HOURS = 2.0
# With wind readings for less of the day than this, its mean is not comparable with the peers'.
_MOST_OF_A_DAY = 0.9
_TYPICAL_DRIFT = 0.05
_WIND_BINS = 21

# The names of what a turbine shares with its peers.
RATIO, WIND = "performance.ratio", "performance.wind"
FREE_POWER, HELD_POWER, DIP_HOURS = "performance.free", "performance.held", "performance.dips"


class RowStates(NamedTuple):
    """For each row: the wind at standard density, the expected power, and why it may be less."""

    wind: Floats
    expected: Floats
    stopped: Mask
    curtailed: Mask
    # The power is more than any wind explains, so one of the two readings is bad.
    wild: Mask

    @staticmethod
    def of(rows: Rows, parameters: CurveModel) -> "RowStates":
        curve, power = parameters.curve, rows.column("power")
        wind = corrected_wind(rows, parameters.usual_air_c)
        expected, setpoint = curve.expected(wind), rows.column("power_setpoint")
        curtailed = power_curve.is_curtailed(setpoint, power, expected, curve.rated)
        if parameters.limits_kw:
            limit = hourly_limit(rows.times, parameters.limits_kw)
            curtailed |= power_curve.is_curtailed(limit, power, expected, curve.rated)
        stopped, wild = power_curve.is_stopped(power, curve.rated), power > expected + curve.rated
        return RowStates(wind, expected, stopped, curtailed, wild)


def corrected_wind(rows: Rows, usual_air_c: float | None) -> Floats:
    wind, air = rows.column("wind_speed"), rows.column("ambient_temp")
    if usual_air_c is None:
        return wind
    return power_curve.at_standard_density(wind, np.where(np.isnan(air), usual_air_c, air))


def row_period(rows: Rows) -> int:
    """The time that a row stands for: ten minutes, or up to an hour in a coarser export."""
    return min(int(np.diff(rows.slots).min()) * WINDOW, HOUR) if len(rows) > 1 else WINDOW


@dataclass(frozen=True)
class Energy:
    """Sums for each whole m/s of wind: hours, wind speed × hours, kWh expected, kWh produced."""

    sums: Floats

    @staticmethod
    def none() -> "Energy":
        return Energy(np.zeros((4, _WIND_BINS)))

    @staticmethod
    def of(operation: RowStates, power: Floats, which: Mask, hours: float) -> "Energy":
        wind = operation.wind[which]
        bins = np.round(wind).astype(np.intp)
        terms = (np.ones(len(wind)), wind, operation.expected[which], power[which])
        return Energy(hours * np.array([np.bincount(bins, term, _WIND_BINS) for term in terms]))

    def plus(self, other: "Energy", keeping: float = 1.0) -> "Energy":
        return Energy(keeping * self.sums + other.sums)

    @property
    def hours(self) -> float:
        return float(self.sums[0].sum())

    @property
    def expected(self) -> float:
        return float(self.sums[2].sum())

    @property
    def produced(self) -> float:
        return float(self.sums[3].sum())

    def curve(self) -> dict[str, list[float]]:
        """As plain data, for the bins that hold an hour or more."""
        hours, *sums = self.sums[:, self.sums[0] >= 0.99]
        names = ("wind_speed", "expected_kw", "produced_kw")
        means = {name: np.round(s / hours, 1).tolist() for name, s in zip(names, sums, strict=True)}
        return means | {"hours": np.round(hours, 1).tolist()}


@dataclass(frozen=True)
class DailyEnergy:
    """All that is needed to judge a day later, whichever model is in use by then."""

    day: int
    # Its production in three parts: held at a cap that it never passed that day, otherwise far
    # under the curve, and the rest. The first two count as a fault only if the peers do not show
    # them too.
    held: Energy
    dips: Energy
    free: Energy
    usual_kwh: float
    highest_kw: float
    rated_kw: float
    # The mean wind speed, stopped or not, as it would be at the median turbine.
    wind_ms: float | None
    # The apparent loss, in percent, for each percent that the anemometer reads too high.
    sensitivity: float
    scatter: CurveScatter
    # The time of the latest repair that was recorded before the day ended.
    repaired_at: int = 0

    @property
    def whole(self) -> Energy:
        return self.free.plus(self.dips).plus(self.held)

    @property
    def ratio(self) -> float | None:
        free = self.free
        return free.produced / free.expected if free.hours >= LEAST_HOURS else None

    @property
    def span(self) -> int:
        """How much the day counts for: in full with an average day's wind, and less if calmer."""
        return round(DAY * min(self.free.expected / self.usual_kwh, 1.0))

    @property
    def shares(self) -> dict[str, float]:
        highest = self.highest_kw / self.rated_kw
        free_power, held_power = (0.0, highest) if self.held.hours else (highest, 0.0)
        is_running = self.whole.hours > 0
        figures = {
            RATIO: self.ratio,
            WIND: self.wind_ms,
            DIP_HOURS: self.dips.hours + self.held.hours if is_running else None,
            FREE_POWER: free_power if is_running else None,
            HELD_POWER: held_power if is_running else None,
        }
        return {name: figure for name, figure in figures.items() if figure is not None}


class Split(NamedTuple):
    """Which of a day's rows show production, in the three parts of a `DailyEnergy`."""

    operation: RowStates
    held: Mask
    dips: Mask
    free: Mask
    highest_kw: float

    @staticmethod
    def of(rows: Rows, parameters: CurveModel) -> "Split":
        operation, power = RowStates.of(rows, parameters), rows.column("power")
        partial = power_curve.is_beside_a_stop(rows.times, operation.stopped, row_period(rows))
        normal = np.isfinite(power + operation.expected)
        normal &= ~(operation.stopped | partial | operation.curtailed | operation.wild)
        held = np.zeros(len(rows), np.bool_)
        highest, held[normal] = power_curve.find_plateau(
            power[normal], operation.expected[normal], parameters.curve.rated
        )
        dips = normal & ~held & (operation.expected - power > _DIP * parameters.curve.rated)
        return Split(operation, held, dips, normal & ~held & ~dips, highest)


def measure_day(day: int, rows: Rows, parameters: CurveModel, repaired_at: int = 0) -> DailyEnergy:
    operation, held, dips, free, highest = Split.of(rows, parameters)
    power, rated, period = rows.column("power"), parameters.curve.rated, row_period(rows)
    counted = free & (operation.expected >= LIGHT_WIND * rated)
    held_energy, dip_energy, free_energy = (
        Energy.of(operation, power, part, period / HOUR) for part in (held, dips, counted)
    )
    wind = rows.column("wind_speed")
    is_whole = np.isfinite(wind).sum() * period >= _MOST_OF_A_DAY * DAY
    in_less_wind = parameters.curve.expected(operation.wind[counted] * (1 - _TYPICAL_DRIFT))
    apparent = 1 - in_less_wind.sum() / operation.expected[counted].sum() if counted.any() else 0.0
    scatter = parameters.scatter
    if parameters.usual_air_c is not None and np.isnan(rows.column("ambient_temp")).mean() > 0.5:
        # Its peers' figures are corrected for density and its own is not.
        scatter = CurveScatter(scatter.alone, scatter.alone, scatter.wind)
    return DailyEnergy(
        day,
        held_energy,
        dip_energy,
        free_energy,
        parameters.usual_kwh,
        highest,
        rated,
        float(np.nanmean(wind)) / parameters.exposure if is_whole else None,
        float(apparent) / _TYPICAL_DRIFT,
        scatter,
        repaired_at,
    )
