"""The built-in limits on measured SCADA: silent as it is, and prompt with hot oil added to it."""

import argparse
import sys
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from harness.run import Run
from turbinewatch.config.rules import rules_of, rules_on
from turbinewatch.data import Batch, Rows
from turbinewatch.engine.limits.limit import KIND
from turbinewatch.monitors.quality.monitor import QualityMonitor
from turbinewatch.offline.evaluate.failures import HORIZON, is_healthy
from turbinewatch.offline.run import FleetRun
from turbinewatch.signals import component_of
from turbinewatch.times import DAY, MINUTE, WINDOW
from validation import temperature_runs as runs

OIL, RULES = "gearbox_oil_temp", rules_of(None, ())
_JUNE = runs.Y2017 + 160 * DAY
MONTH = runs.Split(
    "EDP, 35 days of training", "edp", (_JUNE, _JUNE + 35 * DAY), (_JUNE + 35 * DAY, runs.Y2018)
)
# The rows before and after the start of an added fault.
BEFORE, AFTER = 144, 36


def lasting_peak(times, values) -> float:
    """The highest level that three rows in a row reached, as a built-in limit counts them."""
    lowest = np.minimum(np.minimum(values[2:], values[1:-1]), values[:-2])
    return float(np.nanmax(lowest[times[2:] - times[:-2] < 9 * WINDOW], initial=-np.inf))


def as_measured(farm, log, span, models, monitors) -> Iterator[tuple[str, bool]]:
    def is_sound(turbine, component, times):
        own = (e for e in log if (e.turbine, e.component) == (turbine, component))
        return is_healthy(np.asarray(times), own, HORIZON)

    alerts, series = [], {}
    for turbine, results in FleetRun(runs.batches(farm, *span), runs.ALL, models, {}, monitors):
        fired = (t for t in results.transitions if t.alert.kind == KIND and t.change == "firing")
        alerts += [is_sound(turbine, t.alert.component, [t.time])[0] for t in fired]
        for points in results.points:
            component = component_of(points.name.partition(".")[2])
            excess = points.fields[:, 0] - points.fields[:, 4]
            excess[~is_sound(turbine, component, points.times)] = np.nan
            series.setdefault((turbine, points.name), []).append((points.times, excess))
    for turbine, rows in () if models else farm.items():
        for name, values in rows.columns.items():
            series[turbine, name] = [(rows.times, np.where(values < 200, values, np.nan))]
    peaks = {}
    for (_, name), pieces in series.items():
        for rule in rules_on(name, RULES, is_indicator=bool(models)):
            peak = lasting_peak(*map(np.concatenate, zip(*pieces, strict=True)))
            peaks[rule.name] = max(peak, peaks.get(rule.name, peak))
    reached = ", ".join(
        f"{name} {peak:.0f} of {RULES[name].above:g}" for name, peak in peaks.items()
    )
    counts = f"{sum(alerts)} limit alerts in health, {alerts.count(False)} near logged failures"
    yield f"{counts}; highest for 30 minutes: {reached}", bool(peaks) and not any(alerts)


def faults(oil) -> dict[str, np.ndarray]:
    """The oil's temperature from the fault's start, given what was measured."""
    step, wobble = np.arange(AFTER), oil - oil[0]
    return {
        "three hours over 75 °C, peaking at 107": np.maximum(oil, 107 - 32 * abs(step - 15) / 9),
        "a climb to 100 °C, held": np.minimum(oil[0] + 5 * step, 100 + wobble / 4),
        "a step to 105 °C, held": 105 + wobble / 4,
        "a step to exactly 105 °C": np.full(AFTER, 105.0),
    }


def stretches(farm, span, count) -> list[tuple[str, Rows]]:
    """At random, among those with no gap in which the turbine produces during the fault."""
    found = []
    for turbine, rows in farm.items():
        for first in range(np.searchsorted(rows.times, span[0]), len(rows) - BEFORE - AFTER, 200):
            piece = rows.take(slice(first, first + BEFORE + AFTER))
            is_whole = (np.diff(piece.slots) == 1).all() and np.isfinite(piece.column(OIL)).all()
            if is_whole and (piece.column("power")[BEFORE:] > 0).all():
                found.append((turbine, piece))
    return [found[at] for at in np.random.default_rng(0).permutation(len(found))[:count]]


def minutes_until(severities, turbine, rows, models, since) -> float:
    run = Run(runs.ALL.defaults, [m for m in models if m.turbine == turbine], monitors=runs.OURS)
    # The references of the peers never come, and nothing is flushed.
    run.late_days = 99
    run.feed([Batch(turbine, rows=[rows])])
    told = (t for t in run.announced if t.alert.kind == KIND and t.alert.severity in severities)
    return min(((t.time - since) / MINUTE for t in told), default=np.inf)


def with_faults(pieces, models) -> Iterator[tuple[str, bool]]:
    delays = {}
    for turbine, rows in pieces:
        oil = rows.columns[OIL]
        for name, values in faults(oil[BEFORE:]).items():
            hot = replace(rows, columns=rows.columns | {OIL: np.r_[oil[:BEFORE], values]})
            since = rows.times[BEFORE + np.argmax(values > RULES["max_gearbox_oil"].critical_above)]
            for watch, own in (("no model", ()), ("a model", models)):
                delay = minutes_until(["critical"], turbine, hot, own, since)
                delays.setdefault(f"{name}, {watch}: critical, after passing 95 °C", []).append(
                    delay
                )
        warm = replace(rows, columns=rows.columns | {OIL: np.r_[oil[:BEFORE], oil[BEFORE:] + 35]})
        delay = minutes_until(["warning", "critical"], turbine, warm, models, rows.times[BEFORE])
        delays.setdefault("a step of 35 K, a model: told", []).append(delay)
    for name, own in delays.items():
        text = f"{name}, in {np.median(own):.0f} minutes (at most {max(own):.0f}, {len(own)} cases)"
        yield text, max(own) <= 60


def checks(data: Path, *, quick: bool) -> Iterator[tuple[str, bool]]:
    for name in ("edp", "la_haute_borne"):
        (farm, log), span = runs.measured(data, name), (runs.Y2013, runs.Y2019)
        for text, met in as_measured(farm, log, span, (), [QualityMonitor]):
            yield f"{name}, no model: {text}", met
    longer = (MONTH, runs.SHORT, runs.FORWARD, runs.BACKWARD)
    for split in (runs.HAUTE_BORNE, *(() if quick else longer)):
        farm, log = runs.measured(data, split.farm)
        models = runs.models_of(data, split, runs.ALL)
        for text, met in as_measured(farm, log, split.running, models, runs.OURS):
            yield f"{split.name}: {text}", met
        if split in (runs.HAUTE_BORNE, runs.FORWARD):
            yield from with_faults(stretches(farm, split.running, 5 if quick else 20), models)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--quick", action="store_true")
    arguments = parser.parse_args()
    holds = True
    for text, met in checks(arguments.data, quick=arguments.quick):
        print(f"{text}{'' if met else '  <- NOT AS DOCUMENTED'}", flush=True)
        holds &= bool(met)
    return 0 if holds else 1


if __name__ == "__main__":
    sys.exit(main())
