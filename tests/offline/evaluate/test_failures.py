import numpy as np
import pytest

from harness.alert_book import AlertBook
from turbinewatch.alerting.findings import Finding
from turbinewatch.config import Config
from turbinewatch.offline.evaluate.failures import score
from turbinewatch.offline.evaluate.replayed import (
    STILL_OPEN,
    Episode,
    Replayed,
    episodes_of,
    watched_components,
)
from turbinewatch.sources.logbook import LogEntry
from turbinewatch.times import DAY, WINDOW

YEAR = np.arange(0, 365 * DAY, WINDOW)


def warning(first, last, component="gearbox", kind="temperature", turbine="A"):
    end = STILL_OPEN if last is None else last * DAY
    return Episode(turbine, component, kind, first * DAY, end, "")


def failure(day, component="gearbox", turbine="A"):
    return LogEntry(turbine, component, day * DAY, "")


def scored(episodes, entries, periods=YEAR):
    watched = {"gearbox", "generator"}
    return score(
        Replayed(episodes, {"A": periods, "B": periods}, dict.fromkeys("AB", watched)), entries
    )


@pytest.mark.parametrize(("indicator", "leads"), [("performance.ratio", [20]), ("langevin.k", [])])
def test_a_failure_of_the_rotor_is_scored_if_production_is_watched(indicator, leads):
    watched = {"A": watched_components([indicator], Config().defaults)}
    replayed = Replayed([warning(80, 101, "rotor", "performance")], {"A": YEAR}, watched)
    found = score(replayed, [failure(100, "rotor")])
    assert [outcome.lead_days for outcome in found.outcomes] == leads
    assert len(found.unscored) == 1 - len(leads)


def test_the_lead_is_that_of_the_earliest_warning_within_the_horizon():
    found = scored([warning(120, 145), warning(150, 160), warning(190, 201)], [failure(200)])
    assert [outcome.lead_days for outcome in found.outcomes] == [50]
    assert found.false_alerts == [warning(120, 145)]
    assert found.false_alerts_per_turbine_year == pytest.approx(0.5, rel=1e-2)
    assert found.healthy_share_in_alert == pytest.approx(20 / (730 - 74))


def test_an_earlier_warning_counts_if_it_lasts_until_the_failure():
    found = scored([warning(100, 199)], [failure(200)])
    assert (found.outcomes[0].lead_days, found.false_alerts) == (100, [])


@pytest.mark.parametrize(
    ("episode", "is_false"),
    [
        (warning(190, 201, "generator"), True),
        (warning(190, 201, turbine="B"), True),
        (warning(190, 201, kind="sensor"), False),
        (warning(202, 205), False),
    ],
)
def test_a_warning_elsewhere_of_a_sensor_or_too_late_is_a_miss(episode, is_false):
    found = scored([episode], [failure(200)])
    assert found.misses == 1
    assert found.false_alerts == [episode] * is_false


def test_warning_always_is_shown_up_by_time_in_alert_and_care():
    found = scored([warning(0, None), warning(0, None, turbine="B")], [failure(200)])
    assert (found.misses, found.healthy_share_in_alert, found.care.score) == (0, 1, 0)


def test_warning_for_exactly_the_horizon_is_perfect():
    found = scored([warning(140, 200)], [failure(200)])
    assert (found.healthy_share_in_alert, found.care.score) == (0, pytest.approx(1))


def test_follow_up_entries_merge_and_what_was_not_watched_is_not_a_miss():
    unscored = [failure(-5), failure(50, "hydraulic_group"), failure(60, turbine="C")]
    found = scored([], [failure(201), failure(200), *unscored])
    assert [outcome.failure for outcome in found.outcomes] == [failure(200)]
    assert found.unscored == unscored


def test_days_without_data_count_for_nothing():
    found = scored([warning(50, 300)], [], YEAR[(YEAR < 100 * DAY) | (YEAR >= 300 * DAY)][::2])
    assert found.turbine_years == pytest.approx(2 * 165 / 365.25)
    assert found.healthy_share_in_alert == pytest.approx(50 / 330)


def test_an_alert_counts_from_when_it_became_a_warning():
    book = AlertBook("A")
    transitions = [
        book.report(component, day * DAY, Finding(kind, component, severity, ""))
        for kind, component, day, severity in [
            ("temperature", "gearbox", 1, "info"),
            ("temperature", "generator", 2, "info"),
            ("coverage", "tower", 2, "warning"),
            ("temperature", "gearbox", 3, "warning"),
        ]
    ]
    transitions.append(book.resolve("gearbox", 9 * DAY, "mended"))
    assert episodes_of(transitions) == [warning(3, 9)]


def test_a_spread_warns_of_a_failure_and_leaves_a_false_alert_false():
    book = AlertBook("A")
    for day, subject, severity in [(10, "a", "warning"), (20, "b", "warning"), (145, "c", "info"),
                                   (150, "d", "warning")]:  # fmt: skip
        finding = Finding("temperature", "gearbox", severity, "", {"subject": subject})
        book.report(subject, day * DAY, finding)
    last = [book.resolve(subject, 180 * DAY, "normal") for subject in "abcd"][-1]
    found = scored(episodes_of([last]), [failure(200)])
    assert found.outcomes[0].lead_days == 50
    assert found.false_alerts == [warning(10, 180)]
    assert [each.start for each in found.false_spreads] == [20 * DAY]
