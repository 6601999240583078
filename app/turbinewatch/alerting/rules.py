"""Every alert rule of the product, as data. The manual's table is checked against this one."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

from turbinewatch.config.webhooks import Kind, Severity
from turbinewatch.times import DAY, HOUR, MINUTE


class Level(NamedTuple):
    """A threshold: so many times the subject's healthy scatter, but no less than a floor."""

    scatters: float = 0.0
    at_least: float = 0.0

    def of(self, scatter: float) -> float:
        return max(self.scatters * scatter, self.at_least)


@dataclass(frozen=True, slots=True)
class Rule:
    """Windows and waits count only scored time, so a stop neither raises nor clears an alert."""

    name: str
    # None raises no alert, and marks the component `stale` instead.
    kind: Kind | None
    measure: str
    unit: str
    window: int
    # A number is a share: 0.75 takes the value that was reached for three quarters of the window,
    # so 1 is its lowest value and 0 its highest.
    statistic: float | Literal["mean", "sum"]
    # With less scored time than this in the window, nothing is raised or cleared.
    least: int
    # From the mildest to the gravest.
    levels: Mapping[Severity, Level]
    clear: Level
    # How long the statistic must stay under `clear`.
    recovery: int
    # -1 watches for a fall in the measure.
    direction: int = 1
    # Its summary gives a total since the onset, such as the energy lost.
    tells_total: bool = False

    def threshold(self, scatter: float) -> float:
        """The level that raises it."""
        return next(iter(self.levels.values())).of(scatter)

    @property
    def warning_level(self) -> Level | None:
        """The lowest level that does more than inform."""
        return self.levels.get("warning") or self.levels.get("critical")


# fmt: off
WARM = Rule(
    "warm", "temperature", "excess_beyond_peers", "°C",
    window=28 * DAY, statistic=0.75, least=21 * DAY,
    levels={"warning": Level(0.8, 1), "critical": Level(2.4, 5)},
    clear=Level(0.4, 0.5), recovery=35 * DAY,
)
WARMER_THAN_SIBLINGS = replace(WARM, name="warmer_than_siblings", measure="excess_beyond_siblings")
WARM_WITH_PEERS = replace(
    WARM, name="warm_with_peers", measure="shared_excess", levels={"info": Level(0.8, 1)},
    recovery=7 * DAY,
)
HOT = Rule(
    "hot", "temperature", "row_excess", "°C",
    window=DAY, statistic="mean", least=12 * HOUR,
    levels={"warning": Level(6, 6), "critical": Level(12, 12)}, clear=Level(3, 3), recovery=7 * DAY,
)
OUTLIER = Rule(
    "outlier", "temperature", "above_peers", "°C",
    window=14 * DAY, statistic=0.5, least=10 * DAY,
    levels={"warning": Level(4, 8)}, clear=Level(2, 4), recovery=28 * DAY,
)
SIBLING_OUTLIER = replace(OUTLIER, name="sibling_outlier", measure="sibling_gap_above_peers")
WARMER_BASELINE = Rule(
    "warmer_baseline", "temperature", "baseline_rise", "°C",
    window=7 * DAY, statistic=0.0, least=0,
    levels={"info": Level(0, 0.1)}, clear=Level(0, 0.1), recovery=0,
)
BELOW_MODEL = Rule(
    "below_model", None, "excess", "°C", direction=-1,
    window=14 * DAY, statistic=0.75, least=10 * DAY,
    levels={"info": Level(2, 2.5)}, clear=Level(1, 1.25), recovery=3 * DAY,
)
NARX_RMSE = Rule(
    "narx_rmse", "temperature", "rmse", "°C",
    window=0, statistic=1.0, least=0,
    levels={"warning": Level(1)}, clear=Level(1), recovery=0,
)
LOST_PRODUCTION = Rule(
    "lost_production", "performance", "energy_loss", "%",
    window=10 * DAY, statistic="mean", least=7 * DAY,
    levels={"warning": Level(2.5)}, clear=Level(1.25), recovery=7 * DAY, tells_total=True,
)
HELD_AT_CAP = Rule(
    "held_at_cap", "performance", "days_at_cap", "days",
    window=0, statistic=1.0, least=0,
    levels={"warning": Level(0, 3)}, clear=Level(0, 1), recovery=0, tells_total=True,
)
ABOVE_CURVE = Rule(
    "above_curve", None, "energy_loss", "%", direction=-1,
    window=20 * DAY, statistic=0.75, least=20 * DAY,
    levels={"info": Level(5)}, clear=Level(2.5), recovery=3 * DAY,
)
ANEMOMETER_DRIFT = Rule(
    "anemometer_drift", "sensor", "energy_error", "%",
    window=10 * DAY, statistic=0.6, least=7 * DAY,
    levels={"warning": Level(2.5, 6)}, clear=Level(1.25, 3), recovery=7 * DAY,
)
STIFFNESS_LOSS = Rule(
    "stiffness_loss", "stiffness", "daily_change", "%", direction=-1,
    window=3 * HOUR, statistic=1.0, least=3 * HOUR,
    levels={"warning": Level(3.5, 1), "critical": Level(5.25, 5)},
    clear=Level(1.75, 0.5), recovery=12 * HOUR,
)
SUDDEN_STIFFNESS_LOSS = Rule(
    "sudden_stiffness_loss", "stiffness", "recent_change", "%", direction=-1,
    window=3 * HOUR, statistic=1.0, least=3 * HOUR,
    levels={"warning": Level(6, 2), "critical": Level(9, 5)}, clear=Level(3, 1), recovery=12 * HOUR,
)
SUSTAINED_STIFFNESS_LOSS = Rule(
    "sustained_stiffness_loss", "stiffness", "sustained_change", "%", direction=-1,
    window=3 * HOUR, statistic=1.0, least=3 * HOUR,
    levels={"warning": Level(3.5, 0.6)}, clear=Level(1.75, 0.35), recovery=12 * HOUR,
)
# Stiffness rarely grows through damage, so a gain has to be twice as large as a loss.
STIFFNESS_GAIN = Rule(
    "stiffness_gain", "stiffness", "daily_change", "%",
    window=3 * HOUR, statistic=1.0, least=3 * HOUR,
    levels={"info": Level(7, 2)}, clear=Level(3.5, 1), recovery=12 * HOUR,
)
DYNAMICS_CHANGE = Rule(
    "dynamics_change", "stiffness", "daily_departure", "",
    window=3 * HOUR, statistic=1.0, least=3 * HOUR,
    levels={"warning": Level(3.5, 1)}, clear=Level(1.75, 0.5), recovery=12 * HOUR,
)
SUDDEN_DYNAMICS_CHANGE = Rule(
    "sudden_dynamics_change", "stiffness", "recent_departure", "",
    window=3 * HOUR, statistic=1.0, least=3 * HOUR,
    levels={"warning": Level(6, 2)}, clear=Level(3, 1), recovery=12 * HOUR,
)
VIBRATION = Rule(
    "vibration", "vibration", "over_limit", "×",
    window=HOUR, statistic=2 / 3, least=HOUR,
    levels={"warning": Level(0, 1)}, clear=Level(0, 0.75), recovery=12 * HOUR,
)
VIOLENT_VIBRATION = Rule(
    "violent_vibration", "vibration", "over_loudest", "×",
    window=10 * MINUTE, statistic=1.0, least=0,
    levels={"warning": Level(0, 2)}, clear=Level(0, 1), recovery=12 * HOUR,
)
LASTING_VIOLENT_VIBRATION = Rule(
    "lasting_violent_vibration", "vibration", "over_loudest", "×",
    window=HOUR, statistic=2 / 3, least=HOUR,
    levels={"critical": Level(0, 2)}, clear=Level(0, 1), recovery=12 * HOUR,
)
FREQUENCY_NOVELTY = Rule(
    "frequency_novelty", "novelty", "novelty", "×",
    window=10 * HOUR, statistic=0.6, least=10 * HOUR,
    levels={"warning": Level(0, 1)}, clear=Level(0, 0.6), recovery=12 * HOUR,
)
FREQUENCY_DROP = Rule(
    "frequency_drop", "novelty", "drop", "%",
    window=10 * HOUR, statistic=0.6, least=10 * HOUR,
    levels={"critical": Level(0, 2)}, clear=Level(0, 1), recovery=12 * HOUR,
)
# Its window is twice that of `SENSOR_LEVEL`, so that a faulty level of sensors is found first.
SHAPE_NOVELTY = Rule(
    "shape_novelty", "novelty", "novelty", "×",
    window=20 * HOUR, statistic=0.6, least=20 * HOUR,
    levels={"warning": Level(0, 1)}, clear=Level(0, 0.6), recovery=12 * HOUR,
)
SENSOR_LEVEL = Rule(
    "sensor_level", "sensor", "novelty_of_one_level", "×",
    window=10 * HOUR, statistic=0.6, least=10 * HOUR,
    levels={"warning": Level(0, 1)}, clear=Level(0, 0.6), recovery=12 * HOUR,
)
# One or two glitches raise no alert. Six hours of bad readings in a day raise a warning.
BAD_READINGS = Rule(
    "bad_readings", "sensor", "bad_readings", "readings",
    window=DAY, statistic="sum", least=0,
    levels={"info": Level(0, 3), "warning": Level(0, 36)}, clear=Level(0, 1), recovery=0,
)
WRONG_AIR = Rule(
    "wrong_air", "sensor", "air_error", "°C",
    window=4 * DAY, statistic=0.75, least=3 * DAY,
    levels={"warning": Level(4, 2.5)}, clear=Level(2, 1.25), recovery=3 * DAY,
)
# fmt: on

RULES = {rule.name: rule for rule in list(globals().values()) if isinstance(rule, Rule)}
