"""Learns each turbine's power curve, and how far healthy days stray from it and from the peers."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from statistics import median

import numpy as np
from numpy.typing import NDArray

from turbinewatch.data import Rows
from turbinewatch.engine.intake.scada import SLOTS_PER_DAY
from turbinewatch.engine.past import Past, Shortfall, SinceRepair, Training
from turbinewatch.engine.peers import make_reference
from turbinewatch.methods.icing import ICE_FREE_C, IceFreeBand
from turbinewatch.methods.power_curve import PowerCurve, is_stopped
from turbinewatch.methods.power_limits import find_hourly_limits, hold_setpoint
from turbinewatch.modelfile import Model
from turbinewatch.monitors.performance.days import (
    LIGHT_WIND,
    SIGNALS,
    DailyEnergy,
    RowStates,
    Split,
    corrected_wind,
    measure_day,
)
from turbinewatch.monitors.performance.ice import without_ice
from turbinewatch.monitors.performance.parameters import COMPONENT, NAME, CurveModel, CurveScatter
from turbinewatch.monitors.performance.peers import FEWEST_PEERS, compare
from turbinewatch.monitors.performance.spec import LOST_PRODUCTION
from turbinewatch.periods import rows_by_period
from turbinewatch.robust import robust_std
from turbinewatch.times import DAY, WINDOW

Indices = NDArray[np.intp]

_FEWEST_DAYS, _FEWEST_DAYS_UNASKED = 14, 30
# A repair may have changed the curve. Earlier rows are left out only if there is this much data
# after it, since a curve from one season would be worse.
_AFTER_REPAIRS = SinceRepair(least=180 * DAY)
# A day that is this far under the usual one is left out: it was iced, curtailed or faulty.
_ABNORMAL_DAY = 0.85
# A power curve explains at least this share of the power's variance.
_LEAST_EXPLAINED = 0.5

# In percent. Seasons and years differ by more than the days of one training show.
_LEAST_ALONE, _LEAST_BEYOND_PEERS, _LEAST_OF_WIND = 3.0, 1.3, 1.2
# Weather lasts for days, so a window scatters this much more than independent days would.
_PERSISTENCE = 2.0


@dataclass
class _LearnedCurve:
    parameters: CurveModel
    days: list[DailyEnergy]
    span: tuple[int, int]


def train_models(training: Training) -> Iterator[Model | Shortfall]:
    fewest = _FEWEST_DAYS_UNASKED if training.automatic else _FEWEST_DAYS
    outcomes = {}
    for past in training.turbines:
        training.progress(f"{past.turbine} {NAME}")
        outcomes[past.turbine] = _learn(past, fewest)
    yield from (outcome for outcome in outcomes.values() if isinstance(outcome, Shortfall))
    learned = {name: own for name, own in outcomes.items() if isinstance(own, _LearnedCurve)}
    peers = [_learn(past, _FEWEST_DAYS) for past in training.peers] if learned else []
    group = [*learned.values(), *(peer for peer in peers if isinstance(peer, _LearnedCurve))]
    _scale_winds_to_group(group)
    shares = defaultdict(list)
    for day in (day for member in group for day in member.days):
        shares[day.day].append(day.shares)
    for turbine, own in learned.items():
        scatter = _scatter(own.days, shares)
        scores = {
            "rated_kw": round(own.parameters.curve.rated),
            "threshold_percent": round(LOST_PRODUCTION.threshold(scatter.beyond_peers), 1),
            "threshold_alone_percent": round(LOST_PRODUCTION.threshold(scatter.alone), 1),
        }
        yield Model.of(turbine, NAME, own.span, scores, replace(own.parameters, scatter=scatter))


def _learn(past: Past, fewest_days: int) -> _LearnedCurve | Shortfall | None:
    """None for a turbine that sends no wind speed or no power."""
    rows = _usable_rows(past)
    if not len(rows):
        return None
    air, power = rows.column("ambient_temp"), rows.column("power")
    usual_air = float(np.nanmean(air)) if np.isfinite(air).mean() > 0.5 else None
    wind = corrected_wind(rows, usual_air)
    running = ~is_stopped(power, max(float(np.quantile(power, 0.995)), 0.0))
    by_day = rows_by_period(rows.slots // SLOTS_PER_DAY)
    if (days := sum(bool(running[day].any()) for day in by_day)) < fewest_days:
        needs = f"{fewest_days - days} more days of production"
        return Shortfall(past.turbine, NAME, needs, days / fewest_days)

    # A high quantile is the curve even where the turbine was held back for most of the time. It
    # serves to find the rows of normal production, whose means are the curve that is kept.
    rough = PowerCurve.fit(wind[running], power[running], quantile=0.8)
    unrelated = Shortfall(past.turbine, NAME, "a power that follows the wind speed")
    if not rough.is_well_formed:
        return unrelated
    parameters = CurveModel(
        rough, usual_air, 1.0, 1.0, CurveScatter(_LEAST_ALONE, _LEAST_ALONE, None)
    )
    free = np.flatnonzero(running & ~RowStates.of(rows, parameters).curtailed)
    limits = find_hourly_limits(
        rows.times[free], power[free], rough.expected(wind[free]), rough.rated
    )
    parameters = replace(parameters, limits_kw=limits)
    # The warm rows show what is normal. Any cold row outside that may be iced, and is left out.
    kept = np.concatenate(_normal_rows(rows, by_day, parameters))
    parameters = replace(parameters, ice_free=IceFreeBand.fit(wind[kept], power[kept], air[kept]))
    if parameters.ice_free:
        rows = without_ice(rows, parameters.ice_free.sides(wind, power) * (air <= ICE_FREE_C))
    normal = _normal_rows(rows, by_day, parameters)
    kept = np.concatenate(normal)
    curve = PowerCurve.fit(wind[kept], power[kept])
    if not curve.is_well_formed:
        return unrelated
    if np.nanvar(power[kept] - curve.expected(wind[kept])) >= _LEAST_EXPLAINED * power[kept].var():
        return unrelated

    parameters = replace(parameters, curve=curve)
    measured = [
        measure_day(int(rows.slots[day[0]]) // SLOTS_PER_DAY, rows.take(day), parameters)
        for day, own in zip(by_day, normal, strict=True)
        if len(own)
    ]
    if not (energies := [day.free.expected for day in measured if day.ratio is not None]):
        return unrelated
    usual = float(np.mean(energies))
    measured = [replace(day, usual_kwh=usual) for day in measured]
    span = int(rows.times[0]), int(rows.times[-1]) + WINDOW
    return _LearnedCurve(replace(parameters, usual_kwh=usual), measured, span)


def _usable_rows(past: Past) -> Rows:
    rows = Rows(past.rows.times, {name: past.rows.column(name) for name in SIGNALS})
    power, setpoint = rows.columns["power"], rows.columns["power_setpoint"]
    highest = np.fmax.reduce(power, initial=0.0)
    rows.columns["power_setpoint"] = hold_setpoint(setpoint, power, np.nan, highest)
    usable = np.isfinite(rows.column("wind_speed") + power)
    for component in (COMPONENT, "wind_speed"):
        usable &= past.healthy(component, _AFTER_REPAIRS)
    return rows.take(usable)


def _normal_rows(rows: Rows, by_day: list[Indices], parameters: CurveModel) -> list[Indices]:
    """For each day, the rows to learn from."""
    normal, ratios, power = [], [], rows.column("power")
    for day in by_day:
        split = Split.of(rows.take(day), parameters)
        is_windy = split.operation.expected >= LIGHT_WIND * parameters.curve.rated
        counted = (split.free & is_windy) | split.dips
        expected = split.operation.expected[counted].sum()
        normal.append(day[split.free])
        ratios.append(power[day[counted]].sum() / expected if expected else np.inf)
    least = _ABNORMAL_DAY * median([r for r in ratios if np.isfinite(r)] or [0.0])
    return [own if ratio >= least else own[:0] for own, ratio in zip(normal, ratios, strict=True)]


def _scale_winds_to_group(group: Sequence[_LearnedCurve]) -> None:
    """Scale each turbine's wind to the group's median, so that any of them can be compared."""
    winds: defaultdict[int, list[float]] = defaultdict(list)
    for day in (day for member in group for day in member.days):
        winds[day.day] += [day.wind_ms] if day.wind_ms else []
    for member in group:
        pairs = [(d.wind_ms, median(winds[d.day])) for d in member.days if d.wind_ms]
        exposure = float(np.divide(*np.sum(pairs, axis=0))) if pairs else 1.0
        member.parameters = replace(member.parameters, exposure=exposure)
        member.days = [replace(d, wind_ms=d.wind_ms and d.wind_ms / exposure) for d in member.days]


def _scatter(
    days: Sequence[DailyEnergy], shares: dict[int, list[dict[str, float]]]
) -> CurveScatter:
    compared = [c for day in days if (c := compare(day, make_reference(day.day, shares[day.day])))]
    losses = [(100 * (1 - day.ratio), day.span) for day in days if day.ratio is not None]
    alone = max(_window_std(losses), _LEAST_ALONE)
    winds = [(c.wind_excess, c.span) for c in compared if c.wind_excess is not None]
    wind = max(_window_std(winds), _LEAST_OF_WIND) if len(winds) >= _FEWEST_DAYS else None
    beyond = [(c.loss, c.span) for c in compared if len(shares[c.day]) > FEWEST_PEERS]
    if len(beyond) < len(compared) / 2:
        # Peers that join later were trained in other weather, and do not share this curve's error.
        return CurveScatter(alone, alone, wind)
    return CurveScatter(alone, max(_window_std(beyond), _LEAST_BEYOND_PEERS), wind)


def _window_std(days: Sequence[tuple[float, int]]) -> float:
    """The scatter of the mean over a rule's window, from each day's figure and span.

    It is taken from the steps between days. A year holds few windows, and one change of the
    turbine would pass for scatter in all of them.
    """
    if len(days) < _FEWEST_DAYS:
        return 0.0
    values, spans = np.array(days).T
    windows = LOST_PRODUCTION.window / spans
    steps = np.diff(values) / np.sqrt(windows[1:] + windows[:-1])
    return _PERSISTENCE * robust_std(steps, centre=0.0)
