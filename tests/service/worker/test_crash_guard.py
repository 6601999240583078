"""A death here is an exception that nothing catches. `validation.fatal_entries` kills for real."""

import random
from collections import Counter

import numpy as np
import pytest

from harness.inline import Inline
from harness.scenario import FARM, START
from turbinewatch.config import Config
from turbinewatch.data import Batch, Frame
from turbinewatch.engine.turbine import Turbine
from turbinewatch.monitors.tower.monitor import TowerMonitor
from turbinewatch.service.worker.crash_guard import FATAL_DEATHS
from turbinewatch.store import crashes, messages, shards, turbines
from turbinewatch.times import DAY, SECOND

ONE_SHARD = Config({"service": {"shards": 1}})
POISON = np.float32(7.123)


class Killed(BaseException):
    pass


def frame(turbine, start_s, seconds, *, poisoned=False):
    samples = np.random.default_rng(start_s).normal(0, 0.01, (1, 4 * seconds)).astype("f4")
    samples[0, 9] = POISON * poisoned
    return Batch(turbine, [Frame(START + start_s * SECOND, 4, ("acc_top",), samples)])


def rows(turbine, day):
    return Batch(turbine, rows=[FARM.rows("T01", START + day * DAY, START + (day + 1) * DAY)])


def is_poisoned(samples):
    return (samples > POISON / 2).any()


def die_if(monkeypatch, owner, method, condition):
    original = getattr(owner, method)

    def patched(*arguments):
        if condition(*arguments):
            raise Killed
        return original(*arguments)

    monkeypatch.setattr(owner, method, patched)


def is_poisoned_window(_monitor, window, _out):
    return is_poisoned(window.traces["acc_top"].samples)


def run_until_quiet(service, most_deaths=20):
    """For each death, whether a shard counted as stalled then."""
    stalled, idle_turns = [], 0
    while idle_turns < 3:
        service.ahead_s += 1
        try:
            idle_turns = 0 if service.worker.turn() else idle_turns + 1
        except Killed:
            stalled.append(any(shard.is_stalled for shard in shards.survey(service.database)))
            assert len(stalled) <= most_deaths
            service.restart()
            idle_turns = 0
    assert [(s.backlog, s.deaths) for s in shards.survey(service.database)] == [(0, 0)] * len(
        service.database.shards
    )
    return stalled


def set_aside(service):
    return sorted((i.turbine, i.what, i.payload) for i in turbines.set_aside(service.database))


def as_set_aside(batch):
    return batch.turbine, "an entry", messages.encode(messages.Data(batch))


@pytest.mark.parametrize("when", ["taking it in", "a later window", "deferred work", "a save"])
def test_the_entry_that_kills_workers_is_set_aside_and_no_other(store_url, monkeypatch, when):
    if when == "taking it in":
        die_if(
            monkeypatch,
            Turbine,
            "accept",
            lambda _, b: any(is_poisoned(f.samples) for f in b.frames),
        )
    elif when == "a save":
        save = Turbine.save
        die_if(monkeypatch, Turbine, "save", lambda engine: POISON.tobytes() in save(engine))
    else:
        monkeypatch.setattr(TowerMonitor, "slow", when == "deferred work")
        die_if(monkeypatch, TowerMonitor, "on_window", is_poisoned_window)
    service = Inline(store_url, ONE_SHARD)
    sent = [
        frame("T", s, 100, poisoned=s == 200)
        for s in range(0, 500 if when == "a save" else 900, 100)
    ]
    service.send(rows("other", 0), *sent, rows("other", 1))
    service.ahead_s += 70
    stalled = run_until_quiet(service)
    assert FATAL_DEATHS < len(stalled) <= FATAL_DEATHS + 3
    assert (stalled[0], stalled[-1]) == (False, True)
    service.restart()
    assert run_until_quiet(service) == []
    assert set_aside(service) == [as_set_aside(sent[2])]
    assert (service.counts("T").values, service.counts("other").rows) == (
        400 * (len(sent) - 1),
        288,
    )
    assert shards.survey(service.database)[0].counters["set_aside"] == 1


def test_several_fatal_entries_in_several_shards_are_each_found(store_url, monkeypatch):
    die_if(monkeypatch, Turbine, "accept", lambda _, b: is_poisoned(b.frames[0].samples))
    service = Inline(store_url, Config({"service": {"shards": 2}}))
    assert service.database.shard_number("A") != service.database.shard_number("D")
    fatal = [frame(name, s, 10, poisoned=True) for name, s in (("A", 0), ("A", 10), ("D", 0))]
    service.send(*fatal, frame("A", 20, 10), frame("D", 10, 10))
    run_until_quiet(service)
    assert set_aside(service) == sorted(map(as_set_aside, fatal))
    assert (service.counts("A").values, service.counts("D").values) == (40, 40)


def test_a_saved_state_that_kills_workers_is_set_aside_and_later_entries_are_not(
    store_url, monkeypatch
):
    service = Inline(store_url, ONE_SHARD)
    service.send(frame("T", 0, 100, poisoned=True))
    service.settle(wait_s=70)
    die_if(monkeypatch, TowerMonitor, "on_window", is_poisoned_window)
    service.send(frame("T", 100, 600))
    run_until_quiet(service)
    assert [item[:2] for item in set_aside(service)] == [("T", "saved state")]
    assert service.counts("T").values == 2400


def test_a_worker_too_small_for_its_fleet_sets_nothing_aside_and_shows_as_stalled(
    store_url, monkeypatch
):
    service = Inline(store_url, ONE_SHARD)

    def is_out_of_memory(*_):
        return len(service.worker.owned[0].turbines) > 2

    die_if(monkeypatch, Turbine, "accept", is_out_of_memory)
    service.send(*(rows(name, 0) for name in "ABC"))
    with pytest.raises(AssertionError):
        run_until_quiet(service, most_deaths=3 * FATAL_DEATHS)
    assert (set_aside(service), shards.survey(service.database)[0].is_stalled) == ([], True)


def test_hundreds_of_random_kills_set_nothing_aside_though_entries_are_slow(store_url, monkeypatch):
    """An entry takes a second, and a worker lives for two on average."""
    service, rng, kills = Inline(store_url, ONE_SHARD), random.Random(1), Counter()
    monkeypatch.setattr(random, "uniform", rng.uniform)
    dies_at = 0.0

    def is_killed_within(seconds):
        service.ahead_s += seconds
        return service.ahead_s > dies_at

    die_if(monkeypatch, Turbine, "accept", lambda *_: is_killed_within(1))
    sent = 0
    while kills.total() < 300:
        if not service.backlog:
            service.send(frame(f"T{sent % 3}", 10 * sent, 10))
            sent += 1
        try:
            service.worker.turn()
            if not is_killed_within(0.5):
                continue
            kills["between entries"] += 1
        except Killed:
            kills["in an entry"] += 1
        service.restart()
        dies_at = service.ahead_s + rng.expovariate(1 / 2)
    dies_at = float("inf")
    run_until_quiet(service)
    assert (set_aside(service), min(kills.values()) > 50) == ([], True)
    assert sum(service.counts(f"T{n}").values for n in range(min(3, sent))) == 40 * sent


def test_nothing_is_marked_unless_a_worker_has_died_and_none_has_caught_up(store_url, monkeypatch):
    marks = []
    monkeypatch.setattr(crashes, "set_mark", lambda *arguments: marks.append(arguments))
    service = Inline(store_url, ONE_SHARD)

    def marks_for(day):
        marks.clear()
        service.send(rows("T", day))
        service.settle()
        return len(marks)

    assert marks_for(0) == 0
    service.worker.drop_all()
    assert marks_for(1) == 0
    backup = shards.acquire(service.database, 0, "backup", 1000, force=True)
    shards.renew(service.database, [backup], 0)
    assert marks_for(2) == 0
    service.restart()
    assert marks_for(3) > 0
    assert marks_for(4) == 0
