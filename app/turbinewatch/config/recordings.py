"""`[recordings]`: how many raw samples are kept around events."""

from typing import Self

from pydantic import NonNegativeFloat, model_validator

from turbinewatch.config.table import ConfigTable, Duration
from turbinewatch.times import MINUTE, WINDOW


class RecordingSettings(ConfigTable):
    after: Duration = 4 * MINUTE
    # For each turbine. With 0, nothing is recorded.
    budget_mb: NonNegativeFloat = 100
    # How much of that may lie in Redis, while there is no archive or it cannot be written.
    redis_mb: NonNegativeFloat = 10
    # The summed rates of the channels that no monitor reads. Each 1,000 take 2.4 MB of memory.
    other_channels_hz: NonNegativeFloat = 1000

    @model_validator(mode="after")
    def _check_after(self) -> Self:
        if not MINUTE <= self.after <= WINDOW:
            raise ValueError("after must be from 1min to 10min")
        return self
