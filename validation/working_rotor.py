"""Stiffness under a working rotor: simulated towers in measured weather, for validation.tower."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from harness.tower_site import DAY_WINDOWS, LongRun
from harness.working_rotors import SCADA, TOWERS, farm_windows
from turbinewatch.simulate import Farm, Fault, MeasuredWeather, read_weather
from turbinewatch.times import DAY

_TRAINING_DAYS = 30
# Each loss of stiffness, and the days in which it should be found.
_LOSSES = {0.01: 5, 0.02: 2}
_NO_SPEED = ("wind_speed", "power", "ambient_temp", "nacelle_position")


@dataclass(frozen=True)
class Case:
    tower: str
    site: str
    # Of the site's record.
    first_day: int
    signals: tuple[str, ...] = SCADA

    def __str__(self) -> str:
        unusual = {_NO_SPEED: ", no speed", SCADA: ""}.get(self.signals, ", level sent")
        return f"{self.tower}{unusual}, {self.site} from day {self.first_day}"


# Defaults were chosen in 2014 at R80711, on other seeds. Training starts in every season.
CASES = [
    Case("strong 3P", "R80790", 365),
    Case("tide", "R80721", 270),
    Case("soft-soft", "kelmarsh_02", 0),
    Case("3P 4 % above", "R80721", 90),
    Case("3P crossing", "R80790", 180),
    Case("fixed sensor", "R80790", 300),
    Case("soft-soft, tide", "R80721", 330, (*SCADA, "water_level")),
    Case("strong 3P", "R80721", 150, _NO_SPEED),
]


def weather_of(folder: Path, site: str) -> MeasuredWeather:
    if site.startswith("kelmarsh"):
        path = folder / "power" / f"{site}.csv.gz"
        return read_weather(
            path, time="date", wind_speed="wind speed", wind_direction="wind direction"
        )
    path = folder / "power" / f"haute_borne_{site}.csv.gz"
    return read_weather(
        path, time="Date_time", wind_speed="Ws_avg", wind_direction="Wa_avg", ambient_temp="Ot_avg"
    )


@dataclass
class Outcome:
    """Of one turbine that is fitted once and then stays healthy. Each loss is a branch from it."""

    windows: int = 0
    # Of each reported `langevin.stiffness` against the truth of its own window, and its std.
    errors: list[float] = field(default_factory=list)
    stds: list[float] = field(default_factory=list)
    false: Counter[str] = field(default_factory=Counter)
    # Infinite for a loss that was missed.
    days_to_find: dict[float, list[float]] = field(default_factory=lambda: {k: [] for k in _LOSSES})

    @property
    def worst_twentieth(self) -> float:
        return float(np.quantile(np.abs(self.errors), 0.95))

    @property
    def covered(self) -> float:
        return float(np.mean(np.abs(self.errors) < 1.96 * np.array(self.stds)))


def follow(case: Case, weather: MeasuredWeather, seed: int, days: int, loss_every: int) -> Outcome:
    def farm_with(*faults: Fault) -> Farm:
        return Farm(1, seed=seed, tower=TOWERS[case.tower], weather=weather, faults=faults)

    farm, outcome, run = farm_with(), Outcome(), LongRun()
    for day in range(-_TRAINING_DAYS, days):
        start = weather.start + (case.first_day + _TRAINING_DAYS + day) * DAY
        if day == 0:
            run.models = {"tower": run.train()}
            run.restart()
        if day >= 0 and day % loss_every == loss_every // 2:
            for loss, allowed in _LOSSES.items():
                damaged = farm_with(Fault("T01", "stiffness", start, loss))
                found = _days_to_alert(run.fork(), damaged, start, allowed, case.signals)
                outcome.days_to_find[loss].append(found)
        run.feed(farm_windows(farm, start, start + DAY, case.signals))
        _compare(run, farm, start, outcome)
        run.results.points.clear()
        if day >= 0:
            run.results.records.clear()
    outcome.false.update(each.alert.kind for each in run.changes())
    return outcome


def _compare(run: LongRun, farm: Farm, start: int, outcome: Outcome) -> None:
    truth = farm.truth("T01", start, start + DAY)
    # A sensor that is fixed to the tower sees both modes, and anything between is right.
    seen = truth.frequency_hz[:, : 1 if farm.tower.sensors_turn else 2]
    true = dict(zip(truth.times.tolist(), (2 * np.pi * seen) ** 2, strict=True))
    outcome.windows += DAY_WINDOWS
    for points in run.results.points:
        if points.name == "langevin.stiffness":
            (value, std), right = points.fields[0, :2], true[int(points.times[0])]
            outcome.errors.append(value / np.clip(value, right[0], right[-1]) - 1)
            outcome.stds.append(std / value)


def _days_to_alert(
    run: LongRun, farm: Farm, start: int, days: int, signals: tuple[str, ...]
) -> float:
    for window in farm_windows(farm, start, start + days * DAY, signals):
        for fired in run.feed([window]).changes():
            if fired.alert.kind == "stiffness" and fired.alert.severity != "info":
                return (fired.time - start) / DAY
    return np.inf


def checks(folder: Path, quick: bool) -> Iterator[tuple[str, bool]]:
    cases, days, loss_every = (CASES[:2], 10, 10) if quick else (CASES, 183, 36)
    outcomes = []
    for seed, case in enumerate(cases, 500):
        outcome = follow(case, weather_of(folder, case.site), seed, days, loss_every)
        outcomes.append(outcome)
        reported = len(outcome.errors) / outcome.windows
        found = ", ".join(
            f"{np.isfinite(delays).sum()} of {len(delays)} at {loss:.0%}"
            for loss, delays in outcome.days_to_find.items()
        )
        yield (
            f"{case}: {reported:.1%} reported, 95 % within {outcome.worst_twentieth:.2%},"
            f" median std {np.median(outcome.stds):.2%} covers {outcome.covered:.1%};"
            f" found {found}; false {dict(outcome.false)}",
            reported >= 0.8 and outcome.worst_twentieth <= 0.015 and outcome.covered >= 0.9,
        )
    for loss, allowed in _LOSSES.items():
        delays = np.concatenate([outcome.days_to_find[loss] for outcome in outcomes])
        yield (
            f"{loss:.0%} lost: {np.isfinite(delays).sum()} of {len(delays)} found in"
            f" {allowed} days, median {np.median(delays):.1f}",
            np.isfinite(delays).mean() >= 0.9,
        )
    false, years = sum((outcome.false for outcome in outcomes), Counter()), len(cases) * days / 365
    yield f"false alerts in {years:.1f} turbine-years: {dict(false)}", false.total() <= years / 2
