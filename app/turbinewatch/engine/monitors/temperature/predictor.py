"""A healthy temperature from the features, and how far to doubt it."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from turbinewatch.data import Floats
from turbinewatch.engine.monitors.temperature.inputs import (
    FEATURE_COUNT,
    FEATURE_SIGNALS,
    IS_AIR,
    SOURCES,
    columns_of,
)
from turbinewatch.methods.compiled import kernel
from turbinewatch.methods.network import Network

# Kelvin of doubt for each kelvin that the air is outside what training saw, and for each kelvin
# that the linear part adds for a load outside it.
_DOUBT_FOR_AIR, _DOUBT_FOR_LOAD = 0.25, 0.5
# With more doubt than this, in kelvin, an expectation is not worth giving.
MOST_DOUBT = 8.0


@dataclass(frozen=True)
class Variant:
    """One set of inputs. A line that extrapolates, bent by a network where there was data."""

    signals: tuple[str, ...]
    slopes: Floats
    intercept: float
    network: Network | None = None
    # The lasting error, in kelvin, that doing without the other inputs may add.
    doubt: float = 0.0

    @property
    def is_well_formed(self) -> bool:
        if not set(self.signals) <= set(SOURCES):
            return False
        count = len(columns_of(self.signals))
        return _is_vector(self.slopes, count) and (
            self.network is None or self.network.input_count == count
        )


@dataclass(frozen=True)
class Predictor:
    # Best first. A row gets the first whose inputs it has.
    variants: tuple[Variant, ...]
    # The range of each feature in training.
    low: Floats
    high: Floats

    @property
    def is_well_formed(self) -> bool:
        ranges = _is_vector(self.low, FEATURE_COUNT) and _is_vector(self.high, FEATURE_COUNT)
        return ranges and bool(self.variants) and all(v.is_well_formed for v in self.variants)

    def slope_in(self, signal: str) -> float:
        """Kelvin of expectation for each unit that an input is raised for good; never negative."""
        best = self.variants[0]
        is_its = [FEATURE_SIGNALS[column] == signal for column in columns_of(best.signals)]
        return max(float(best.slopes[is_its].sum()), 0.0)

    def predict(
        self, features: Floats, wanted: NDArray[np.bool_] | None = None
    ) -> tuple[Floats, Floats]:
        """Expected temperature and doubt, in kelvin. Both are NaN where no variant applies."""
        expected, doubt = np.full((2, len(features)), np.nan)
        left = np.arange(len(features)) if wanted is None else np.flatnonzero(wanted)
        for variant in self.variants:
            columns = columns_of(variant.signals)
            inside = np.empty((len(left), len(columns)))
            linear, unsure = np.empty((2, len(left)))
            _extend(
                features[left], columns, variant.slopes, self.low, self.high, inside, linear, unsure
            )
            bend = variant.network.predict(inside) if variant.network else 0.0
            expected[left] = linear + variant.intercept + bend
            doubt[left] = unsure + variant.doubt
            left = left[np.isnan(linear)]
            if not len(left):
                break
        return expected, doubt


def _is_vector(values: Floats, count: int) -> bool:
    return (
        values.shape == (count,) and values.dtype == np.float64 and bool(np.isfinite(values).all())
    )


@kernel
def _extend(
    features: Floats,
    columns: NDArray[np.intp],
    slopes: Floats,
    low: Floats,
    high: Floats,
    inside: Floats,
    linear: Floats,
    doubt: Floats,
) -> None:
    """The linear part, the features held within their range, and the doubt for leaving it."""
    for i in range(len(features)):
        total = air = load = 0.0
        for j in range(len(columns)):
            column = columns[j]
            value = features[i, column]
            inside[i, j] = min(max(value, low[column]), high[column])
            total += slopes[j] * value
            if IS_AIR[column]:
                air = max(air, abs(value - inside[i, j]))
            else:
                load += slopes[j] * (value - inside[i, j])
        linear[i] = total
        doubt[i] = (
            np.nan if math.isnan(total) else _DOUBT_FOR_AIR * air + _DOUBT_FOR_LOAD * abs(load)
        )
