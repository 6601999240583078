"""A healthy temperature from the features, and its uncertainty."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from turbinewatch.data import Floats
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


@dataclass(frozen=True)
class Variant:
    """One set of inputs: a linear model, and a network that corrects it in the training range."""

    signals: tuple[str, ...]
    slopes: Floats
    intercept: float
    network: Network | None = None
    # The uncertainty, in kelvin, that doing without the other inputs adds. Model files store it
    # under this name.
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
        """Expected temperature and its uncertainty, in kelvin. NaN where no variant applies."""
        expected, uncertainty = np.full((2, len(features)), np.nan)
        left = np.arange(len(features)) if wanted is None else np.flatnonzero(wanted)
        for variant in self.variants:
            columns = columns_of(variant.signals)
            inside = np.empty((len(left), len(columns)))
            linear, extrapolation = np.empty((2, len(left)))
            _extend(
                features[left],
                columns,
                variant.slopes,
                self.low,
                self.high,
                inside,
                linear,
                extrapolation,
            )
            bend = variant.network.predict(inside) if variant.network else 0.0
            expected[left] = linear + variant.intercept + bend
            uncertainty[left] = extrapolation + variant.doubt
            left = left[np.isnan(linear)]
            if not len(left):
                break
        return expected, uncertainty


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
    uncertainty: Floats,
) -> None:
    """The linear part, the features clipped to their range, and the extrapolation uncertainty."""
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
        uncertainty[i] = (
            np.nan
            if math.isnan(total)
            else _UNCERTAINTY_FOR_AIR * air + _UNCERTAINTY_FOR_LOAD * abs(load)
        )
