"""What holds for any scores, gaps, stops and repairs."""

from collections import Counter
from copy import deepcopy

from hypothesis import given, settings
from hypothesis import strategies as st

from tests.alerting.bench import FRONT, Bench, at, day_reports
from turbinewatch.alerting.scores import STOPPED, Obstacle, Repaired
from turbinewatch.times import parse_time

VALUES = st.sampled_from([0.0, 0.0, -1.0, 2.0, 4.0, 7.0, None, STOPPED, Obstacle("missing")])
# Spells of a few days, each with a value for either subject and perhaps a repair at its end.
SPELLS = st.lists(st.tuples(st.integers(1, 10), VALUES, VALUES, st.integers(0, 9)), max_size=14)


def days_of(spells):
    days = []
    for length, front, rear, repair in spells:
        for day in range(len(days), len(days) + length):
            days.append(day_reports(day, front) + day_reports(day, rear, "rear"))
        if repair == 9:
            days[-1] += [Repaired(at(len(days)), s, at(len(days)), True) for s in ("front", "rear")]
    return days


@settings(max_examples=60)
@given(SPELLS)
def test_no_component_is_ok_without_a_recent_score_of_each_signal(spells):
    bench = Bench()
    for length, front, rear, _ in spells:
        bench.days(*[front] * (length + 1), rear=[rear] * (length + 1))
        is_scored = isinstance(front, float) and isinstance(rear, float)
        assert bench.state()["watched"] == is_scored
        assert (bench.state()["state"] == "ok") == (is_scored and not bench.layer.firing)


@settings(max_examples=60)
@given(SPELLS)
def test_a_timeline_is_only_added_to_and_there_is_one_open_alert_of_a_kind(spells):
    bench, known = Bench(), {}
    for reports in days_of(spells):
        bench.transitions = []
        for transition in bench.decide(reports).transitions:
            alert, before = transition.alert, known.get(transition.alert.id, [])
            assert alert.timeline[: len(before)] == before
            assert "resolved" not in [entry.event for entry in before]
            assert (alert.resolution is None) == (alert.status == "firing")
            times = [parse_time(entry.time) for entry in alert.timeline]
            assert (times, alert.timeline[0].event) == (sorted(times), "fired")
            known[alert.id] = deepcopy(alert.timeline)
        assert set(Counter(alert.kind for alert in bench.layer.firing).values()) <= {1}


@settings(max_examples=60)
@given(SPELLS, st.randoms(use_true_random=False))
def test_any_chunking_waiting_or_restart_gives_the_same_transitions(spells, random):
    days, daily, broken = days_of(spells), Bench(), Bench()
    for reports in days:
        daily.decide(reports)
    done = 0
    while done < len(days):
        size = random.randint(1, 30)
        awaited = {(FRONT.component, "temperature"): at(done + random.randint(0, size))}
        broken.decide([r for day in days[done : done + size] for r in day], None, awaited).restart()
        done += size
    broken.decide([])

    def by_alert(bench):
        return sorted(bench.transitions, key=lambda transition: transition.alert.id)

    assert by_alert(broken) == by_alert(daily)
    assert sorted(broken.statistics) == sorted(daily.statistics)
    assert broken.layer.statuses(at(len(days))) == daily.layer.statuses(at(len(days)))
