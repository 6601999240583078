"""Detection and false alerts of the tower monitor on simulated turbines, for validation.tower."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from harness.tower_site import DAY_WINDOWS, LongRun, Site, tower_run, window_of
from turbinewatch.simulate import Farm, Fault, TowerDesign
from turbinewatch.times import HOUR, WINDOW

_FREQUENCIES_HZ = (0.34, 0.28, 0.45)
_SCADA = ("wind_speed", "rotor_speed", "ambient_temp", "nacelle_position")
_WAIT = 2 * DAY_WINDOWS


@dataclass
class Tally:
    false: Counter[str] = field(default_factory=Counter)
    days: float = 0.0
    # Infinite for a loss that was missed.
    hours: list[float] = field(default_factory=list)

    def add(self, seed: int, rate_hz: float, training: float, healthy: int, loss: float) -> None:
        """One turbine: fitted once on `training` days, then `healthy` days, then the loss."""
        trained = round(training * DAY_WINDOWS)
        onset = trained + healthy * DAY_WINDOWS
        windows = (_farm if seed % 2 else _site)(seed, rate_hz, onset, loss)
        kind = LongRun if rate_hz > 1 else tower_run
        run = kind(kind().feed(next(windows) for _ in range(trained)).train())
        for _ in range(healthy):
            run.feed(next(windows) for _ in range(DAY_WINDOWS))
            run.results.points.clear()
            run.results.records.clear()
        false = run.changes()
        self.false.update(change.alert.kind for change in false)
        self.days += healthy
        fired = run.feed(windows).changes()[len(false) :]
        times = [change.time for change in fired if change.alert.kind == "stiffness"]
        self.hours.append((times[0] - onset * WINDOW) / HOUR if times else np.inf)

    @property
    def caught(self) -> list[float]:
        return [hours for hours in self.hours if hours < np.inf]

    def __str__(self) -> str:
        delay = f"median {np.median(self.caught):.0f} h, most {max(self.caught, default=0):.0f} h"
        return (
            f"{len(self.caught)} of {len(self.hours)} caught ({delay}); false in {self.days:.0f}"
            f" days: {self.false['stiffness']} stiffness, {self.false['vibration']} vibration"
        )


def _site(seed: int, rate_hz: float, onset: int, loss: float) -> Iterator[tuple]:
    site = Site(seed, onset + _WAIT, rate_hz, _FREQUENCIES_HZ[seed % 3])
    return (site.window(n, loss * (n >= onset)) for n in range(onset + _WAIT))


def _farm(seed: int, rate_hz: float, onset: int, loss: float) -> Iterator[tuple]:
    # Each seed starts in another season.
    first = seed * 61 * DAY_WINDOWS
    design = TowerDesign(rate_hz, ("acc_top",), _FREQUENCIES_HZ[seed % 3])
    fault = Fault("T01", "stiffness", (first + onset) * WINDOW, loss)
    farm = Farm(1, seed=seed, tower=design, faults=[fault])
    rows = farm.rows("T01", first * WINDOW, (first + onset + _WAIT) * WINDOW)
    for n in range(onset + _WAIT):
        wind, tower = farm.frames("T01", (first + n) * WINDOW, (first + n + 1) * WINDOW)
        means = {signal: float(rows.columns[signal][n]) for signal in _SCADA}
        yield window_of(n, tower.samples[0], rate_hz, means, wind.samples[0])


def after_short_training(quick: bool) -> Iterator[tuple[str, bool]]:
    for rate_hz, training, loss in ((4, 0.25, 0.04), (4, 2, 0.03), (1, 2, 0.04)):
        tally = Tally()
        for seed in range(400, 402 if quick else 412):
            tally.add(seed, rate_hz, training, 5, loss)
        holds = len(tally.caught) >= 0.9 * len(tally.hours) and tally.false["stiffness"] <= 1
        yield f"{rate_hz} Hz, trained on {training} days, {loss:.0%} lost: {tally}", holds


def through_the_seasons(quick: bool) -> Iterator[tuple[str, bool]]:
    tally = Tally()
    for seed in range(300, 302 if quick else 310):
        tally.add(seed, 4, 14, 30 if quick else 183, 0.02)
    holds = len(tally.caught) == len(tally.hours) and tally.false.total() <= tally.days / 730
    yield f"4 Hz, trained on 14 days, 2% lost: {tally}", holds
