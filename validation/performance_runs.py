"""The measured farms, how they are split, and runs of the engine with and without a fault."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from harness.run import Run
from turbinewatch.alerting.alert import Alert
from turbinewatch.config import Config, Settings
from turbinewatch.data import Batch, Floats, Rows, Times
from turbinewatch.engine.past import Past, Training
from turbinewatch.engine.training import screened, train_group
from turbinewatch.modelfile import Model
from turbinewatch.monitors.performance.days import RATIO
from turbinewatch.monitors.performance.monitor import PerformanceMonitor
from turbinewatch.monitors.quality.monitor import QualityMonitor
from turbinewatch.sources.files import FileSet
from turbinewatch.times import DAY, parse_time

MONITORS = (QualityMonitor, PerformanceMonitor)
TRIAL_DAYS = 30
# Each farm's files, and its columns of wind speed, power and air temperature.
FARMS = {
    "La Haute Borne": ("power/haute_borne_*.csv.gz", "Ws_avg", "P_avg", "Ot_avg"),
    "Kelmarsh": ("power/kelmarsh_*.csv.gz", "wind speed", "power"),
    "EDP": ("edp/T*.csv.gz", "Amb_WindSpeed_Avg", "Grd_Prod_Pwr_Avg", "Amb_Temp_Avg"),
}
# Changes a turbine's rows, given its rated power.
Fault = Callable[[Rows, float], Rows]


@dataclass(frozen=True)
class Split:
    farm: str
    training: tuple[str, str]
    running: tuple[str, str]


def both_ways(farm: str, first: str, middle: str, last: str) -> list[Split]:
    early, late = (first, middle), (middle, last)
    return [Split(farm, early, late), Split(farm, late, early)]


@cache
def measured(data: Path, farm: str) -> dict[str, Rows]:
    pattern, *columns = FARMS[farm]
    signals = dict(zip(("wind_speed", "power", "ambient_temp"), columns, strict=False))
    config = Config({"signals": signals, "source": {"timezone": "UTC"}})
    blocks = defaultdict(list)
    for batch in FileSet(sorted(data.glob(pattern)), config).batches():
        blocks[batch.turbine] += batch.rows
    whole = {turbine: Rows.concatenate(rows) for turbine, rows in sorted(blocks.items())}
    return {t: Rows(rows.times, {s: rows.column(s) for s in signals}) for t, rows in whole.items()}


def between(rows: Rows, start: int, end: int) -> Rows:
    return rows.take(slice(*np.searchsorted(rows.times, [start, end])))


def _times(months: tuple[str, str]) -> list[int]:
    return [parse_time(f"{month}-01T00:00:00Z") for month in months]


class MeasuredFarm:
    """A split's turbines as measured. Each can then be run again from some day with a fault."""

    def __init__(self, data: Path, split: Split, trial_every: int) -> None:
        self.rows = measured(data, split.farm)
        pasts = [
            Past(turbine, screened(between(rows, *_times(split.training)), Settings(), MONITORS))
            for turbine, rows in self.rows.items()
        ]
        trained = train_group(Training(Settings(), pasts), MONITORS)
        self.models = {model.turbine: model for model in trained if isinstance(model, Model)}
        self.start, self.end = _times(split.running)
        self.onsets = range(self.start + 20 * DAY, self.end - TRIAL_DAYS * DAY, trial_every * DAY)
        self._shares = {turbine: self._shares_of(turbine) for turbine in self.rows}
        self._as_measured = cache(self._run_as_measured)

    @property
    def turbine_years(self) -> float:
        spans = (between(rows, self.start, self.end) for rows in self.rows.values())
        return sum(len(np.unique(rows.times // DAY)) for rows in spans) / 365

    def alerts(self, *, alone: bool) -> list[Alert]:
        return [alert for turbine in self.rows for alert in self._as_measured(turbine, alone)[0]]

    def trials(self, fault: Fault, *, alone: bool) -> Iterator[tuple[int, list[Alert]]]:
        """Each onset and the alerts that follow, but for onsets near an alert of the real data."""
        for turbine, rows in self.rows.items():
            real, states = self._as_measured(turbine, alone)
            for onset, saved in states.items():
                end = onset + TRIAL_DAYS * DAY
                if not any(_is_open_between(alert, onset, end) for alert in real):
                    faulty = fault(
                        between(rows, onset, end), self.models[turbine].scores["rated_kw"]
                    )
                    run = self._run(turbine, alone, saved).feed([_batch(turbine, faulty)])
                    yield onset, _on_production(run.finish())

    def daily_ratios(self, turbine: str) -> tuple[Times, Floats]:
        ratios = {day: s[RATIO] for day, s in self._shares[turbine].items() if RATIO in s}
        return DAY * np.array(list(ratios)), np.array(list(ratios.values()))

    def _run(self, turbine: str, alone: bool, saved: bytes | None = None) -> Run:
        def peers(day: int, _: object) -> list[dict[str, float]]:
            others = [] if alone else [s for name, s in self._shares.items() if name != turbine]
            return [shares[day] for shares in others if day in shares]

        models = [self.models[turbine]]
        return Run(Settings(), models, name=turbine, monitors=MONITORS, saved=saved, peers=peers)

    def _shares_of(self, turbine: str) -> Mapping[int, dict[str, float]]:
        rows = between(self.rows[turbine], self.start, self.end)
        return self._run(turbine, alone=True).feed([_batch(turbine, rows)]).finish().shares

    def _run_as_measured(self, turbine: str, alone: bool) -> tuple[list[Alert], dict[int, bytes]]:
        run, states = self._run(turbine, alone), {}
        for since, until in zip([self.start, *self.onsets], [*self.onsets, self.end], strict=True):
            run.feed([_batch(turbine, between(self.rows[turbine], since, until))])
            if until < self.end:
                states[until] = run.engine.save()
        return _on_production(run.finish()), states


def _batch(turbine: str, rows: Rows) -> Batch:
    return Batch(turbine, rows=[rows] if len(rows) else [])


def _on_production(run: Run) -> list[Alert]:
    """The alerts on production and on the anemometer."""
    return [
        alert
        for alert in run.alerts.values()
        if alert.evidence.get("subject", "").startswith("performance.")
    ]


def _is_open_between(alert: Alert, start: int, end: int) -> bool:
    has_ended = alert.resolved_at and parse_time(alert.resolved_at) < start
    return parse_time(alert.started_at) <= end and not has_ended


def scaled(signal: str, factor: float) -> Fault:
    return lambda rows, _: Rows(rows.times, rows.columns | {signal: factor * rows.column(signal)})


def capped(share: float) -> Fault:
    def fault(rows: Rows, rated_kw: float) -> Rows:
        power = np.minimum(rows.column("power"), share * rated_kw)
        return Rows(rows.times, rows.columns | {"power": power})

    return fault
