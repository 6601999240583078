"""Models that have seen one month, and what they say in the month after."""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from turbinewatch.data import Rows
from turbinewatch.offline.evaluate.failures import score
from turbinewatch.offline.evaluate.reference_run import run_reference
from turbinewatch.offline.evaluate.replayed import episodes_of
from turbinewatch.offline.run import FleetRun
from turbinewatch.periods import Periods
from turbinewatch.sources.logbook import repairs_from
from turbinewatch.times import DAY, format_time
from validation.temperature_runs import (
    ALL,
    FIVE,
    OURS,
    STEADY,
    Tally,
    batches,
    fit,
    measured,
    tally,
)

MONTH = 30 * DAY
# The share of a span's days that must have data.
_COVERED = 0.7
_MOST_FALSE_A_YEAR = 1.5
# The uncertainty above the known load was chosen on these.
_CHOSEN_ON = ("T01", "T06")
_FAULT_K, _FAULT_DAYS = 40.0, 2


def _between(rows: Rows, start: int, end: int) -> Rows:
    return rows.take((start <= rows.times) & (rows.times < end))


def _is_covered(rows: Rows, start: int, end: int) -> bool:
    return len(np.unique(_between(rows, start, end).times // DAY)) * DAY >= _COVERED * (end - start)


def _daily_power(rows: Rows) -> tuple[Periods, np.ndarray]:
    days = Periods(rows.times // DAY)
    return days, days.mean(rows.column("power"))


def _calmer_half(rows: Rows) -> Rows:
    days, power = _daily_power(rows)
    return rows.take((power <= np.nanmedian(power))[days.of_row])


def _spans(farm: dict[str, Rows], is_calm: bool) -> Iterator[tuple[int, dict[str, Rows]]]:
    """When each training ends, and its rows. No two overlap."""
    length = 2 * MONTH if is_calm else MONTH
    start = min(int(rows.times[0]) for rows in farm.values()) // DAY * DAY
    while start < max(rows.times[-1] for rows in farm.values()):
        end = start + length
        seen = {
            turbine: _between(rows, start, end)
            for turbine, rows in farm.items()
            if _is_covered(rows, start, end) and _is_covered(rows, end, end + MONTH)
        }
        if seen:
            yield end, {t: _calmer_half(rows) if is_calm else rows for t, rows in seen.items()}
        start = end if seen else start + 5 * DAY


def _is_told_in_a_gale(turbine: str, rows: Rows, models: list, signal: str) -> bool:
    """A large fault, which starts on the windiest day."""
    days, power = _daily_power(rows)
    start = int(days.numbers[np.nanargmax(power)]) * DAY
    heated = rows.column(signal) + _FAULT_K * (rows.times >= start)
    faulty = {turbine: Rows(rows.times, rows.columns | {signal: heated})}
    own = [m for m in models if (m.turbine, m.name) == (turbine, f"temperature.{signal}")]
    during = batches(faulty, start - 3 * DAY, start + _FAULT_DAYS * DAY)
    run = FleetRun(during, FIVE, own, None, OURS)
    episodes = episodes_of(each for _, results in run for each in results.transitions)
    return any(e.kind != "sensor" and e.start > start for e in episodes)


def _trial(data: Path, is_calm: bool, farms: dict[str, int], least_told: float):
    """`farms` gives for each that every n-th span is tried."""
    totals, told = defaultdict(Tally), []
    for name, every in farms.items():
        farm, log = measured(data, name)
        for end, seen in list(_spans(farm, is_calm))[every // 2 :: every]:
            models = fit(seen, end - 2 * MONTH, end)
            after = {turbine: _between(farm[turbine], end, end + MONTH) for turbine in seen}
            repairs = repairs_from([entry for entry in log if entry.time >= end])
            run = run_reference(batches(after, end, end + MONTH), ALL, models, repairs, OURS)
            false = score(run.replayed, log).false_alerts
            for e in run.replayed.episodes:
                when = f"{format_time(e.start)[:10]}, {'false' if e in false else 'true'}"
                yield f"    {e.turbine} {when}: {e.summary}", True
            for turbine in run.rows:
                totals[turbine in _CHOSEN_ON] += tally(run.replayed, log, turbine)
                told += [_is_told_in_a_gale(turbine, after[turbine], models, s) for s in STEADY]
    month = "a calm month" if is_calm else "a month"
    for is_chosen_on, total in totals.items():
        which = " and ".join(_CHOSEN_ON) if is_chosen_on else "the other turbines"
        yield f"After {month}, {which}: {total}", total.rate <= _MOST_FALSE_A_YEAR
    text = f"  +{_FAULT_K:g} K from the windiest day, told in {_FAULT_DAYS} days"
    yield f"{text}: {sum(told)} of {len(told)}", np.mean(told) >= least_told


def months(data: Path) -> Iterator[tuple[str, bool]]:
    """A calm month is the calmer half of the days of two months."""
    yield from _trial(data, True, {"edp": 1, "la_haute_borne": 1}, least_told=0.75)
    yield from _trial(data, False, {"edp": 2, "la_haute_borne": 1}, least_told=0.9)


def one_calm_month(data: Path) -> Iterator[tuple[str, bool]]:
    """In this month 4 of the 9 faults are told, which is well under the share over all months."""
    return _trial(data, True, {"edp": 12}, least_told=0.4)
