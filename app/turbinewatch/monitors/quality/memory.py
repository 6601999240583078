"""What the screen remembers of each sensor and of the turbine, as records that kernels take."""

import math

import numpy as np
from numpy.typing import NDArray

_SENSOR_FIELDS = {
    "slot": 0.0,
    "reading": math.nan,
    "trusted": math.nan,
    "rise": 0.0,
    # What is usual: the mean size of a step, and the mean number of equal readings in a row.
    "usual_step": 0.0,
    "usual_run": 6.0,
    "changes": 0.0,
    # Since a jump: how many readings were withheld, how many of those are not yet counted as
    # faults, how many in a row agree with the new level, and whether those differ at all.
    "withheld": 0.0,
    "unblamed": 0.0,
    "agreeing": 0.0,
    "moved": 0.0,
    # Since the reading last changed.
    "run": 0.0,
    "contradicted": 0.0,
    "least_smoothed_load": 0.0,
    "most_smoothed_load": 0.0,
    "rows_under_load": 0.0,
    "load_changes": 0.0,
    "frozen": 0.0,
}
_TURBINE_FIELDS = {
    "slot": 0.0,
    # Starts at a common rating and settles on this turbine's own within weeks.
    "peak_kw": 2000.0,
    # Power as a share of the peak, the same with a bearing's thermal lag, and its recent change.
    "load": math.nan,
    "smoothed_load": math.nan,
    "load_change": 1.0,
    "load_just_changed": 0.0,
    "repeats": 0.0,
    # These are set only from readings that have just changed, since a stuck one is no evidence
    # against another sensor.
    "changing_wind": math.nan,
    "producing": 0.0,
}
SENSOR = np.dtype([(name, "f8") for name in _SENSOR_FIELDS])
TURBINE = np.dtype([(name, "f8") for name in _TURBINE_FIELDS])


def new_sensors(count: int) -> NDArray[np.void]:
    return np.array([tuple(_SENSOR_FIELDS.values())] * count, SENSOR)


def new_turbine() -> NDArray[np.void]:
    return np.array([tuple(_TURBINE_FIELDS.values())], TURBINE)
