"""A report as HTML."""

from collections import Counter
from functools import cache

import jinja2

from turbinewatch import __version__
from turbinewatch.alerting.hours import HourState
from turbinewatch.plots.svg import to_svg
from turbinewatch.service.report.contents import MOST_PLOTTED, Report
from turbinewatch.service.report.watching import Tally, watched_share
from turbinewatch.times import parse_time, to_datetime

_WORDS = {"silence": "no data", "silenced": "muted", "unwatched": "no longer watched"}
_HOUR_STATES = {
    HourState.JUDGED: "Judged",
    HourState.STOPPED: "Not in normal production",
    HourState.LEARNING: "Learning",
    HourState.NOT_JUDGED: "Not judged",
    HourState.NO_DATA: "No data",
}


def render(report: Report) -> str:
    by_component: dict[str, Tally] = {}
    for each in report.watching:
        for component, tally in each.tallies.items():
            by_component[component] = by_component.get(component, Counter()) + tally
    scope, counted = report.scope, [each for each in report.watching if each.tallies]
    first = min((each.since for each in counted), default=0)
    last = max((each.until for each in counted), default=0)
    is_part = first > (scope.since or first) or last < (scope.until or last)
    return _template().render(
        report=report,
        since=scope.since or min((each.since for each in report.watching), default=None),
        until=scope.until or max((each.until for each in report.watching), default=None),
        counted_part=(first, last) if counted and is_part else None,
        by_component=dict(sorted(by_component.items())),
        all_hours=sum(by_component.values(), Counter()),
        all_verdicts=sum(report.verdicts.values(), Counter()),
    )


@cache
def _template() -> jinja2.Template:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters |= {
        "moment": _moment,
        "percent": _percent,
        "words": _words,
        "watched_share": watched_share,
        "svg": to_svg,
    }
    constants = {
        "HOUR_STATES": _HOUR_STATES,
        "MOST_PLOTTED": MOST_PLOTTED,
    }
    return templates.get_template("report.html", globals=constants | {"version": __version__})


def _moment(time: int | str) -> str:
    return f"{to_datetime(parse_time(time) if isinstance(time, str) else time):%Y-%m-%d %H:%M}"


def _percent(share: float) -> str:
    """Never rounded to 0 % or 100 %, unless the share is exactly that."""
    tenths = round(1000 * share)
    if 0 < share < 1:
        tenths = min(max(tenths, 1), 999)
    return f"{tenths / 10:g}\u00a0%"


def _words(name: str) -> str:
    return _WORDS.get(name) or name.replace("_", " ")
