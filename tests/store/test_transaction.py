import pytest

from harness.servers import RedisServer
from turbinewatch.store.connection import Connection, StoreUnavailableError
from turbinewatch.store.transaction import transaction


def test_commands_run_in_order_on_their_own_keys(redis):
    commands = [
        ("HSET", "{t}a", "old", 1),
        ("DEL", "{t}a"),
        ("HSET", "{t}a", "one", b"\xff\x00", "two", ""),
        ("SET", "{t}b", "text", "PX", 60_000),
    ]
    assert redis.call(*transaction(commands)) == 1
    assert redis.call("HGETALL", "{t}a") == {b"one": b"\xff\x00", b"two": b""}
    assert redis.call("GET", "{t}b") == b"text"
    assert 0 < redis.call("PTTL", "{t}b") <= 60_000


def test_nothing_is_written_unless_the_condition_holds(redis):
    commands = [("HSET", "{t}a", "written", 1), ("SET", "{t}b", 1)]
    assert redis.call(*transaction(commands, only_if=("token", "mine"))) == 0
    redis.call("HSET", "{t}a", "token", "theirs")
    assert redis.call(*transaction(commands, only_if=("token", "mine"))) == 0
    assert (redis.call("HGET", "{t}a", "written"), redis.call("GET", "{t}b")) == (None, None)
    assert redis.call(*transaction(commands, only_if=("token", "theirs"))) == 1
    assert (redis.call("HGET", "{t}a", "written"), redis.call("GET", "{t}b")) == (b"1", b"1")


def test_a_full_redis_takes_it_and_refuses_the_plain_command(tmp_path):
    with RedisServer(tmp_path) as server:
        redis, command = Connection(server.url), ("HSET", "a", "field", 1)
        server.client.config_set("maxmemory", 1)
        with pytest.raises(StoreUnavailableError, match="full"):
            redis.call(*command)
        redis.call(*transaction([command]))
        assert redis.call("HGET", "a", "field") == b"1"
