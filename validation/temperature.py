"""The temperature monitor's false warnings and sensitivity, on measured and simulated SCADA.

Run as `python -m validation.temperature DATA_DIR [--quick] [--part NAME]...`.
"""

import argparse
import sys
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import groupby, product
from pathlib import Path
from typing import NamedTuple

import numpy as np

from turbinewatch.config import Config
from turbinewatch.data import Rows
from turbinewatch.engine.past import Past, Training
from turbinewatch.engine.turbine import Turbine
from turbinewatch.modelfile import Model
from turbinewatch.monitors import all_monitors
from turbinewatch.monitors.narx.monitor import NarxMonitor
from turbinewatch.monitors.quality.monitor import QualityMonitor
from turbinewatch.monitors.temperature import wording
from turbinewatch.monitors.temperature.monitor import TemperatureMonitor
from turbinewatch.offline.evaluate.failures import HORIZON, score
from turbinewatch.offline.evaluate.ramps import RampPlan, inject_ramps
from turbinewatch.offline.evaluate.reference_run import run_reference
from turbinewatch.offline.evaluate.replayed import STILL_OPEN
from turbinewatch.offline.fit import collect_pasts
from turbinewatch.offline.run import FleetRun
from turbinewatch.signals import component_of, sibling_family
from turbinewatch.simulate.farm import Farm
from turbinewatch.sources.logbook import repairs_from
from turbinewatch.times import DAY, format_time, parse_time
from validation.temperature_choice import choice
from validation.temperature_months import months, one_calm_month
from validation.temperature_runs import (
    ALL,
    BACKWARD,
    FIVE,
    FORWARD,
    GREASED,
    HAUTE_BORNE,
    OURS,
    RAMPS,
    SET_UPS,
    SHORT,
    STEADY,
    WITH_LOG,
    Y2016,
    Y2017,
    Y2018,
    Split,
    Tally,
    batches,
    fit,
    measured,
    models_of,
    narrowed,
    replaced_later,
    run_of,
    tally,
)

Figures = Iterator[tuple[str, bool]]


class Documented(NamedTuple):
    most_false: int
    most_time: float
    # By kind of ramp.
    least_caught: dict[str, float]


# The measured figures of the manual's page, with a little room. These are not the aims.
DOCUMENTED = {
    **{(split, ALL): Documented(4, 0.25, {}) for split in SET_UPS if split.without},
    (WITH_LOG, ALL): Documented(2, 0.07, {"steady": 0.87, "greased": 0.87, "phase": 0.82}),
    (FORWARD, ALL): Documented(3, 0.11, {"steady": 0.9, "greased": 0.92, "phase": 0.72}),
    (FORWARD, FIVE): Documented(1, 0.03, {"steady": 0.94, "greased": 0.92}),
    (BACKWARD, FIVE): Documented(0, 0.01, {"steady": 0.81, "greased": 0.9}),
    (HAUTE_BORNE, FIVE): Documented(0, 0.01, {"steady": 0.72, "greased": 0.9}),
    (WITH_LOG, FIVE): Documented(0, 0.01, {"steady": 0.85, "greased": 0.86}),
    (BACKWARD, ALL): Documented(3, 0.2, {"steady": 0.81, "greased": 0.9, "phase": 0.95}),
    (HAUTE_BORNE, ALL): Documented(2, 0.17, {"steady": 0.72, "greased": 0.9}),
    (SHORT, FIVE): Documented(1, 0.11, {"steady": 0.2, "greased": 0.63}),
}


def _day(time: int) -> str:
    return "the end" if time == STILL_OPEN else format_time(time)[:10]


def _caught(trials) -> str:
    days = [trial.days_to_alert for trial in trials if trial.days_to_alert is not None]
    masked = sum(trial.masked and trial.days_to_alert is None for trial in trials)
    median = f", median {np.median(days):.1f} days" if days else ""
    return f"{len(days)} of {len(trials)}{median}, {masked} misses beside another warning"


def _share_caught(trials) -> float:
    return float(np.mean([trial.days_to_alert is not None for trial in trials]))


def warnings(data: Path, split: Split, config: Config) -> Figures:
    run, log = run_of(data, split, config), measured(data, split.farm)[1]
    left_out, documented = replaced_later(split, log), DOCUMENTED[split, config]
    # A warning that is open when the run ends must not take credit for next summer's failure.
    log = [entry for entry in log if entry.time < split.running[1]]
    each = {turbine: tally(run.replayed, log, turbine, left_out) for turbine in run.rows}
    total = sum(each.values(), Tally())
    holds = total.false <= documented.most_false and total.share <= documented.most_time
    yield f"{split.name}, {'all' if config is ALL else 'five'}: {total}", holds
    for turbine, own in each.items():
        yield f"  {turbine}: {own}", True
    if left_out:
        whole = sum((tally(run.replayed, log, turbine) for turbine in run.rows), Tally())
        yield f"  with the parts that were worked on: {whole}", True
    false = score(run.replayed, log).false_alerts
    for e in run.replayed.episodes:
        span = f"{_day(e.start)} to {_day(e.end)}, {'false' if e in false else 'true'}"
        yield f"    {e.turbine} {span}: {e.summary}", True
    if split in SET_UPS:
        yield from _failures(run, log)


def ramps(data: Path, split: Split, config: Config) -> Figures:
    run, log = run_of(data, split, config), measured(data, split.farm)[1]
    left_out = replaced_later(split, log)
    for kind, least in DOCUMENTED[split, config].least_caught.items():
        plan, trials = RAMPS[kind], []
        families = [tuple(siblings) for _, siblings in groupby(plan.signals, sibling_family)]
        for turbine, signals in product(run.rows, families):
            if (turbine, component_of(signals[0])) not in left_out:
                own = narrowed(run, turbine, signals[0])
                trials += inject_ramps(own, log, replace(plan, signals=signals))
        yield f"  +{plan.sizes_k[0]:g} K, {kind}: {_caught(trials)}", _share_caught(trials) >= least
        for turbine in sorted({trial.turbine for trial in trials}):
            yield f"    {turbine}: {_caught([t for t in trials if t.turbine == turbine])}", True


def _failures(run, log) -> Figures:
    """Only reported, since a check on so few failures would have the rule tuned to them."""
    outcomes = score(run.replayed, log).outcomes
    warned = [outcome for outcome in outcomes if outcome.warning]
    yield f"  {len(warned)} of {len(outcomes)} failures were warned of", True
    for each in warned:
        failure = f"{each.failure.turbine} {_day(each.failure.time)} {each.failure.remarks}"
        yield f"    {failure}: {each.lead_days:.0f} days ahead, to {_day(each.warning.end)}", True


def set_ups(data: Path) -> Figures:
    for split in SET_UPS:
        yield from warnings(data, split, ALL)
        yield from ramps(data, split, ALL)


def splits(data: Path) -> Figures:
    for split, config in DOCUMENTED:
        if split not in SET_UPS or config is FIVE:
            yield from warnings(data, split, config)
            yield from ramps(data, split, config)


def quick(data: Path) -> Figures:
    yield from warnings(data, WITH_LOG, ALL)
    yield from ramps(data, WITH_LOG, ALL)
    yield from one_calm_month(data)


def logbook(data: Path) -> Figures:
    """What was said before each entry, with all temperatures and no maintenance log."""
    for entry in measured(data, "edp")[1]:
        run = run_of(data, FORWARD if entry.time >= Y2017 else BACKWARD, ALL)
        said = [
            f"{e.kind} from {_day(e.start)} ({(entry.time - e.start) // DAY} days) to {_day(e.end)}"
            for e in run.replayed.episodes
            if (e.turbine, e.component) == (entry.turbine, entry.component)
            and entry.time - HORIZON < e.end
            and e.start < entry.time
        ]
        text = f"{_day(entry.time)} {entry.turbine} {entry.remarks}"
        yield f"{text}: {'; '.join(said) or 'nothing'}", True


def detects(data: Path) -> Figures:
    """Steps of the sizes that `fit` states, on every temperature of EDP."""
    run, log = run_of(data, WITH_LOG, ALL), measured(data, "edp")[1]
    lasting, sudden = [], []
    for turbine in run.rows:
        models = [model for model in run.models if model.turbine == turbine]
        for subject in Turbine(turbine, ALL.defaults, models, monitors=all_monitors()).subjects():
            if subject.sensitivity:
                size = wording.detects(*subject.sensitivity)
                yield f"  {turbine} {subject.label} {size['summary']}", True
                signal = subject.signal
                alone = narrowed(run, turbine, signal)
                plan = RampPlan(rise=1, every=60 * DAY, signals=(signal,))
                for trials, size_k, days in (
                    (lasting, size["lasting_c"], 35),
                    (sudden, size["sudden_c"], 3),
                ):
                    trials += inject_ramps(
                        alone,
                        log,
                        replace(plan, sizes_k=(size_k,), within=days * DAY, most_trials=2),
                    )
    for name, trials, least in (("35", lasting, 0.82), ("3", sudden, 0.66)):
        clear = [trial for trial in trials if not trial.masked]
        yield (
            f"Caught in {name} days, where no warning was open: {_caught(clear)}",
            _share_caught(clear) >= least,
        )


def _shifted(rows: Rows, changes: Mapping[str, object]) -> Rows:
    return Rows(rows.times, rows.columns | {s: rows.columns[s] + k for s, k in changes.items()})


def wrong_air(data: Path) -> Figures:
    """Each turbine's air sensor in turn goes wrong on the first of February, for four months."""
    farm, models = measured(data, "edp")[0], models_of(data, WITH_LOG, FIVE)
    start, end = Y2017 + 31 * DAY, Y2017 + 151 * DAY
    for size_k, days in ((-15, 0), (-8, 0), (-4, 60), (6, 0)):
        found, others = [], 0
        for turbine, rows in farm.items():
            error = size_k * np.clip((rows.times - start) / max(days * DAY, 1), 0, 1)
            wrong = farm | {turbine: _shifted(rows, {"ambient_temp": error})}
            run = run_reference(batches(wrong, Y2017, end), FIVE, models, {}, OURS)
            for e in run.replayed.episodes:
                if (e.turbine, e.kind, e.component) == (turbine, "sensor", "ambient_temp"):
                    found.append((e.start - start) // DAY)
                else:
                    others += 1
        text = (
            f"Air {size_k:+} K over {days} days: named after {found} days, {others} other warnings"
        )
        yield text, len(found) == len(farm) and not others


def outliers(data: Path) -> Figures:
    """Each EDP turbine three times over, with an offset on every signal, and with no models."""
    farm, random = measured(data, "edp")[0], np.random.default_rng(0)
    fleet = {}
    for name, rows in ((f"{t}-{copy}", rows) for t, rows in farm.items() for copy in "abc"):
        targets = ALL.defaults.temperature.targets_among(rows.columns)
        fleet[name] = _shifted(rows, {signal: random.normal(0, 1.0) for signal in targets})
    windings = ("generator_temp", "generator_2_temp", "generator_3_temp")
    fleet["T01-a"] = _shifted(fleet["T01-a"], dict.fromkeys(windings, 12.0))
    fired = [
        transition
        for _, results in FleetRun(batches(fleet, Y2017, Y2018), ALL, (), None, OURS)
        for transition in results.transitions
        if transition.change == "firing" and transition.alert.kind == "temperature"
    ]
    for t in fired:
        yield f"  {t.alert.turbine} {_day(t.time)}: {t.alert.summary}", True
    own = [t.time for t in fired if (t.alert.turbine, t.alert.component) == ("T01-a", "generator")]
    days = [(time - Y2017) // DAY for time in own]
    others = len(fired) - len(own)
    text = f"A generator 12 K warmer: warned of after {days} days; {others} other warnings"
    yield text, len(days) == 1 and days[0] <= 30 and others <= 11


def paper(data: Path) -> Figures:
    (farm, log), monitors = measured(data, "edp"), (QualityMonitor, NarxMonitor)
    config = Config(FIVE.tables | {"narx": {"alerts": True}})
    models = fit(farm, Y2016, Y2017, log, config, monitors)
    run = run_reference(batches(farm, Y2017, Y2018), config, models, repairs_from(log), monitors)
    total = sum((tally(run.replayed, log, turbine) for turbine in farm), Tally())
    yield f"The paper's rule, with the log: {total}", total.rate <= 2.1
    yield from _failures(run, log)
    for kind in ("steady", "greased"):
        plan = RAMPS[kind]
        trials = inject_ramps(run, log, replace(plan, most_trials=30))
        yield f"  +{plan.sizes_k[0]:g} K, {kind}: {_caught(trials)}", True


def daily_rmse(farm: Mapping[str, Rows], models: Sequence[Model], start: int, end: int) -> float:
    """The mean, over targets, of the RMS of the day's mean residual."""
    days: dict[str, list[float]] = {}
    for _, results in FleetRun(batches(farm, start, end), FIVE, models, None, OURS):
        for points in results.points:
            if len(points.times) >= 18:
                residual = points.fields[:, 0] - points.fields[:, 2]
                days.setdefault(points.name, []).append(residual.mean())
    return float(np.mean([np.sqrt(np.mean(np.square(means))) for means in days.values()]))


def borrowing(data: Path) -> Figures:
    """Each turbine as if it had been new in December 2016, scored up to the end of July."""
    farm, year = measured(data, "edp")[0], models_of(data, WITH_LOG, FIVE)
    start, end, errors = Y2017 - 30 * DAY, parse_time("2017-08-01T00:00:00Z"), []
    for turbine, rows in farm.items():
        # A day short of what a model of its own needs, where every day had production.
        new = collect_pasts(batches({turbine: rows}, start + DAY, Y2017), FIVE, None, OURS)
        peers = [
            Past(name, Rows.empty(), models={m.name: m for m in year if m.turbine == name})
            for name in farm
            if name != turbine
        ]
        made = (
            TemperatureMonitor.train(Training(FIVE.defaults, [new[turbine]], p))
            for p in (peers, ())
        )
        choices = [year, *([m for m in found if isinstance(m, Model)] for found in made)]
        errors.append([daily_rmse({turbine: rows}, models, Y2017, end) for models in choices])
    own, borrowed, alone = np.mean(errors, axis=0)
    text = f"a year {own:.2f} K, a month and a peer's model {borrowed:.2f} K, a month alone"
    yield f"Daily RMSE: {text} {alone:.2f} K", own < borrowed < alone


def simulated(_: Path) -> Figures:
    source = Farm(6, seed=7)
    farm = {turbine: source.rows(turbine, Y2016, Y2018) for turbine in source.turbines}
    apart = Config({"groups": {turbine: {"turbines": [turbine]} for turbine in farm}})
    plan = RampPlan((2.0,), most_trials=30, signals=(*STEADY, *GREASED))
    for days, least in ((366, 0.8), (60, 0.05)):
        for name, config in (("with peers", ALL), ("alone", apart)):
            models = fit(farm, Y2017 - days * DAY, Y2017, config=config)
            run = run_reference(batches(farm, Y2017, Y2018), config, models, {}, OURS)
            total = sum((tally(run.replayed, (), turbine) for turbine in farm), Tally())
            trials = inject_ramps(run, (), plan)
            text = f"Simulated, {days} days, {name}: {total}; +2 K: {_caught(trials)}"
            yield text, total.rate <= 1 and _share_caught(trials) >= least


PARTS = {
    part.__name__: part
    for part in (
        set_ups, splits, months, choice, logbook, detects, wrong_air, outliers, paper, borrowing,
        simulated,
    )
}  # fmt: skip


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--part", action="append", choices=PARTS)
    arguments = parser.parse_args()
    parts = [PARTS[name](arguments.data) for name in arguments.part or PARTS]
    holds = True
    for part in [quick(arguments.data)] if arguments.quick else parts:
        for text, met in part:
            print(f"{text}{'' if met else '  <- NOT AS DOCUMENTED'}", flush=True)
            holds &= bool(met)
    return 0 if holds else 1


if __name__ == "__main__":
    sys.exit(main())
