"""The operating conditions that training covered, and how far others lie from them."""

from collections.abc import Sequence

import numpy as np
from msgspec import Struct, field
from msgspec.structs import replace
from numpy.typing import NDArray

from turbinewatch.data import Floats, Times
from turbinewatch.errors import ModelError
from turbinewatch.monitors.novelty.recent_temperatures import RecentTemperatures
from turbinewatch.signals import ANGLES

# A model is used this far beyond its range, as a share of it and at least by a physical margin.
_MARGIN_SHARE = 0.25
_LEAST_MARGINS = {"ambient_temp": 6.0, "nacelle_temp": 6.0, "wind_speed": 3.0, "power": 500.0}
_MEAN_TEMPERATURE_MARGIN = 6.0
_SECTORS = 36
_WINDOWS_FOR_A_SECTOR = 6
# A direction this many sectors from any that was seen in training has an extrapolation of 1.
_FARTHEST_SECTORS = 6


class TrainingRange(Struct, frozen=True, eq=False):
    names: list[str]
    lows: Floats
    highs: Floats
    margins: Floats
    # For each angle among the inputs, the extrapolation of each sector.
    sectors: Floats
    # For each temperature, the least and the greatest mean over some days. Models of the first
    # release lack it.
    mean_range: Floats | None = field(default=None, name="warmth")

    @staticmethod
    def around(names: Sequence[str], inputs: Floats) -> "TrainingRange":
        lows, highs = np.quantile(inputs, [0.001, 0.999], axis=0).reshape(2, len(names))
        least = [_LEAST_MARGINS.get(name, 1e-9) for name in names]
        margins = np.maximum(_MARGIN_SHARE * (highs - lows), least)
        margins[_angles(names)] = np.inf
        sectors = [_sector_distances(inputs[:, column]) for column in _angles(names)]
        return TrainingRange(list(names), lows, highs, margins, np.reshape(sectors, (-1, _SECTORS)))

    def with_mean_range(self, times: Times, inputs: Floats) -> "TrainingRange":
        means, _ = RecentTemperatures().follow(times, inputs[:, self.temperatures])
        return replace(self, mean_range=np.array([means.min(axis=0), means.max(axis=0)]))

    def check(self) -> None:
        ranges = {array.shape for array in (self.lows, self.highs, self.margins)}
        if ranges != {(len(self.names),)} or self.sectors.shape != (len(self.angles), _SECTORS):
            raise ModelError("its training range does not match its inputs")
        if self.mean_range is not None and self.mean_range.shape != (2, len(self.temperatures)):
            raise ModelError("its range of warmth does not match its inputs")

    @property
    def temperatures(self) -> list[int]:
        return [column for column, name in enumerate(self.names) if name.endswith("_temp")]

    @property
    def angles(self) -> list[int]:
        return _angles(self.names)

    def excess(self, inputs: Floats) -> Floats:
        """For each value: 0 within the range, 1 at the end of its margin, NaN if unknown."""
        return np.maximum(np.maximum(self.lows - inputs, inputs - self.highs), 0.0) / self.margins

    def lasting_excess(self, times: Times, inputs: Floats, running: RecentTemperatures) -> Floats:
        """As `excess`, but a temperature also counts by its mean over the last days."""
        excess, columns = self.excess(inputs), self.temperatures
        means, filled = running.follow(times, inputs[:, columns])
        row_range = self.lows[columns], self.highs[columns]
        low, high = row_range if self.mean_range is None else self.mean_range
        # The mean of a few hours says little of the days before them.
        beyond = np.minimum(2 * filled, 1.0) * np.maximum(low - means, means - high)
        excess[:, columns] = np.maximum(excess[:, columns], beyond / _MEAN_TEMPERATURE_MARGIN)
        return excess

    def extrapolation(self, inputs: Floats, excess: Floats | None = None) -> Floats:
        """From 0 for familiar conditions to 1 for the last that are judged; NaN for the rest."""
        excess = self.excess(inputs) if excess is None else excess.copy()
        for column, sectors in zip(self.angles, self.sectors, strict=True):
            excess[:, column] += sectors[_sector(inputs[:, column])]
        worst = excess.max(axis=1, initial=0.0)
        return np.where(worst <= 1, worst, np.nan)


def _angles(names: Sequence[str]) -> list[int]:
    return [column for column, name in enumerate(names) if name in ANGLES]


def _sector(degrees: Floats) -> NDArray[np.intp]:
    known = np.where(np.isfinite(degrees), degrees, 0.0)
    return (known // (360 / _SECTORS) % _SECTORS).astype(np.intp)


def _sector_distances(degrees: Floats) -> Floats:
    seen = np.flatnonzero(np.bincount(_sector(degrees)) >= _WINDOWS_FOR_A_SECTOR)
    ahead = (np.arange(_SECTORS)[:, None] - seen) % _SECTORS
    apart = np.minimum(ahead, _SECTORS - ahead).min(axis=1, initial=_FARTHEST_SECTORS)
    return np.asarray(apart / _FARTHEST_SECTORS, np.float64)
