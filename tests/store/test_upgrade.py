"""When a store gets this release's format number, and what is refused."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from harness.servers import RedisServer
from turbinewatch.config import Config
from turbinewatch.errors import InputError
from turbinewatch.service.opening import open_store
from turbinewatch.store import backup, keys, presence, shards
from turbinewatch.store.connection import Connection, StoreUnavailableError
from turbinewatch.store.database import FORMAT, Database

FIRST_BACKUP = Path(__file__).with_name("format-1") / "store.backup"


def format_of(redis):
    return int(redis.call("HGET", keys.STORE, "format"))


def empty(redis):
    redis.run([("DEL", key) for key in redis.keys("*")])


def dump(redis):
    return {key: redis.call("DUMP", key) for key in redis.keys("*")}


@pytest.fixture
def earlier(database):
    database.redis.call("HSET", keys.STORE, "format", 1)
    return Database(database.redis, 0)


def test_restore_and_backup_keep_the_format_and_the_service_raises_it(redis, url, tmp_path):
    backup.restore(redis, FIRST_BACKUP)
    backup.back_up(redis, tmp_path / "again")
    empty(redis)
    backup.restore(redis, tmp_path / "again")
    assert format_of(redis) == 1
    with ThreadPoolExecutor(4) as pool:
        opened = list(pool.map(lambda _: open_store(url, Config()), range(4)))
    assert {format_of(redis), *(database.format for database in opened)} == {FORMAT}


def test_the_upgrade_waits_for_the_workers_of_the_earlier_release(earlier, url):
    presence.worker_beat(earlier, "earlier", 60_000)
    with pytest.raises(StoreUnavailableError, match="earlier release"):
        open_store(url, Config())
    assert format_of(earlier.redis) == 1
    presence.worker_beat(earlier, "earlier", 0)
    presence.worker_beat(earlier, "killed with the clock a month ahead", 30 * 86_400_000)
    presence.worker_beat(open_store(url, Config()), "new", 60_000)
    # This one read the format before the other raised it.
    earlier.upgrade()
    assert format_of(earlier.redis) == FORMAT


def test_an_unfinished_restore_is_not_upgraded_and_can_be_run_again(earlier, url):
    earlier.redis.call("HSET", keys.STORE, "restoring", 1)
    with pytest.raises(InputError, match="did not finish"):
        open_store(url, Config())
    assert format_of(earlier.redis) == 1
    earlier.redis.call("HSET", keys.STORE, "format", FORMAT)
    backup.restore(earlier.redis, FIRST_BACKUP)
    assert format_of(earlier.redis) == 1


def test_a_backup_fails_if_the_store_is_upgraded_meanwhile(earlier, tmp_path, monkeypatch):
    renew = shards.renew
    monkeypatch.setattr(shards, "renew", lambda *given: earlier.upgrade() or renew(*given))
    with pytest.raises(StoreUnavailableError, match="upgraded while"):
        backup.back_up(earlier.redis, tmp_path / "backup")
    assert list(tmp_path.iterdir()) == []


def test_a_full_redis_is_upgraded_so_that_workers_can_free_it(tmp_path):
    with RedisServer(tmp_path) as server:
        redis = Connection(server.url)
        redis.call("HSET", keys.STORE, "format", 1, "shards", 1)
        server.client.config_set("maxmemory", 1)
        assert open_store(server.url, Config()).write_fault().name == "FULL"
        assert format_of(redis) == FORMAT


def test_a_later_format_is_refused_and_nothing_is_touched(database, url, tmp_path, monkeypatch):
    redis, file, refusal = database.redis, tmp_path / "later", f"has format {FORMAT + 1}, and"
    redis.call("HSET", keys.STORE, "format", FORMAT + 1)
    with monkeypatch.context() as later_release:
        later_release.setattr("turbinewatch.store.database.FORMAT", FORMAT + 1)
        backup.back_up(redis, file)
    before = dump(redis)
    with pytest.raises(InputError, match=refusal):
        open_store(url, Config())
    with pytest.raises(InputError, match=refusal):
        backup.back_up(redis, tmp_path / "other")
    assert dump(redis) == before
    empty(redis)
    with pytest.raises(InputError, match=refusal):
        backup.restore(redis, file)
    assert redis.keys("*") == []
