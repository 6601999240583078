"""An evaluation as text, or as JSON."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict
from typing import Any

from turbinewatch.offline.evaluate.failures import Evaluation
from turbinewatch.offline.evaluate.ramps import RampPlan, Trial, summarise
from turbinewatch.offline.evaluate.replayed import STILL_OPEN, Episode
from turbinewatch.offline.text_table import TextTable, aligned
from turbinewatch.times import describe_duration, format_time


def as_plain(score: Evaluation, trials: Sequence[Trial]) -> dict[str, Any]:
    return {
        "turbine_years": score.turbine_years,
        "failures": [
            outcome.failure.as_plain()
            | {
                "lead_days": outcome.lead_days,
                "alert": _episode(outcome.warning) if outcome.warning else None,
            }
            for outcome in score.outcomes
        ],
        "misses": score.misses,
        "unscored": [entry.as_plain() for entry in score.unscored],
        "false_alerts": [_episode(episode) for episode in score.false_alerts],
        "false_alerts_per_turbine_year": score.false_alerts_per_turbine_year,
        "false_spreads": [_episode(episode) for episode in score.false_spreads],
        "healthy_share_in_alert": score.healthy_share_in_alert,
        "care": asdict(score.care) if score.care else None,
        "ramps": [asdict(sensitivity) for sensitivity in summarise(trials)],
        "ramp_trials": [asdict(trial) | {"start": format_time(trial.start)} for trial in trials],
    }


def as_text(score: Evaluation, trials: Sequence[Trial], plan: RampPlan) -> str:
    parts = [*_headline(score)]
    if score.outcomes:
        parts += ["", "Failures", aligned(_failure_table(score))]
    if score.false_alerts:
        parts += ["", "False alerts", aligned(_false_alert_table(score))]
    if trials:
        rise, within = describe_duration(plan.rise), describe_duration(plan.within)
        title = f"Ramps that rise over {rise}, caught within {within}"
        parts += ["", title, aligned(_ramp_table(trials))]
    return "\n".join(parts)


def _episode(episode: Episode) -> dict[str, Any]:
    end = None if episode.end == STILL_OPEN else format_time(episode.end)
    plain = {name: value for name, value in vars(episode).items() if name != "notices"}
    return plain | {"start": format_time(episode.start), "end": end}


def _date(time: int) -> str:
    return "open" if time == STILL_OPEN else format_time(time)[:10]


def _headline(score: Evaluation) -> Iterator[str]:
    share, care = score.healthy_share_in_alert, score.care
    yield f"Turbine-years          {score.turbine_years:.2f}"
    yield f"Failures warned of     {len(score.outcomes) - score.misses} of {len(score.outcomes)}"
    if score.unscored:
        yield f"Log entries unscored   {len(score.unscored)} (no data, or component not watched)"
    yield (
        f"False alerts           {len(score.false_alerts)}, "
        f"or {score.false_alerts_per_turbine_year:.2f} per turbine-year"
    )
    if score.false_spreads:
        yield f"False spreads          {len(score.false_spreads)}"
    yield f"Healthy time in alert  {'unknown' if share is None else f'{share:.1%}'}"
    yield "CARE score             " + (
        f"{care.score:.2f} (coverage {care.coverage:.2f}, accuracy {care.accuracy:.2f}, "
        f"reliability {care.reliability:.2f}, earliness {care.earliness:.2f})"
        if care
        else "unknown: it needs a failure and some healthy time"
    )


def _failure_table(score: Evaluation) -> TextTable:
    rows = [
        (
            outcome.failure.turbine,
            outcome.failure.component,
            _date(outcome.failure.time),
            "missed" if outcome.lead_days is None else f"{outcome.lead_days:.1f} days",
            _date(outcome.warning.end) if outcome.warning else "",
            outcome.failure.remarks,
        )
        for outcome in score.outcomes
    ]
    return TextTable(("Turbine", "Component", "Date", "Lead", "Alert closed", "Remarks"), rows)


def _false_alert_table(score: Evaluation) -> TextTable:
    rows = [(e.turbine, _date(e.start), _date(e.end), e.summary) for e in score.false_alerts]
    return TextTable(("Turbine", "From", "Until", "Summary"), rows)


def _ramp_table(trials: Sequence[Trial]) -> TextTable:
    rows = [
        (
            f"+{found.size_k:g} K" if found.signal is None else "",
            found.signal or "all",
            f"{found.caught} of {found.trials}",
            f"{found.caught / found.trials:.0%}",
            "" if found.median_days is None else f"{found.median_days:.0f}",
            str(found.missed_while_in_alert),
        )
        for found in summarise(trials)
    ]
    header = "Size", "Signal", "Caught", "Share", "Median days", "Missed beside another alert"
    return TextTable(header, rows)
