"""The temperature monitor's false alerts and sensitivity, on measured and simulated SCADA.

Run as `python -m validation.temperature DATA_DIR [--quick] [--part NAME]...`.
"""

import argparse
import sys
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from pathlib import Path

import numpy as np

from turbinewatch.config import Config, Settings
from turbinewatch.data import Batch, Rows
from turbinewatch.engine.monitors.narx import NarxMonitor
from turbinewatch.engine.monitors.quality import QualityMonitor
from turbinewatch.engine.monitors.temperature import TemperatureMonitor
from turbinewatch.engine.past import Past, Training
from turbinewatch.modelfile import Model
from turbinewatch.offline.evaluate import RampPlan, inject_ramps, run_reference, score, summarise
from turbinewatch.offline.fit import collect_pasts, train
from turbinewatch.offline.run import run_fleet
from turbinewatch.simulate.farm import Farm
from turbinewatch.sources.logbook import LogEntry, read_logbook, repairs_from
from turbinewatch.times import DAY, format_time, parse_time
from validation.sensors import read_farm

Figures = Iterator[tuple[str, bool]]
Y2013, Y2016, Y2017, Y2018, Y2019 = (
    parse_time(f"{year}-01-01T00:00:00Z") for year in (2013, 2016, 2017, 2018, 2019)
)
OURS, PAPER = (QualityMonitor, TemperatureMonitor), (QualityMonitor, NarxMonitor)
DEFAULTS = Config({})


def batches(farm: Mapping[str, Rows], start: int, end: int) -> Iterator[Batch]:
    for since in range(start, end, 10 * DAY):
        for turbine, rows in farm.items():
            first, last = np.searchsorted(rows.times, [since, min(since + 10 * DAY, end)])
            if first < last:
                yield Batch(turbine, rows=[rows.take(slice(first, last))])


def fit(farm, start, end, log=(), config=DEFAULTS, monitors=OURS) -> list[Model]:
    pasts = collect_pasts(batches(farm, start, end), config, repairs_from(log), monitors)
    return [found for found in train(pasts, config, monitors) if isinstance(found, Model)]


def judge(name, run, failures, limits, trials=None, sizes=(2.0, 5.0), detail=False) -> Figures:
    """`limits`: the most false alerts, the most time in alert, the least caught of each size."""
    run.replayed.episodes[:] = [e for e in run.replayed.episodes if e.kind == "temperature"]
    found = score(run.replayed, failures)
    rate, share = found.false_alerts_per_turbine_year, found.healthy_share_in_alert
    text = f"{name}: {len(found.false_alerts)} false alerts in {found.turbine_years:.1f} years"
    yield (
        f"{text}, {rate:.2f} a year, {share:.1%} of time",
        rate <= limits[0] and share <= limits[1],
    )
    for outcome in found.outcomes:
        lead, failure = outcome.lead_days, outcome.failure
        warned = "missed" if lead is None else f"{lead:.0f} days ahead"
        is_claimed = detail and failure.turbine == "T07"
        yield (
            f"  {failure.turbine} {failure.component}: {warned}",
            not is_claimed or (lead or 0) >= 14,
        )
    for episode in run.replayed.episodes if detail else ():
        days = (min(episode.end, run.rows[episode.turbine].times[-1]) - episode.start) / DAY
        text = f"{episode.turbine} {format_time(episode.start)[:10]}, {days:.0f} days"
        yield f"    {text}: {episode.summary}", days <= 45
    if not sizes:
        return
    plan = RampPlan(sizes, most_trials=trials)
    for row in summarise(inject_ramps(run, failures, plan)):
        if row.signal is None or detail:
            least = 0 if row.signal else limits[2 + sizes.index(row.size_k)]
            median = "" if row.median_days is None else f", median {row.median_days:.0f} days"
            text = f"+{row.size_k:g} K {row.signal or 'ramps'}: {row.caught} of {row.trials}"
            masked = f"{row.missed_while_in_alert} misses beside another alert"
            yield (
                f"  {text} ({row.caught / row.trials:.0%}){median}, {masked}",
                row.caught >= least * row.trials,
            )


@cache
def edp(data: Path) -> tuple[dict[str, Rows], list[LogEntry]]:
    logs = sorted((data / "edp").glob("htw-failures-*.csv"))
    return read_farm(data, "edp"), [e for path in logs for e in read_logbook(path, Settings())]


@cache
def edp_models(data: Path) -> list[Model]:
    farm, log = edp(data)
    return fit(farm, Y2016, Y2017, log)


def edp_2017(data: Path, models: Sequence[Model], logged=True, config=DEFAULTS, monitors=OURS):
    farm, log = edp(data)
    repairs = repairs_from(log if logged else ())
    return run_reference(batches(farm, Y2017, Y2018), config, models, repairs, monitors)


def with_log(data: Path) -> Figures:
    limits = (2.8, 0.1, 0.8, 0.88)
    run = edp_2017(data, edp_models(data))
    yield from judge("EDP, with the log", run, edp(data)[1], limits, detail=True)
    found = score(run.replayed, edp(data)[1], horizon=100 * DAY)
    rate = found.false_alerts_per_turbine_year
    yield f"  with a horizon of 100 days: {rate:.2f} false alerts a year", rate <= 2


def without_log(data: Path) -> Figures:
    farm, log = edp(data)
    run = edp_2017(data, fit(farm, Y2016, Y2017), logged=False)
    yield from judge("EDP, without the log", run, log, (3.1, 0.16, 0.75, 0.88))


def trade_off(data: Path) -> Figures:
    for keys, limits in (
        ({"false_alerts_per_year": 0.1}, (1.7, 0.08, 0.71)),
        ({"false_alerts_per_year": 0.3}, (2.1, 0.09, 0.76)),
        ({"steady_after": "999d"}, (1.4, 0.28, 0.66)),
    ):
        run = edp_2017(data, edp_models(data), config=Config({"temperature": keys}))
        yield from judge(f"EDP, {keys}", run, edp(data)[1], limits, sizes=(2.0,))


def paper(data: Path) -> Figures:
    (farm, log), config = edp(data), Config({"narx": {"alerts": True}})
    run = edp_2017(data, fit(farm, Y2016, Y2017, log, config, PAPER), True, config, PAPER)
    yield from judge(
        "EDP, the paper's rule, with the log", run, log, (1.7, 0.05, 0.28, 0.46), trials=60
    )


def la_haute_borne(data: Path) -> Figures:
    farm = read_farm(data, "la_haute_borne")
    split = parse_time("2017-05-01T00:00:00Z")
    models = fit(farm, Y2013, split)
    run = run_reference(batches(farm, split, Y2019), DEFAULTS, models, {}, OURS)
    yield from judge("La Haute Borne", run, (), (4.2, 0.05, 0.75, 0.88), detail=True)


def daily_rmse(farm: Mapping[str, Rows], models: Sequence[Model], start: int, end: int) -> float:
    """The mean, over targets, of the RMS of the day's mean residual."""
    days: dict[str, list[float]] = {}
    for _, results in run_fleet(batches(farm, start, end), DEFAULTS, models, None, OURS):
        for points in results.points:
            if len(points.times) >= 18:
                residual = points.fields[:, 0] - points.fields[:, 2]
                days.setdefault(points.name, []).append(residual.mean())
    return float(np.mean([np.sqrt(np.mean(np.square(means))) for means in days.values()]))


def borrowing(data: Path) -> Figures:
    """Each turbine as if it had been new in December 2016, scored up to the end of July."""
    farm, year = edp(data)[0], edp_models(data)
    start, end, errors = Y2017 - 30 * DAY, parse_time("2017-08-01T00:00:00Z"), []
    for turbine, rows in farm.items():
        # A day short of what a model of its own needs, where every day had production.
        new = collect_pasts(batches({turbine: rows}, start + DAY, Y2017), DEFAULTS, None, OURS)
        peers = [
            Past(name, Rows.empty(), models={m.name: m for m in year if m.turbine == name})
            for name in farm
            if name != turbine
        ]
        made = (
            TemperatureMonitor.train(Training(Settings(), [new[turbine]], p)) for p in (peers, ())
        )
        choices = [year, *([m for m in found if isinstance(m, Model)] for found in made)]
        errors.append([daily_rmse({turbine: rows}, models, Y2017, end) for models in choices])
    own, borrowed, alone = np.mean(errors, axis=0)
    text = f"a year {own:.2f} K, a month and a peer's model {borrowed:.2f} K, a month alone"
    yield f"Daily RMSE: {text} {alone:.2f} K", own < borrowed < alone


def simulated(_: Path) -> Figures:
    source = Farm(5, seed=7)
    farm = {turbine: source.rows(turbine, Y2016, Y2018) for turbine in source.turbines}
    apart = Config({"groups": {turbine: {"turbines": [turbine]} for turbine in farm}})
    for days, limits in ((366, (1.3, 0.06, 0.95, 1.0)), (60, (0.3, 0.01, 0.38, 0.9))):
        models = fit(farm, Y2017 - days * DAY, Y2017)
        for name, config in (("with peers", DEFAULTS), ("alone", apart)):
            run = run_reference(batches(farm, Y2017, Y2018), config, models, {}, OURS)
            yield from judge(f"Simulated, {days} days, {name}", run, (), limits, trials=30)


PARTS = {
    part.__name__: part
    for part in (with_log, without_log, trade_off, paper, la_haute_borne, borrowing, simulated)
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--part", action="append", choices=PARTS)
    arguments = parser.parse_args()
    parts = [PARTS[name](arguments.data) for name in arguments.part or PARTS]
    holds = True
    for part in [with_log(arguments.data)] if arguments.quick else parts:
        for text, met in part:
            print(f"{text}{'' if met else '  <- NOT AS DOCUMENTED'}", flush=True)
            holds &= bool(met)
    return 0 if holds else 1


if __name__ == "__main__":
    sys.exit(main())
