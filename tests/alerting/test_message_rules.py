"""Rules on status messages, and which messages are unusual."""

import random

import pytest

from turbinewatch.alerting.alert import Alert
from turbinewatch.alerting.nearby_messages import nearby_messages
from turbinewatch.config import Config
from turbinewatch.data import Batch, Repair
from turbinewatch.engine.turbine import Turbine
from turbinewatch.errors import InputError
from turbinewatch.simulate import Farm, Fault
from turbinewatch.status_messages import StatusMessage
from turbinewatch.times import DAY, HOUR, format_time, parse_time

START = parse_time("2025-01-01T00:00:00Z")
FARM = Farm(1, faults=[Fault("T01", "temperature", START + 20 * DAY, 5)])


class Log:
    """A turbine with rows up to hour 0, which is saved and loaded between any two steps."""

    def __init__(self, **rule):
        self.rules, self.saved, self.told = [{"name": "leak", "event": "*leak*"} | rule], None, []
        self.rows_until(0)

    def step(self, act):
        settings = Config({"rules": self.rules}).defaults
        engine = Turbine("T01", settings, saved=self.saved, monitors=[])
        act(engine)
        changes = [each for each in engine.collect().transitions if each.change != "updated"]
        self.told += [(each.change, (each.time - START) / HOUR) for each in changes]
        self.saved = engine.save()
        return self

    def rows_until(self, hour):
        end = START + hour * HOUR
        return self.step(
            lambda engine: engine.ingest(
                Batch("T01", rows=[FARM.rows("T01", engine.head or end - HOUR, end)])
            )
        )

    def leaks(self, *hours):
        messages = [StatusMessage(START + hour * HOUR, "", "Oil leak") for hour in hours]
        return self.step(lambda engine: engine.ingest(Batch("T01", events=messages)))


def test_each_episode_is_told_once_whether_the_log_comes_before_the_rows_or_after_them():
    hours, expected = (
        (1, 20, 40, 100),
        [("firing", 1), ("resolved", 64), ("firing", 100), ("resolved", 124)],
    )
    assert Log().leaks(*hours).rows_until(130).leaks(*hours).told == expected
    assert Log().rows_until(130).leaks(*hours).leaks(100).leaks(20).told == expected


def test_a_count_is_of_different_messages_in_any_order():
    log = Log(count=3, within="5h").leaks(1, 1).leaks(1, 9).leaks(12)
    assert log.told == []
    assert log.leaks(8).rows_until(20).told == [("firing", 12), ("resolved", 17)]


def test_a_message_after_a_repair_or_behind_a_wrongly_dated_one_is_told():
    log = Log().leaks(1).step(lambda engine: engine.repair_now(Repair(START, "controller")))
    assert [change for change, _ in log.leaks(1).leaks(2).told] == ["firing", "resolved", "firing"]
    assert Log().leaks(9000).leaks(2).rows_until(30).told[-2:] == [("firing", 2), ("resolved", 26)]


def test_an_alert_ends_with_its_rule_and_a_flood_leaves_the_state_small():
    log, hours = Log(within="1min"), list(range(1200))
    random.Random(1).shuffle(hours)
    before = len(log.saved)
    assert len(log.leaks(*hours).saved) < before + 16_000
    log.rules = []
    assert [change for change, _ in log.rows_until(1).told[-2:]] == ["firing", "resolved"]


@pytest.mark.parametrize(
    ("pattern", "matches"),
    [("41?", True), (417, True), ("41[0-6]", False), ("oil [HUB] low*", True), ("oil", False)],
)
def test_a_pattern_is_for_a_whole_code_or_text(pattern, matches):
    [rule] = Config({"rules": [{"name": "a", "event": pattern}]}).defaults.rules
    assert rule.matches_message("417", "Oil\xa0[hub]  low: 3 bar") == matches


def test_a_key_of_the_other_form_is_named():
    with pytest.raises(InputError, match=r"^rules\[0\]: unknown key 'above'"):
        Config({"rules": [{"name": "a", "event": "x", "above": 3}]})


def test_a_message_that_began_with_the_fault_stays_unusual_however_often_it_comes():
    log = FARM.events("T01", START, START + 31 * DAY)
    log += [StatusMessage(START + hour * HOUR, "", f"Hot: {hour}") for hour in range(490, 720)]
    log += [StatusMessage(START + 5 * DAY, "", "Long before")]
    log.sort(key=lambda message: message.time)
    evidence, fired = {"since": format_time(START + 20 * DAY)}, format_time(START + 30 * DAY)
    alert = Alert(
        "", "T01", "temperature", "gearbox", "warning", "firing", fired, None, "", evidence
    )
    near = nearby_messages(alert, lambda first, end: [m for m in log if first <= m.time < end])
    assert [each.words for each in near] == [
        "Lubrication pump overloaded (code 311)",
        "Hot: 490, 230 times",
    ]
