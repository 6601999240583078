"""A configuration from nothing but the files' column names."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import polars as pl

from turbinewatch.config import Config
from turbinewatch.config.novelty import Novelty
from turbinewatch.config.tower import Sensor
from turbinewatch.offline.onboarding.sensors import choose_top, guess_sensors
from turbinewatch.offline.onboarding.vocabulary import match_signal
from turbinewatch.signals import SIGNALS
from turbinewatch.sources.files.clock import COUNTERS
from turbinewatch.sources.files.labels import fold, letters, split_unit
from turbinewatch.sources.files.planning import plan_files
from turbinewatch.sources.files.reader import Plan
from turbinewatch.sources.files.sheet import Column

_MOST_OWN_SIGNALS = 50


@dataclass
class Choice:
    column: str
    unit: str | None = None
    # What the user should check.
    doubts: list[str] = field(default_factory=list)


@dataclass
class Guess:
    plans: list[Plan]
    source: dict[str, Any]
    signals: dict[str, Choice]
    sensors: list[Sensor]
    # Signals that hold natural frequencies identified elsewhere.
    frequencies: list[str]
    # About keys of `source`.
    doubts: dict[str, str]
    turbines: dict[str, Any]

    def tables(self) -> dict[str, Any]:
        signals = {name: {"column": c.column, "unit": c.unit} for name, c in self.signals.items()}
        tables: dict[str, Any] = {"source": self.source, "signals": signals}
        tables["turbines"] = self.turbines
        if self.sensors:
            sensors = [sensor.model_dump(exclude_none=True) for sensor in self.sensors]
            tables["tower"] = {"top": choose_top(self.sensors), "sensors": sensors}
        if self.frequencies:
            inputs = [name for name in Novelty().inputs if name in self.signals]
            tables["novelty"] = {"signals": self.frequencies} | (
                {"inputs": inputs} if inputs else {}
            )
        return tables

    def warnings(self) -> list[str]:
        """For whoever reads files with this guess and no configuration."""
        found = [f"{key} = {self.source[key]!r} is {doubt}" for key, doubt in self.doubts.items()]
        plain = Config().defaults.readings
        renamed = [n for n, c in self.signals.items() if fold(split_unit(c.column)[0]) != fold(n)]
        if renamed or {*self.signals, *(sensor.channel for sensor in self.sensors)} - set(plain):
            found.append(
                "with no --config, the columns were mapped as `init` would map them; other "
                "commands need that saved: turbinewatch init FILE... > fleet.toml"
            )
        return found


def guess_config(paths: Sequence[Path], given: Config, turbine: str | None) -> Guess:
    """`given` settles what the files leave open: its `[source]` and `[turbines]` are kept."""
    source = dict(given.tables.get("source", {}))
    turbines = given.tables.get("turbines", {})
    plans = plan_files(
        paths, Config({"source": source, "turbines": turbines}), turbine, lambda _: None, False
    )
    columns = {plan.sheet: _candidates(plan) for plan in plans}
    every = list({fold(c.name): c for found in columns.values() for c in found}.values())
    guess = Guess(plans, source, {}, guess_sensors(every), [], {}, turbines)
    _choose_signals(guess, every)
    _choose_frequencies(guess, every)
    used = {fold(split_unit(name)[0]) for name in _used_columns(guess)}
    for plan in plans:
        unknown = not any(fold(split_unit(c.name)[0]) in used for c in columns[plan.sheet])
        if unknown and not (used and plan.sheet.file.found):
            _keep_own_names(guess, plan, columns[plan.sheet])
        if letters(plan.layout.time.name) in COUNTERS and not {"time_unit", "interval"} & set(
            source
        ):
            source["time_unit"] = "1h"
            guess.doubts["time_unit"] = f"a guess at one step of {plan.layout.time.name!r}"
    return guess


def _used_columns(guess: Guess) -> list[str]:
    return [*(c.column for c in guess.signals.values()), *(s.channel for s in guess.sensors)]


def _candidates(plan: Plan) -> list[Column]:
    """Columns with a name of their own, and no words among their first values."""
    names = [fold(column.name) for column in plan.sheet.columns]
    found = []
    for column, name in zip(plan.sheet.columns, names, strict=True):
        cells = plan.sheet.sample[column.key].drop_nulls()
        if cells.dtype == pl.String:
            numeric = cells.str.contains(r"(?i)^\W*(?:\d[^:/]*|nan|n/?a|null|#.*)?$")
            usable = numeric.sum() * 2 >= len(cells)
        else:
            usable = cells.dtype.is_numeric()
        if usable and name and names.count(name) == 1 and column not in plan.layout.columns:
            found.append(column)
    return found


def _choose_signals(guess: Guess, columns: list[Column]) -> None:
    matches = defaultdict(list)
    for column in columns:
        if match := match_signal(column.name, column.unit):
            matches[match.signal].append((match, column))
    for signal in (signal for signal in SIGNALS if signal in matches):
        (match, column), *others = sorted(matches[signal], key=lambda pair: pair[0])
        choice = guess.signals[signal] = Choice(column.name, column.unit)
        if choice.unit == "deg" and SIGNALS[signal].unit == "°C":
            choice.unit = None
        if choice.unit is None and re.search(r"WTUR\d?\.W\b", column.name):
            choice.unit = "W"
            choice.doubts.append("IEC 61400-25 has it in watts")
        if match.unsure:
            choice.doubts.append("guessed from the name")
        bare = fold(split_unit(column.name)[0])
        rivals = [
            repr(other.name)
            for rival, other in others
            if rival.unsure == match.unsure and fold(split_unit(other.name)[0]) != bare
        ]
        if rivals:
            choice.doubts.append(f"or {', '.join(rivals[:3])}")


def _choose_frequencies(guess: Guess, columns: list[Column]) -> None:
    for column in columns:
        name = split_unit(column.name)[0].lower()
        if re.fullmatch(r"f\d(_std)?", name) and (column.unit or "Hz").lower() == "hz":
            guess.signals[name] = Choice(column.name)
            if not name.endswith("_std") and name not in guess.frequencies:
                guess.frequencies.append(name)


def _keep_own_names(guess: Guess, plan: Plan, columns: list[Column]) -> None:
    """With nothing recognised in a file, its numbers are kept under their own names."""
    for column in columns[:_MOST_OWN_SIGNALS]:
        cells = plan.sheet.sample[column.key].drop_nulls().cast(pl.String)
        name = re.sub(r"\W+", "_", column.name).strip("_")[:100]
        if name and name not in SIGNALS and cells.str.contains(r"^\s*[-+]?[\d.,]").all():
            guess.signals.setdefault(name, Choice(column.name))
