"""Days that waited for the peers in the monitors' own states go on waiting in the runner's queue.

Earlier releases wrote waiting-days.msgpack.xz, which is never made again. It holds their states
and journals after `rows()` was sent, and references without peers followed:

- `waiting`, of format 2: 12 days and 9 hours, and the references of the first four;
- `first`: the same in format 1, which had no journal;
- `imported`, of format 2: 64 days and 9 hours, and every reference.
"""

import lzma
from pathlib import Path

import msgspec
import numpy as np
import pytest

from harness.inline import Inline
from harness.run import Run
from harness.scenario import FARM, START
from turbinewatch.config import Config
from turbinewatch.data import Batch, Rows
from turbinewatch.engine.late.journal import Journal
from turbinewatch.modelfile import Model
from turbinewatch.packing import pack
from turbinewatch.store import turbines
from turbinewatch.store.models import ModelStore
from turbinewatch.times import DAY, HOUR
from turbinewatch.upgrade.state import upgraded_state

TESTS = Path(__file__).parents[1]
CONFIG = Config({"timing": {"backfill": "2d"}, "service": {"auto_fit": False}})
BEARING = "gearbox_bearing_temp"
WARM = f"indicator:rule.warm.temperature.{BEARING}"


def models(stored_format):
    paths = sorted((TESTS / f"store/format-{stored_format}/models/T01").iterdir())
    waiting = (path for path in paths if path.name.startswith(("temperature", "performance")))
    return [Model.from_json(path.read_bytes()) for path in waiting]


def stored(name):
    packed = lzma.decompress((TESTS / "upgrade/waiting-days.msgpack.xz").read_bytes())
    return msgspec.msgpack.decode(packed)[name]


def rows(since, until, warmer_by=0.0):
    own = FARM.rows("T01", START + since, START + until)
    warmer = Rows(own.times, own.columns | {BEARING: own.column(BEARING) + warmer_by})
    return [Batch("T01", rows=[warmer])]


@pytest.mark.parametrize("is_corrected", [False, True], ids=["state", "checkpoint"])
def test_format_2_goes_on_as_if_this_release_had_run_throughout(is_corrected):
    old, journal = stored("waiting"), Journal()
    journal.changes |= old["journal"]
    saved = upgraded_state(old["state"], "T01", CONFIG, journal)
    upgraded = Run(CONFIG.defaults, models(2), journal=journal, saved=saved, late_days=8)
    fresh = Run(CONFIG.defaults, models(2), journal=Journal(), late_days=8)
    fresh.feed(rows(0, 12 * DAY + 9 * HOUR))
    assert upgraded.engine.awaited_days == [START // DAY + day for day in range(4, 12)]
    for run in (upgraded, fresh):
        run.feed(rows(11 * DAY, 11 * DAY + 6 * HOUR, 2) if is_corrected else []).rescore()
        run.feed(rows(12 * DAY + 9 * HOUR, 30 * DAY)).finish()
    for rule in (f"hot.temperature.{BEARING}", f"warm.temperature.{BEARING}", "lost_production."):
        [name] = [name for name in fresh.tables if name.startswith(f"indicator:rule.{rule}")]
        found, wanted = upgraded.tables[name], fresh.tables[name]
        later = wanted.times >= START + 5 * DAY
        np.testing.assert_allclose(
            found.values[found.times >= START + 5 * DAY], wanted.values[later], rtol=1e-5
        )
    assert upgraded.engine.rescorings == is_corrected
    assert upgraded.components == fresh.components


@pytest.mark.parametrize("is_corrected", [False, True], ids=["state", "checkpoint"])
def test_the_threshold_of_lost_production_keeps_the_scatter_of_earlier_days(is_corrected):
    def with_scatter(packed, factor):
        whole = msgspec.msgpack.decode(packed)
        runner = whole.get("monitors", whole)["runners"]["performance"]
        own = msgspec.msgpack.decode(runner["saved"])
        for day in own["scorer"]["recent"]:
            day[4] *= factor
        runner["saved"] = pack(own)
        return pack(whole)

    def first_threshold(factor):
        old, journal = stored("waiting"), Journal()
        for key, blob in old["journal"].items():
            journal.put(key, with_scatter(blob, factor) if key.startswith("checkpoint") else blob)
        saved = upgraded_state(with_scatter(old["state"], factor), "T01", CONFIG, journal)
        run = Run(CONFIG.defaults, models(2), journal=journal, saved=saved, late_days=8)
        run.feed(rows(11 * DAY, 11 * DAY + 6 * HOUR, 2) if is_corrected else []).rescore().finish()
        return run.tables["indicator:rule.lost_production.performance.ratio"].values[0, -1]

    assert first_threshold(3) > 1.5 * first_threshold(1)


def test_a_journal_that_an_import_had_bloated_shrinks_without_new_data(store_url):
    service, old = Inline(store_url, CONFIG), stored("imported")
    redis, shard = service.database.redis, service.database.shard_of("T01")
    store = ModelStore(service.database, "T01")
    versions = {m.name: store.add(m, "file", "2025-03-01T00:00:00Z").version for m in models(2)}
    checkpoint = turbines.Checkpoint(engine=old["state"], models=versions)
    redis.call("HSET", turbines.CHECKPOINTS.key(shard), "T01", pack(checkpoint))
    redis.run([("HSET", shard.journal("T01"), *field) for field in old["journal"].items()])
    service.settle()
    assert (len(old["journal"]), redis.call("HLEN", shard.journal("T01"))) == (5, 0)
    service.restart()
    service.send(*rows(64 * DAY + 9 * HOUR, 67 * DAY), *rows(66 * DAY, 66 * DAY + HOUR, 2))
    service.settle()
    service.settle(wait_s=70)
    assert service.counts("T01").rows == 67 * 144
    assert sum(map(len, redis.call("HVALS", shard.journal("T01")))) < 150_000
    assert turbines.set_aside(service.database) == []


def test_format_1_scores_each_day_that_it_had_waiting():
    saved = upgraded_state(stored("first")["state"], "T01", CONFIG)
    upgraded = Run(CONFIG.defaults, models(1), saved=saved, late_days=8)
    assert upgraded.engine.awaited_days == [START // DAY + day for day in range(4, 12)]
    fresh = Run(CONFIG.defaults, models(1)).feed(rows(0, 12 * DAY + 9 * HOUR))
    found, wanted = (
        run.feed(rows(12 * DAY + 9 * HOUR, 26 * DAY)).finish().tables[WARM]
        for run in (upgraded, fresh)
    )
    # The rule needs 21 days, so its first statistic would come later if one had been lost.
    np.testing.assert_array_equal(found.times, wanted.times)
    np.testing.assert_allclose(found.values[:, 0], wanted.values[:, 0], atol=0.05)
