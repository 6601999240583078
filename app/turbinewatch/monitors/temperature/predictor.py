"""A healthy temperature from the features, and its uncertainty."""

import math
from dataclasses import dataclass

import numpy as np
from msgspec import Struct, field
from numpy.typing import NDArray

from turbinewatch.data import Floats, Mask
from turbinewatch.methods.compiled import kernel
from turbinewatch.methods.network import Network
from turbinewatch.monitors.temperature.inputs import (
    FEATURE_COUNT,
    FEATURE_SIGNALS,
    IS_AIR,
    SOURCES,
    columns_of,
)

# Kelvin of uncertainty for each kelvin that the air is outside the training range, and for each
# kelvin that the linear part adds for a load outside it.
_UNCERTAINTY_FOR_AIR, _UNCERTAINTY_FOR_LOAD = 0.25, 0.5
# A row whose uncertainty is above this, in kelvin, is not scored.
MOST_UNCERTAINTY_K = 8.0


class Variant(Struct, frozen=True):
    """One set of inputs: a linear model, and a network that corrects it in the training range."""

    signals: tuple[str, ...]
    slopes: Floats
    intercept: float
    network: Network | None = None
    # What doing without the other inputs adds to a prediction's uncertainty.
    uncertainty_k: float = field(default=0.0, name="doubt")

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

    def predict(self, features: Floats, wanted: Mask | None = None) -> tuple[Floats, Floats]:
        """Expected temperature and its uncertainty, in kelvin. NaN where no variant applies."""
        expected, uncertainty = np.full((2, len(features)), np.nan)
        left = np.arange(len(features)) if wanted is None else np.flatnonzero(wanted)
        for variant in self.variants:
            columns = columns_of(variant.signals)
            inside, linear, extrapolation = _extend(
                features[left], columns, variant.slopes, self.low, self.high
            )
            correction = variant.network.predict(inside) if variant.network else 0.0
            expected[left] = linear + variant.intercept + correction
            uncertainty[left] = extrapolation + variant.uncertainty_k
            left = left[np.isnan(linear)]
            if not len(left):
                break
        return expected, uncertainty


def _is_vector(values: Floats, count: int) -> bool:
    is_finite = bool(np.isfinite(values).all())
    return is_finite and values.shape == (count,) and values.dtype == np.float64


@kernel
def _extend(
    features: Floats, columns: NDArray[np.intp], slopes: Floats, low: Floats, high: Floats
) -> tuple[Floats, Floats, Floats]:
    """The features clipped to their range, the linear part, and the extrapolation uncertainty."""
    inside = np.empty((len(features), len(columns)))
    linear, uncertainty = np.empty(len(features)), np.empty(len(features))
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
        beyond_range = _UNCERTAINTY_FOR_AIR * air + _UNCERTAINTY_FOR_LOAD * abs(load)
        uncertainty[i] = np.nan if math.isnan(total) else beyond_range
    return inside, linear, uncertainty
