"""From ten minutes of raw samples to what the tower's methods work on."""

import math
from dataclasses import dataclass

import numpy as np

from turbinewatch.data import Floats
from turbinewatch.engine.events import Trace
from turbinewatch.methods import langevin
from turbinewatch.methods.langevin.cleaning import spread, without_outliers
from turbinewatch.methods.langevin.first_order import Correlations
from turbinewatch.methods.langevin.reduction import is_fast, thin
from turbinewatch.monitors.tower.trailing import bins_for
from turbinewatch.times import WINDOW_S

# The offset and the usual amplitude follow about a day of windows.
_MEMORY = 144
_LEAST_RMS = 1e-8
# White noise under this share of the usual rms comes from the electronics, not the tower.
_DEAD_SHARE = 0.02
_WHITE_CORRELATION = 0.25
_LEAST_K_SAMPLES = 200


@dataclass(frozen=True)
class Motion:
    """One window, about the sensor's offset. `rms` and `whole` still hold the outliers."""

    fast: bool
    rms: float
    clean_rms: float
    whole: Floats
    clean: Floats
    moments: langevin.Moments
    # The published estimate for a straight drift, from this window alone. NaN if it says little.
    k: float
    spectrum: langevin.Spectrum | None


@dataclass
class Accelerometer:
    """What is usual for the sensor. Taking out each window's own mean would bias a small k."""

    offset: float = 0.0
    log_rms: float = 0.0
    windows: int = 0

    def read(self, trace: Trace, flag: float) -> Motion | None:
        """None if the sensor was dead, frozen or nearly silent throughout."""
        usual_rms = math.exp(self.log_rms) if self.windows else 0.0
        valid = langevin.drop_invalid(trace.samples, trace.rate_hz, flag)
        whole, rate_hz = thin(valid, trace.rate_hz)
        kept = without_outliers(valid, usual_rms)
        clean = whole if kept is valid else thin(kept, trace.rate_hz)[0]
        _, mean, clean_rms = spread(clean)
        if clean_rms < _LEAST_RMS:
            return None
        share = 1 / min(self.windows + 1, _MEMORY)
        offset = self.offset + share * (mean - self.offset)
        # A mean this far out is a new offset, as after a sensor is moved.
        moved = abs(mean - self.offset) > 3 * clean_rms
        centre = mean if moved else offset
        slow = _each_second(clean, rate_hz) - centre
        moments = langevin.conditional_moments(slow, *bins_for(slow))
        lags = Correlations(moments)
        white = max(abs(lags.r1), abs(lags.r2), abs(lags.r3)) < _WHITE_CORRELATION
        if not moments.count or (white and clean_rms < _DEAD_SHARE * usual_rms):
            return None
        self.offset, self.windows = centre, self.windows + 1
        self.log_rms += share * (math.log(clean_rms) - self.log_rms)
        k = (lags.r1 - lags.r3) / 2
        return Motion(
            is_fast(trace.rate_hz),
            spread(whole)[2],
            clean_rms,
            slow if clean is whole else _each_second(whole, rate_hz) - centre,
            slow,
            moments,
            k if moments.count >= _LEAST_K_SAMPLES and abs(k) < 2 and not white else math.nan,
            langevin.periodogram(clean, rate_hz),
        )


def _each_second(series: Floats, rate_hz: float) -> Floats:
    slow = langevin.to_1hz(series, rate_hz)[:WINDOW_S]
    return slow if len(slow) == WINDOW_S else np.r_[slow, np.full(WINDOW_S - len(slow), np.nan)]
