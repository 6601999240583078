"""Lost production on measured SCADA: the warnings on it as it is, and faults that are added.

Run as `python -m validation.performance DATA_DIR [--quick] [--plots DIR]`.
"""

import argparse
import logging
import sys
from collections.abc import Iterator, Sequence
from itertools import chain, product
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl

from harness.run import Run
from turbinewatch.config import Settings
from turbinewatch.data import Batch, Rows
from turbinewatch.engine.past import Past, Training
from turbinewatch.engine.training import train_group
from turbinewatch.times import DAY, parse_time
from validation.performance_plots import image_of
from validation.performance_runs import MONITORS, Fault, MeasuredFarm, both_ways, capped, scaled

SPLITS = {
    "Kelmarsh": both_ways("Kelmarsh", "2020-01", "2020-07", "2021-01"),
    "EDP": both_ways("EDP", "2016-01", "2017-01", "2018-01"),
    # The settings were chosen on this one.
    "La Haute Borne": both_ways("La Haute Borne", "2014-01", "2015-01", "2016-01"),
}
# "About one a turbine-year", on as few as three turbine-years.
MOST_WARNINGS_A_YEAR = 1.5


class Trial(NamedTuple):
    name: str
    fault: Fault
    alone: bool
    kind: str
    # The share of cases that it aims to find within 30 days, if it has an aim.
    aim: float = 0.0


TRIALS = (
    Trial("6 % loss, with peers", scaled("power", 0.94), False, "performance", 0.8),
    Trial("12 % loss, alone", scaled("power", 0.88), True, "performance", 0.8),
    Trial("anemometer 8 % high", scaled("wind_speed", 1.08), False, "sensor"),
    Trial("cap at 60 %", capped(0.6), False, "performance"),
    Trial("anemometer 5 % high", scaled("wind_speed", 1.05), False, "sensor"),
    Trial("anemometer 8 % low", scaled("wind_speed", 0.92), False, "sensor"),
)


def as_measured(runs: Sequence[MeasuredFarm]) -> Iterator[tuple[str, bool]]:
    years = sum(run.turbine_years for run in runs)
    for alone in (False, True):
        alerts = [alert for run in runs for alert in run.alerts(alone=alone)]
        rate, how = len(alerts) / years, "alone" if alone else "with peers"
        text = f"as measured, {how}: {len(alerts)} warnings in {years:.1f} turbine-years"
        yield f"{text}, {rate:.2f} a year", rate <= MOST_WARNINGS_A_YEAR
        for alert in alerts:
            span = f"{alert.started_at[:10]} to {(alert.resolved_at or 'the end')[:10]}"
            yield f"  {alert.turbine} {span}: {alert.summary}", True


def with_fault(runs: Sequence[MeasuredFarm], trial: Trial) -> tuple[str, bool]:
    cases = [case for run in runs for case in run.trials(trial.fault, alone=trial.alone)]
    delays, mistaken = [], 0
    for onset, alerts in cases:
        starts = [parse_time(alert.started_at) for alert in alerts if alert.kind == trial.kind]
        delays += [(min(starts) - onset) / DAY] if starts else []
        mistaken += any(alert.kind != trial.kind for alert in alerts)
    share = len(delays) / len(cases)
    text = f"{trial.name}: {share:.0%} of {len(cases)} found"
    text += f", median {np.median(delays):.0f} days" if delays else ""
    text += f"; {mistaken / len(cases):.0%} raised the other kind of alert"
    return text, share >= trial.aim


def on_ice(data: Path) -> Iterator[tuple[str, bool]]:
    """IEA Wind Task 19's example year, trained on itself, against the flags that come with it."""
    table = pl.read_csv(data / "t19_ice_example.csv.gz", infer_schema_length=None)
    times = table["Timestamp"].str.to_datetime("%d.%m.%Y %H:%M").dt.epoch("ns").to_numpy()
    names = {"wind_speed": 1, "ambient_temp": 3, "power": 4}
    rows = Rows(times, {name: table[:, at].to_numpy().astype(float) for name, at in names.items()})
    models = list(train_group(Training(Settings(), [Past("T01", rows)]), MONITORS))
    run = Run(Settings(), models, monitors=MONITORS).feed([Batch("T01", rows=[rows])]).finish()
    is_flagged, is_told = (table["Ice detected"] == "YES").to_numpy(), np.zeros(len(rows), bool)
    for alert in run.alerts.values():
        if alert.kind == "performance":
            end = parse_time(alert.resolved_at) if alert.resolved_at else times[-1]
            during = (times >= parse_time(alert.started_at)) & (times <= end)
            is_right = alert.evidence["cause"] == "ice" and is_flagged[during].any()
            is_told |= during
            yield f"{alert.started_at} to {alert.resolved_at}: {alert.summary}", is_right
    share = is_told[is_flagged].mean()
    yield f"{share:.0%} of {is_flagged.sum() / 6:.0f} flagged hours lie in an alert", share > 0.9


def save_plots(runs: Sequence[MeasuredFarm], folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for run, alone in product(runs, (False, True)):
        for alert in run.alerts(alone=alone):
            name = f"{alert.turbine}-{alert.started_at[:10]}{'-alone' if alone else ''}.svg"
            (folder / name).write_text(image_of(run, alert), encoding="utf-8")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--quick", action="store_true", help="Kelmarsh alone, and fewer faults")
    parser.add_argument("--plots", type=Path, help="a folder for an image of each warning")
    arguments = parser.parse_args()
    # The readers' remarks on these files are known.
    logging.disable(logging.WARNING)
    holds = True
    for farm in ["Kelmarsh"] if arguments.quick else SPLITS:
        print(farm)
        runs = [MeasuredFarm(arguments.data, split, trial_every=15) for split in SPLITS[farm]]
        trials = (with_fault(runs, trial) for trial in TRIALS[: 3 if arguments.quick else None])
        for text, met in chain(as_measured(runs), trials):
            print(f"  {text}{'' if met else '  <- SHORT OF ITS AIM'}", flush=True)
            holds &= met
        if arguments.plots:
            save_plots(runs, arguments.plots)
    print("Ice")
    for text, met in on_ice(arguments.data):
        print(f"  {text}{'' if met else '  <- SHORT OF ITS AIM'}")
        holds &= met
    return 0 if holds else 1


if __name__ == "__main__":
    sys.exit(main())
