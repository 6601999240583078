"""Pressures, currents and blades: the warnings on healthy data, and faults that are added.

The currents are EDP's, as measured. The pressures and the differences between the blades are
simulated, in each turbine's measured load and air.

Run as `python -m validation.deviation DATA_DIR [--quick]`.
"""

import argparse
import logging
import sys
from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from itertools import chain, product
from pathlib import Path

import numpy as np
from scipy.signal import lfilter

from harness.run import Run
from turbinewatch.alerting.alert import Alert
from turbinewatch.config import Config, Settings
from turbinewatch.data import Batch, Floats, Rows
from turbinewatch.engine.past import Past, Training
from turbinewatch.modelfile import Model
from turbinewatch.monitors.deviation.monitor import DeviationMonitor
from turbinewatch.sources.files import FileSet
from turbinewatch.times import DAY, parse_time
from validation.performance_runs import between

COLUMNS = {
    "power": "Grd_Prod_Pwr_Avg",
    "ambient_temp": "Amb_Temp_Avg",
    "pitch_angle": "Blds_PitchAngle_Avg",
    "converter_grid_current": "Grd_Prod_CurPhse1_Avg",
    "converter_grid_2_current": "Grd_Prod_CurPhse2_Avg",
    "converter_grid_3_current": "Grd_Prod_CurPhse3_Avg",
}
# The settings were chosen on this one.
CHOSEN_ON = "T01"
# Each is where training starts, where watching starts, and where it ends.
SPLITS = {
    "a year's training": [("2016-01", "2017-01", "2018-01")],
    "a month's training": [("2016-03", "2016-04", "2016-10"), ("2017-06", "2017-07", "2018-01")],
}
# Each has a signal, a factor and an offset. Those of one run are on different components.
FAULTS = (
    {
        "regulated pressure 8 % down": ("hydraulic_pressure", 0.92, 0.0),
        "one phase 5 % up": ("converter_grid_2_current", 1.05, 0.0),
    },
    {
        "one phase 5 % down": ("converter_grid_current", 0.95, 0.0),
        "one blade 1° off": ("pitch_3_angle", 1.0, 1.0),
    },
)
AIM_DAYS, MOST_WARNINGS_A_YEAR, LEAST_FOUND = 5, 1.0, 0.8


def measured(data: Path) -> dict[str, Rows]:
    blocks = defaultdict(list)
    for batch in FileSet(
        sorted(data.glob("edp/T*.csv.gz")), Config({"signals": COLUMNS})
    ).batches():
        blocks[batch.turbine] += batch.rows
    return {
        turbine: _with_simulated(Rows.concatenate(blocks[turbine]), np.random.default_rng(seed))
        for seed, turbine in enumerate(sorted(blocks))
    }


def _with_simulated(rows: Rows, rng: np.random.Generator) -> Rows:
    def noise(over_days: float, each_row: float) -> Floats:
        slow = lfilter([np.sqrt(1 - 0.998**2)], [1, -0.998], rng.normal(size=len(rows)))
        return np.asarray(over_days * slow + each_row * rng.normal(size=len(rows)))

    load, pitch = np.clip(rows.column("power") / 2000, 0, 1), rows.column("pitch_angle")
    # Its scatter from day to day is the largest that was reported for a fleet of 25.
    simulated = {
        "hydraulic_pressure": 189 - 2 * load + noise(0.9, 2.5),
        "hydraulic_yaw_pressure": 200 + noise(12, 25),
        "gearbox_oil_pressure": 2.6 + load - 0.03 * rows.column("ambient_temp") + noise(0.04, 0.1),
        "pitch_2_angle": pitch + 0.1 + noise(0.05, 0.1),
        "pitch_3_angle": pitch - 0.2 + noise(0.05, 0.1),
    }
    return Rows(rows.times, {name: rows.column(name) for name in COLUMNS} | simulated)


class WatchedFarm:
    def __init__(self, rows: dict[str, Rows], months: tuple[str, ...], trial_every: int) -> None:
        first, self.start, self.end = (parse_time(f"{month}-01T00:00:00Z") for month in months)
        self.rows, self.onsets = (
            rows,
            range(self.start + 10 * DAY + DAY // 2, self.end - 15 * DAY, trial_every * DAY),
        )
        pasts = [Past(turbine, between(own, first, self.start)) for turbine, own in rows.items()]
        trained = DeviationMonitor.train(Training(Settings(), pasts))
        self.models = [model for model in trained if isinstance(model, Model)]
        self._shares: dict[str, dict[int, dict[str, float]]] = {}
        self._as_measured = cache(self._run_as_measured)
        self._shares = {turbine: self._as_measured(turbine, True)[0].shares for turbine in rows}

    def warnings(self, turbine: str, alone: bool) -> list[Alert]:
        alerts = self._as_measured(turbine, alone)[0].alerts.values()
        return [alert for alert in alerts if _is_warning(alert)]

    def delays(self, turbine: str, alone: bool) -> Iterator[tuple[str, float]]:
        """For each fault and onset, the days to a warning that names its signal, if under seven."""
        states = self._as_measured(turbine, alone)[1]
        for (onset, saved), faults in product(states.items(), FAULTS):
            rows = between(self.rows[turbine], onset, onset + 7 * DAY)
            if not (rows.column("power") > 0).any():
                continue
            faulty = {s: factor * rows.columns[s] + offset for s, factor, offset in faults.values()}
            batch = Batch(turbine, rows=[Rows(rows.times, rows.columns | faulty)])
            told = self._run(turbine, alone, saved).feed([batch]).finish().announced
            for name, (signal, _, _) in faults.items():
                own = (t for t in told if t.alert.evidence.get("signal") == signal)
                times = (t.time for t in own if _is_warning(t.alert) and t.change != "resolved")
                yield name, (min(times, default=np.inf) - onset) / DAY

    def _run(self, turbine: str, alone: bool, saved: bytes | None = None) -> Run:
        def peers(day: int, _: object) -> list[dict[str, float]]:
            others = [] if alone else [s for name, s in self._shares.items() if name != turbine]
            return [shares[day] for shares in others if day in shares]

        models = [model for model in self.models if model.turbine == turbine]
        return Run(
            Settings(), models, name=turbine, monitors=[DeviationMonitor], saved=saved, peers=peers
        )

    def _run_as_measured(self, turbine: str, alone: bool) -> tuple[Run, dict[int, bytes]]:
        run, states = self._run(turbine, alone), {}
        for since, until in zip([self.start, *self.onsets], [*self.onsets, self.end], strict=True):
            if len(rows := between(self.rows[turbine], since, until)):
                run.feed([Batch(turbine, rows=[rows])])
            if until < self.end:
                states[until] = run.engine.save()
        return run.finish(), states


def _is_warning(alert: Alert) -> bool:
    return alert.kind == "deviation" and alert.severity != "info"


def report(farms: list[WatchedFarm], turbines: list[str]) -> Iterator[tuple[str, bool]]:
    years = sum(farm.end - farm.start for farm in farms) * len(turbines) / (365 * DAY)
    for alone in (False, True):
        alerts = [a for farm in farms for t in turbines for a in farm.warnings(t, alone)]
        how = "alone" if alone else "with peers"
        text = f"{how}: {len(alerts)} warnings in {years:.1f} turbine-years"
        yield text, len(alerts) <= MOST_WARNINGS_A_YEAR * years
        yield from ((f"  {a.turbine} {a.started_at[:10]}: {a.summary}", True) for a in alerts)
        delays = [d for f in farms for t in turbines for d in f.delays(t, alone)]
        for name in chain(*FAULTS):
            days = np.array([delay for fault, delay in delays if fault == name])
            share = float(np.mean(days <= AIM_DAYS))
            text = f"  {name}: {share:.0%} of {len(days)} within {AIM_DAYS} days"
            text += f", median {np.median(days):.1f} days"
            yield text, share >= LEAST_FOUND


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--choosing", action="store_true", help=f"report on {CHOSEN_ON} instead")
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    rows, passed = measured(arguments.data), True
    turbines = [turbine for turbine in rows if (turbine == CHOSEN_ON) == arguments.choosing]
    for name, splits in list(SPLITS.items())[: 1 if arguments.quick else None]:
        farms = [WatchedFarm(rows, months, 60 if arguments.quick else 20) for months in splits]
        print(f"{', '.join(turbines)}, after {name}")
        for text, is_met in report(farms, turbines):
            print(f"  {text}{'' if is_met else '  MISSED'}", flush=True)
            passed &= is_met
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
