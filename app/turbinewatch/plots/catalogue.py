"""Which figures a turbine has, in which section and order."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from itertools import groupby, islice

from turbinewatch.alerting.alert import Alert
from turbinewatch.alerting.statistics import PREFIX, rule_and_subject
from turbinewatch.drawing import style
from turbinewatch.drawing.source import Source
from turbinewatch.drawing.style import Figure
from turbinewatch.engine.series import INDICATOR, SCADA
from turbinewatch.monitors.performance import figures as production
from turbinewatch.monitors.temperature.spec import WARMER_BASELINE
from turbinewatch.plots import in_time, marks, relations, statistics
from turbinewatch.plots.captions import caption_of, rank_of
from turbinewatch.times import DAY, parse_time

SECTIONS = {
    "thresholds": "Thresholds",
    "temperatures": "Temperatures",
    "production": "Production",
    "tower": "Tower",
    "modes": "Modes",
    "other": "Other",
    "data": "Data quality",
}
_Plans = list[Callable[[], Figure]]
_MOST_FOR_ALERT = 5
# An alert's plots go back twice as far as its onset, and at least this far beyond it.
_LEAST_LEAD = 3 * DAY


def sections_of(source: Source) -> list[str]:
    """Those that it has any figure for."""
    # Planning the thresholds reads history, which the other sections' pages need not wait for.
    has_statistics = any(name.startswith(PREFIX) for name in source.indicators)
    return [s for s in SECTIONS if (has_statistics if s == "thresholds" else _plans(source, s))]


def draw_section(source: Source, section: str) -> list[Figure]:
    """A figure with nothing in the source's span has no `data`."""
    return _fill_rows(marks.mark([plan() for plan in _plans(source, section)], source))


def draw_alert(
    source: Source, alert: Alert, peers: Mapping[str, Source] | None = None
) -> list[Figure]:
    """Why it fired: each statistic against its threshold, the first also beside its peers'.

    Where that makes fewer than two figures, the clearest of its readings follow. An alert on
    production has its power curve before them all.
    """
    source = _around(source, alert)
    drawn = (statistics.statistic(source, *each) for each in marks.statistics_of(alert).items())
    figures = list(islice((figure for figure in drawn if figure["data"]), _MOST_FOR_ALERT))
    for figure in figures if len(figures) > 1 else ():
        figure["note"] = f"{marks.part_played(alert, figure['key'])} {figure['note']}"
    # A baseline's rise is an event of one turbine, with nothing like it to draw for the others.
    if figures and peers and rule_and_subject(figures[0]["key"])[0] != WARMER_BASELINE.name:
        figures.insert(1, statistics.beside_peers(source, figures[0]["key"], peers))
    figures = [figure for figure in figures if figure["data"]]
    figures += islice(_readings(source, alert), max(2 - len(figures), 0))
    figures = [figure | {"wide": True} for figure in _with_onset(figures, source, alert)]
    return production.curve_of_alert(alert) + figures


def draw_readings(source: Source, alert: Alert) -> list[Figure]:
    """The indicators and signals that an alert's statistic was made from."""
    source = _around(source, alert)
    figures = _with_onset(list(_readings(source, alert)), source, alert)
    return [figure | {"wide": True} for figure in figures]


def _around(source: Source, alert: Alert) -> Source:
    """From well before its onset. The given source spans all that there is."""
    onset = marks.onset_of(alert)
    end = min(parse_time(alert.resolved_at), source.until) if alert.resolved_at else source.until
    lead = max(end - onset, _LEAST_LEAD)
    since, until = max(onset - lead, source.since), min(end + lead // 2, source.until)
    return replace(source, since=since, until=until, alerts=[alert])


def _readings(source: Source, alert: Alert) -> Iterator[Figure]:
    drawn = (_draw_key(source, key) for key in dict.fromkeys(marks.keys_of(alert)))
    return islice((figure for figure in drawn if figure["data"]), _MOST_FOR_ALERT)


def _with_onset(figures: list[Figure], source: Source, alert: Alert) -> list[Figure]:
    onset = marks.onset_of(alert)
    # A rule with a long window may have its first statistic after the onset.
    before = style.stamps([max(onset - (source.until - onset) // 8, source.since)])[0]
    for figure in marks.mark(figures, source):
        span = figure["layout"]["xaxis"]["range"]
        span[0] = min(span[0], before)
        marks.add_line(figure, onset, "onset")
    return figures


def _fill_rows(figures: list[Figure]) -> list[Figure]:
    """Narrow figures go in pairs, and one that is left over takes the whole row."""
    for is_wide, run in groupby(figures, key=lambda figure: figure["wide"]):
        *others, last = run
        last["wide"] = is_wide or len(others) % 2 == 0
    return figures


def _draw_key(source: Source, key: str) -> Figure:
    if key == "arrivals":
        return in_time.arrivals(source)
    if key.startswith(SCADA):
        return in_time.signal(source, key.removeprefix(SCADA))
    if key.endswith(" excess") and key not in source.indicators:
        return in_time.excess(source, key.removesuffix(" excess"))
    return in_time.indicator(source, key)


def _plans(source: Source, section: str) -> _Plans:
    if section == "data":
        return _data(source)
    if section == "thresholds":
        return _thresholds(source)
    names = [name for name in source.indicators if caption_of(name).section == section]
    if section == "temperatures":
        return _temperatures(source, names)
    names.sort(key=rank_of)
    plans: _Plans = [partial(in_time.indicator, source, name) for name in names]
    # These go before the indicators that only a specialist reads.
    extra, place = [], len(names)
    if section == "tower":
        extra, place = _curves(source), sum(not name.endswith("residual") for name in names)
    elif section == "production" and (details := (source.details or {}).get("performance")):
        extra, place = [partial(production.curve_of_late, details)], 0
    elif section == "modes":
        extra = _campbells(source, names)
        place = sum(not name.endswith(("s2mac_angle", "damping")) for name in names)
    return plans[:place] + extra + plans[place:]


def _thresholds(source: Source) -> _Plans:
    """The statistics of its open alerts, then each subject's that is nearest to a warning."""
    firing = (alert for alert in source.alerts if alert.status == "firing")
    shown = {name: level for a in firing for name, level in marks.statistics_of(a).items()}
    names = dict.fromkeys([*shown, *statistics.nearest_of_each_subject(source)])
    return [
        partial(statistics.statistic, source, name, shown.get(name))
        for name in names
        if INDICATOR + name in source.series
    ]


def _temperatures(source: Source, names: list[str]) -> _Plans:
    """Target by target, those under an alert first."""
    alerted = {key for a in source.alerts if a.status == "firing" for key in marks.keys_of(a)}
    plans: _Plans = []
    for target in sorted(source.targets, key=lambda t: f"temperature.{t}" not in alerted):
        name = f"temperature.{target}"
        errors = [each for each in names if each.startswith(f"narx.{target}.rmse.")]
        if name in names:
            plans.append(partial(_wide, partial(in_time.indicator, source, name)))
            plans.append(partial(in_time.excess, source, name))
        elif SCADA + target in source.series:
            plans.append(partial(in_time.signal, source, target))
        plans += [partial(in_time.indicator, source, each) for each in errors]
    return plans


def _curves(source: Source) -> _Plans:
    tower = (source.details or {}).get("tower", {})
    return [partial(relations.curve, n, tower) for n in ("drift", "diffusion") if n in tower]


def _campbells(source: Source, names: list[str]) -> _Plans:
    bands = defaultdict(list)
    for name in names if SCADA + "rotor_speed" in source.series else ():
        if name.startswith("mode.") and name.endswith(".frequency"):
            bands[name.split(".")[1]].append(name)
    return [partial(relations.campbell, source, band, modes) for band, modes in bands.items()]


def _data(source: Source) -> _Plans:
    plans: _Plans = [partial(in_time.arrivals, source)]
    if all(SCADA + name in source.series for name in ("wind_speed", "power")):
        plans.append(partial(relations.power_curve, source))
    suspects = [str(a.evidence.get("signal")) for a in source.alerts if a.kind == "sensor"]
    for name in dict.fromkeys(["wind_speed", "power", *suspects]):
        if SCADA + name in source.series:
            plans.append(partial(in_time.signal, source, name))
    return plans


def _wide(plan: Callable[[], Figure]) -> Figure:
    return plan() | {"wide": True}
