"""These scores in, those notifications and timelines out."""

from dataclasses import replace

import pytest

from tests.alerting.bench import FRONT, REAR, RULE, Bench, at, day_reports, events
from turbinewatch.alerting.scores import STOPPED, Obstacle, Period, Repaired, Score
from turbinewatch.alerting.window import RuleWindow
from turbinewatch.data import Repair
from turbinewatch.times import DAY, format_time

MISSING = Obstacle("it has no reading")
NORMAL = [0.0] * 8


def test_a_fault_fires_once_escalates_eases_and_resolves_as_recovered():
    bench = Bench().days(0, 4, 4, 4, 7.5, 8, 4, *NORMAL)
    assert bench.told == [
        (3, "firing", "warning"),
        (6, "escalated", "critical"),
        (15, "resolved", "critical"),
    ]
    (alert,) = bench.alerts
    assert events(alert) == [(3, "fired"), (6, "escalated"), (9, "eased"), (15, "resolved")]
    assert (alert.resolution, alert.evidence["since"]) == ("recovered", format_time(at(1)))


def test_what_an_alert_said_stays_readable_and_its_last_words_are_of_its_peak():
    (alert,) = Bench().days(4, 4, 5.5, 5.5, 2, -1, *NORMAL).alerts
    assert alert.timeline[0].summary == "Front is at 4 K, against a threshold of 3 K"
    assert alert.timeline[0].evidence["value"] == 4
    assert alert.evidence["peak"]["value"] == 5.5
    assert alert.summary.startswith("Front is at 5.5 K")


def test_one_high_score_or_a_level_under_the_threshold_raises_nothing():
    assert Bench().days(0, 9, 0, 2.9, 2.9, 2.9).told == []


def test_a_good_week_and_a_long_stop_end_nothing():
    bench = Bench().days(4, 4, *[0] * 7, *[STOPPED] * 30, *[None] * 30, 4, 4)
    (alert,) = bench.alerts
    assert [event for _, event in events(alert)] == ["fired", "eased", "returned"]
    assert bench.told == [(2, "firing", "warning")]


def test_a_level_between_clearing_and_raising_keeps_the_alert_open():
    assert Bench().days(4, 4, *[2] * 60).told == [(2, "firing", "warning")]


def test_a_return_after_the_end_is_linked_and_must_then_stay_away_longer():
    bench = Bench().days(4, 4, *NORMAL, 0, 4, 4, *[0] * 25)
    first, second = bench.alerts
    assert second.evidence["previous_alert"] == first.id
    # It was normal from day 3 to day 13, so it now takes 20 days.
    assert events(second)[-1] == (33, "resolved")


def test_a_fault_months_later_is_not_linked():
    _, second = Bench().days(4, 4, *[0] * 100, 4, 4, *NORMAL).alerts
    assert "previous_alert" not in second.evidence
    assert second.status == "resolved"


def test_two_signals_make_one_alert_that_lasts_until_both_are_normal():
    bench = Bench().days(7, 7, *NORMAL, 0, 0, rear=[4, 4, 4, 4, *NORMAL])
    assert bench.told == [(2, "firing", "critical"), (12, "resolved", "critical")]
    (alert,) = bench.alerts
    assert "Front is at 7 K" in alert.timeline[0].summary
    assert "Rear is at 4 K" in alert.timeline[0].summary
    assert alert.evidence["peak"]["value"] == 7


def test_uncertainty_counts_against_raising_and_against_clearing():
    assert Bench().days(4, 4, 4, uncertainty=1.5).told == []
    assert len(Bench().days(4, 4).days(*NORMAL * 2, uncertainty=1.5).told) == 1


def test_a_repair_resolves_the_alert_and_voids_the_scores_before_it():
    bench = Bench().days(4, 4, 4).decide([Repaired(at(3.5), "front", at(3.5), True)]).days(4)
    assert bench.told == [(2, "firing", "warning"), (3.5, "resolved", "warning")]
    assert bench.alerts[0].resolution == "repaired"


def test_a_repair_from_before_the_trouble_began_does_not_end_it():
    bench = Bench().days(0, 0, 4, 4).decide([Repaired(at(4), "front", at(1), False)])
    assert bench.alerts[0].status == "firing"


def test_a_repair_by_a_person_does_not_wait_for_the_peers():
    bench = Bench().days(4, 4).decide(day_reports(2, 4.0), None, {"temperature": at(3)})
    bench.transitions += bench.layer.repair_now(Repair(at(3), "generator"), at(3))
    assert [alert.resolution for alert in bench.decide([]).alerts] == ["repaired"]


def test_scores_that_follow_an_awaited_one_wait_for_it():
    awaited = {(FRONT.component, "temperature"): at(2)}
    bench = Bench().days(4).decide(day_reports(2, 0.0), None, awaited)
    bench.decide([Score(at(2), DAY, "front", "excess", 4, 1)])
    assert bench.told == [(2, "firing", "warning")]


@pytest.mark.parametrize(
    "subjects", [[REAR], [replace(FRONT, rules=()), REAR], [replace(FRONT, component="hub"), REAR]]
)
def test_an_alert_whose_configuration_is_gone_resolves_as_unwatched(subjects):
    bench = Bench().days(4, 4)
    bench.subjects = subjects
    assert [alert.resolution for alert in bench.restart().alerts] == ["unwatched"]


def test_one_lost_signal_is_a_warning_until_it_is_judged_again():
    bench = Bench().days(0)
    assert bench.state().items() >= {"state": "ok", "reasons": [], "watched": True}.items()
    bench.days(MISSING, MISSING)
    assert (bench.state()["state"], bench.state()["watched"]) == ("warning", False)
    assert "Front is not judged: it has no reading" in bench.state()["reasons"]
    (alert,) = bench.days(0).alerts
    assert (alert.kind, alert.component, alert.resolution) == ("coverage", "generator", "recovered")
    assert (events(alert)[0], bench.state()["state"]) == ((2, "fired"), "ok")


def test_a_stop_is_unknown_and_raises_nothing():
    bench = Bench().days(0, *[STOPPED] * 20)
    assert (bench.state()["state"], bench.told) == ("unknown", [])


def test_an_alert_whose_signal_is_gone_for_two_months_resolves_as_unwatched():
    warm, coverage = Bench().days(4, 4, *[MISSING] * 61).alerts
    assert (events(warm)[-1], warm.resolution) == ((62, "resolved"), "unwatched")
    assert coverage.status == "firing"


def test_a_rule_without_a_kind_marks_the_model_stale_until_there_is_a_new_one():
    rule = replace(RULE, kind=None, direction=-1)
    bench = Bench([replace(FRONT, rules=(rule,), version="a")]).days(-4, -4)
    assert (bench.state()["state"], bench.told) == ("stale", [])
    bench.subjects = [replace(FRONT, rules=(rule,), version="b")]
    assert bench.restart().state()["state"] == "ok"


@pytest.mark.parametrize(
    ("statistic", "expected"), [(1.0, 1), (0.75, 2), (0.5, 3), (0.0, 8), ("mean", 3.5), ("sum", 14)]
)
def test_each_statistic_covers_its_window_and_no_more(statistic, expected):
    rule, window = replace(RULE, window=4 * DAY, statistic=statistic), RuleWindow("generator")
    for day, value in enumerate([99, 3, 1, 8, 2]):
        window.add(Score(at(day), DAY, "front", "excess", value, 1), rule)
    assert window.recent.statistic(rule) == expected


def days_without_score(bench, count, obstacle=None):
    for _ in range(count):
        judged = Period("front", at(bench.day), at(bench.day + 1), obstacle)
        bench.decide([judged, *day_reports(bench.day, 0.0, "rear")]).restart()
        bench.day += 1
    return bench


def test_a_week_that_is_judged_and_gives_no_score_is_a_coverage_alert_and_a_stop_is_not():
    bench = days_without_score(Bench().days(0, 0), 3)
    days_without_score(days_without_score(bench, 30, STOPPED), 3)
    assert (bench.told, bench.state()["state"]) == ([], "ok")
    days_without_score(bench, 2)
    assert (bench.told, bench.state()["watched"]) == ([(39, "firing", "warning")], False)
    # Late data gives an old day again.
    assert bench.decide(day_reports(1, 0.0)).state()["watched"] is False
    assert (bench.days(0).state()["state"], bench.told[1:]) == ("ok", [(41, "resolved", "warning")])


def test_scores_too_seldom_to_fill_the_rule_are_a_coverage_alert_until_they_do():
    bench = Bench()
    for day in range(12):
        judged, score = day_reports(day, 9.0)
        sparse = Score(score.time, DAY // 6, "front", "excess", 9.0, 1.0)
        bench.decide([judged, sparse, *day_reports(day, 0.0, "rear")]).restart()
        bench.day += 1
    assert (bench.told, bench.state()["watched"]) == ([(10, "firing", "warning")], False)
    assert "too seldom" in bench.alerts[0].summary
    assert bench.days(0, 0).state()["state"] == "ok"
