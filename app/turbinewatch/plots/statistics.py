"""Figures of what a rule compares with its threshold, on one turbine and on its peers."""

import math
from collections.abc import Mapping

import numpy as np

from turbinewatch.alerting.rules import Rule
from turbinewatch.alerting.statistics import PREFIX, rule_and_subject
from turbinewatch.data import Floats, Times
from turbinewatch.drawing import style
from turbinewatch.drawing.source import Source
from turbinewatch.drawing.style import Figure, Trace
from turbinewatch.drawing.thinning import thin
from turbinewatch.monitors import describe_indicator, rule_of, subject_title
from turbinewatch.times import WINDOW, describe_duration


def statistic(source: Source, indicator: str, critical: float | None = None) -> Figure:
    """`critical` is the level at which its alert was made critical, if it was."""
    name, subject = rule_and_subject(indicator)
    rule = rule_of(indicator, source.settings)
    data: list[Trace] = []
    times, (value, _, _, clear, threshold) = source.fields(indicator)
    if stretches := thin(times, value):
        kept = np.concatenate(stretches)
        data = [_steps("Threshold", source, times[kept], threshold[kept], style.LIMIT, "solid")]
        if not (rule and rule.is_absolute):
            data.append(
                _steps("Clears under", source, times[kept], clear[kept], style.EXPECTED, "dot")
            )
        if critical is not None and abs(critical - threshold[-1]) > 1e-3:
            level = np.array([critical])
            data.append(_steps("Critical", source, times[:1], level, style.LIMIT, "dash"))
        line = style.line("Statistic", times, value, stretches, style.STRONG, width=2.2)
        data.append(line | {"legendrank": 1})
    title = f"{subject_title(subject)}: {rule.measure_words if rule else name}"
    note = f"{_describe_statistic(rule)}Rule: {name}."
    # A rule that serves signals of several units has none of its own.
    of_signal = describe_indicator(subject).indicator
    unit = (rule and rule.unit) or (of_signal.unit if of_signal.excess_note else "")
    return style.figure(indicator, title, note, data, unit, rangemode="tozero")


def beside_peers(source: Source, indicator: str, peers: Mapping[str, Source]) -> Figure:
    """Each turbine has a threshold of its own, so all are drawn as a share of theirs."""
    data: list[Trace] = []
    reached: list[str] = []
    for name, peer in peers.items():
        times, share = _percent_of_threshold(peer.between(source.since, source.until), indicator)
        if stretches := thin(times, share):
            colour = style.PEERS[len(data) % len(style.PEERS)]
            data.append(style.line(style.text(name), times, share, stretches, colour, width=1.1))
            if np.nanmax(share) >= 100:
                reached.append(name)
    times, share = _percent_of_threshold(source, indicator)
    note = "Each as a share of its own threshold."
    if data and (stretches := thin(times, share)):
        note += f" Of the peers drawn, {', '.join(reached) or 'none'} reached it in this span."
        full = style.level("Threshold", [times[0], source.until], 100.0, style.LIMIT)
        own = style.line("This turbine", times, share, stretches, style.STRONG, width=2.2)
        data += [full | {"showlegend": False, "hoverinfo": "skip"}, own | {"legendrank": 1}]
    else:
        data = []
    key, title, unit = f"{indicator} peers", "The same on its peers", "% of threshold"
    return style.figure(key, title, note, data, unit, rangemode="tozero", hoverformat=".0f")


def nearest_of_each_subject(source: Source) -> list[str]:
    """Each subject's statistic that ends the span nearest to a warning, the nearest first."""
    found = []
    for indicator in (name for name in source.indicators if name.startswith(PREFIX)):
        rule, (_, subject) = rule_of(indicator, source.settings), rule_and_subject(indicator)
        # A reading as a share of its limit says nothing: it depends on the unit's zero.
        if rule is None or (rule.warning_level and not rule.is_absolute):
            _, share = _percent_of_threshold(source, indicator)
            found.append((share[-1] if len(share) else -math.inf, subject, indicator))
    nearest: dict[str, str] = {}
    for _, subject, indicator in sorted(found, key=lambda each: -each[0]):
        nearest.setdefault(subject, indicator)
    return list(nearest.values())


def _percent_of_threshold(source: Source, indicator: str) -> tuple[Times, Floats]:
    times, (value, _, _, _, threshold) = source.fields(indicator)
    known = threshold > 0
    return times[known], 100 * value[known] / threshold[known]


def _steps(
    name: str, source: Source, times: Times, levels: Floats, colour: str, dash: str
) -> Trace:
    """Each level is drawn until the next is set, and the last until the end of the span."""
    times, levels = np.r_[times, source.until], np.r_[levels, levels[-1]]
    look = {"width": 1.3, "dash": dash, "shape": "hv"}
    return style.line(name, times, levels, [np.arange(len(times))], colour, **look)


def _describe_statistic(rule: Rule | None) -> str:
    if rule is None or rule.window <= WINDOW:
        return ""
    window = describe_duration(rule.window)
    if isinstance(rule.statistic, str):
        return f"The {rule.statistic} over {window} of judged data. "
    if rule.shown_sign < 0:
        return f"The highest value in {window} of judged data. "
    named = {0.0: "highest value in", 0.5: "median of", 1.0: "lowest value in"}.get(rule.statistic)
    taken = named or f"level reached for {100 * rule.statistic:.0f} % of"
    return f"The {taken} {window} of judged data. "
