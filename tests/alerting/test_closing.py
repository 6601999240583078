"""A person closes an alert: which scores raise another, and which do not."""

from dataclasses import replace

import pytest

from tests.alerting.bench import FRONT, RULE, Bench, at
from turbinewatch.alerting.rules import Level
from turbinewatch.alerting.scores import Obstacle

CLOSED = [(2, "firing", "warning"), (2, "resolved", "warning")]
LOST = Obstacle("it has no reading")


def test_the_same_trouble_raises_nothing_however_long_it_lasts():
    bench = Bench().days(3.5, 3.5).close().days(*[3, 5, 5, 0, 0, 0, 0] * 20)
    assert (bench.told, bench.transitions[-1].change) == (CLOSED, "resolved")
    assert (bench.alerts[0].resolution, bench.layer.firing) == ("closed", [])


def test_slow_growth_by_half_raises_a_new_alert_that_names_the_old():
    bench = Bench().days(3.5, 3.5).close().days(4, 4.5, 5, 5.3, 5.5)
    assert bench.told == [*CLOSED, (7, "firing", "warning")]
    old, new = bench.alerts
    assert new.evidence["previous_alert"] == old.id != new.id
    assert bench.layer.state.incidents.closed_until == {old.id: at(7)}


def test_a_graver_level_raises_a_new_alert_after_less_growth():
    assert Bench().days(5, 5).close().days(6, 6).told == [*CLOSED, (4, "firing", "critical")]


def test_an_escalation_that_the_person_had_not_seen_is_not_closed_away():
    bench = Bench().days(4, 4, 7, 7).close(seen_as="warning").days(7)
    assert bench.told[-1] == (5, "firing", "critical")


def test_another_signal_of_the_component_raises_a_new_alert():
    bench = Bench().days(4, 4).close().days(4, 4, rear=[3, 3])
    assert bench.told == [*CLOSED, (4, "firing", "warning")]


def test_a_slower_rule_or_a_mean_that_catches_up_is_no_growth():
    mean = replace(RULE, name="mean", statistic="mean", window=4 * RULE.window)
    mean = replace(mean, levels={"warning": Level(1)})
    for rules, before in (((mean,), (0,) * 7 + (5, 5)), ((RULE, mean), (-9,) * 6 + (5, 5))):
        bench = Bench([replace(FRONT, rules=rules)]).days(*before).close().days(*[5] * 12)
        assert [change for _, change, _ in bench.told] == ["firing", "resolved"]


def test_trouble_that_has_gone_and_comes_back_is_new():
    bench = Bench().days(4, 4).close().days(*[0] * 10).days(4, 4)
    assert bench.told == [*CLOSED, (14, "firing", "warning")]


@pytest.mark.parametrize(("rear", "alerts"), [(0, 1), (LOST, 2)], ids=["alone", "spreads"])
def test_a_lost_signal_stays_closed_and_unknown_until_another_is_lost(rear, alerts):
    bench = Bench().days(0, LOST, LOST).close().days(LOST, LOST, rear=[rear, rear])
    assert (len(bench.alerts), bench.state()["watched"]) == (alerts, False)


def test_a_closed_outage_is_raised_again_only_by_the_next_outage():
    bench = Bench().days(0)
    bench.transitions += bench.layer.fall_silent(at(1), 60, is_repeating=False)
    assert bench.close().layer.fall_silent(at(1), 60, is_repeating=False) == []
    assert bench.state()["state"] == "unknown"
    assert bench.layer.end_silence(at(2)) == []
    assert len(bench.layer.fall_silent(at(2), 60, is_repeating=False)) == 1
