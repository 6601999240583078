"""The usual 1P line at each rotor speed, of a turbine and of its peers."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from turbinewatch.data import Floats, Table
from turbinewatch.engine.past import Past, Shortfall, SinceRepair, Training
from turbinewatch.modelfile import Model
from turbinewatch.monitors.imbalance.lines import ANY, DIRECTIONS, SERIES, WIDTH, RotorLine
from turbinewatch.monitors.imbalance.spec import COMPONENT, NAME
from turbinewatch.times import DAY, HOUR, WINDOW, describe_duration

# How long the rotor must have turned. An automatic fit also waits for several days' weather.
_LEAST_ASKED, _LEAST_AUTOMATIC, _LEAST_AUTOMATIC_SPAN = 12 * HOUR, 2 * DAY, 5 * DAY
# Speeds are binned by this ratio, and a curve reaches this ratio past its last bin.
_BIN, _REACH = 1.05, 1.15
_LEAST_BIN_WINDOWS, _LEAST_PEERS = 6, 2
# The powers of the speed that a line's sizes grow with. The force of an imbalance grows with its
# square, and so does the acceleration for a given force, well below the tower's mode.
_POWERS = np.array([4.0, 4.0, 0.0])


@dataclass(frozen=True, eq=False)
class SpeedCurve:
    rpm: Floats
    # A row for each speed: the logarithm of the median `RotorLine`, over the speed to `_POWERS`.
    levels: Floats

    def __post_init__(self) -> None:
        is_sound = self.rpm.ndim == 1 and len(self.rpm) and self.levels.shape == (len(self.rpm), 3)
        if not (is_sound and (self.rpm > 0).all() and np.isfinite(self.levels).all()):
            raise ValueError("a curve needs three finite levels for each positive speed")

    def levels_at(self, rpm: float) -> Floats | None:
        if not self.rpm[0] / _REACH <= rpm <= self.rpm[-1] * _REACH:
            return None
        return np.array([np.interp(rpm, self.rpm, level) for level in self.levels.T])

    def at(self, rpm: float) -> RotorLine | None:
        """None at a speed that training did not come near."""
        levels = self.levels_at(rpm)
        return None if levels is None else RotorLine(*(np.exp(levels) * rpm**_POWERS).tolist())


@dataclass(frozen=True)
class Balance:
    """The model. Its curves are by direction."""

    # Whether its lines were measured at the rotor's angle. A mean speed gives lower ones.
    follows_angle: bool
    own: dict[str, SpeedCurve]
    peers: dict[str, SpeedCurve]


def train_balances(training: Training) -> Iterator[Model | Shortfall]:
    recorded = {
        past.turbine: _healthy(past)
        for past in (*training.turbines, *training.peers)
        if SERIES in past.records
    }
    curves = {turbine: _curves(table) for turbine, (table, _) in recorded.items()}
    for turbine in (past.turbine for past in training.turbines if past.turbine in recorded):
        training.progress(f"{turbine} {NAME}")
        table, follows_angle = recorded[turbine]
        if shortfall := _shortfall(turbine, table, training.automatic):
            yield shortfall
            continue
        own = curves[turbine]
        alike = [
            curves[other]
            for other, (_, follows) in recorded.items()
            if other != turbine and follows == follows_angle
        ]
        # What a sensor of unknown direction reads depends on how it happens to point.
        peers = {
            name: curve
            for name in own
            if name != ANY and (curve := _median_curve(own[name].rpm, alike, name))
        }
        span = int(table.times[0]), int(table.times[-1]) + WINDOW
        scores = {"days": round(len(table) * WINDOW / DAY, 2), "peers": len(alike) if peers else 0}
        scores["follows_angle"] = follows_angle
        yield Model.of(turbine, NAME, span, scores, Balance(follows_angle, own, peers))


def _healthy(past: Past) -> tuple[Table, bool]:
    """The records of the last day's usual kind, and whether that kind follows the angle."""
    table = past.records[SERIES]
    if table.values.shape[1:] != (WIDTH,):
        return Table(table.times[:0], np.empty((0, WIDTH), np.float32)), False
    table = table.take(past.healthy(COMPONENT, SinceRepair(_LEAST_AUTOMATIC_SPAN), table.times))
    follows = table.values[:, 1] > 0
    of_late = follows[-DAY // WINDOW :]
    follows_angle = bool(2 * of_late.sum() > len(of_late))
    return table.take(follows == follows_angle), follows_angle


def _shortfall(turbine: str, table: Table, automatic: bool) -> Shortfall | None:
    needs = [(len(table) * WINDOW, _LEAST_AUTOMATIC if automatic else _LEAST_ASKED)]
    if automatic and len(table):
        needs.append((int(np.ptp(table.times)), _LEAST_AUTOMATIC_SPAN))
    held, needed = min(needs, key=lambda pair: pair[0] / pair[1])
    if held >= needed:
        return None
    more = f"{describe_duration(needed - held)} more of tower acceleration under a turning rotor"
    return Shortfall(turbine, NAME, more, held / needed)


def _curves(table: Table) -> dict[str, SpeedCurve]:
    values = table.values.astype(np.float64)
    rpm, curves = values[:, 0], {}
    bins = np.floor(np.log(rpm) / math.log(_BIN))
    for name, sizes in zip(DIRECTIONS, np.hsplit(values[:, 2:], len(DIRECTIONS)), strict=True):
        scaled, known = np.c_[rpm, sizes / rpm[:, None] ** _POWERS], (sizes > 0).all(axis=1)
        parts = (scaled[known & (bins == number)] for number in np.unique(bins))
        if rows := [np.median(part, axis=0) for part in parts if len(part) >= _LEAST_BIN_WINDOWS]:
            medians = np.array(rows)
            curves[name] = SpeedCurve(medians[:, 0], np.log(medians[:, 1:]))
    return curves


def _median_curve(
    speeds: Floats, peers: Sequence[dict[str, SpeedCurve]], direction: str
) -> SpeedCurve | None:
    """At those of the speeds that enough peers know. Of two middle values it takes the higher."""
    rows = []
    for rpm in speeds.tolist():
        levels = (peer[direction].levels_at(rpm) for peer in peers if direction in peer)
        if len(known := [each for each in levels if each is not None]) >= _LEAST_PEERS:
            rows.append([rpm, *np.sort(known, axis=0)[len(known) // 2]])
    return SpeedCurve(np.array(rows)[:, 0], np.array(rows)[:, 1:]) if rows else None
