import pytest

from harness.processes import free_port
from harness.servers import RedisServer, self_signed, system_program
from turbinewatch.errors import InputError
from turbinewatch.store import shards, stream
from turbinewatch.store.connection import Connection, StoreUnavailableError
from turbinewatch.store.database import Database
from turbinewatch.store.embedded import DirectoryInUseError, embedded_server
from turbinewatch.store.stream import PackedBatch


def test_a_password_and_tls_come_from_the_url_and_stay_out_of_errors(tmp_path):
    (certificate, key), port = self_signed(tmp_path), free_port()
    tls = {"tls_port": port, "tls_cert_file": certificate, "tls_key_file": key}
    program = system_program("redis-server")
    with RedisServer(tmp_path, program, requirepass="s3cr@t", tls_auth_clients="no", **tls):
        url = f"rediss://:s3cr%40t@localhost:{port}"
        assert len(Database(Connection(f"{url}?ssl_ca_certs={certificate}"), 3).shards) == 3
        with pytest.raises(StoreUnavailableError, match="certificate") as untrusted:
            Connection(url)
        with pytest.raises(InputError, match="password") as wrong:
            Connection(f"{url.replace('%40', '')}?ssl_ca_certs={certificate}")
    assert "s3cr" not in f"{untrusted.value} {wrong.value}"


def test_a_full_redis_refuses_data_and_still_commits(tmp_path):
    with RedisServer(tmp_path) as server:
        database = Database(Connection(server.url), 1)
        stream.append_data(database, [PackedBatch("T", b"x" * 100, False)], 10**9)
        server.client.config_set("maxmemory", 1)
        with pytest.raises(StoreUnavailableError, match="maxmemory"):
            stream.append_data(database, [PackedBatch("T", b"y", False)], 10**9)
        lease, changes = shards.acquire(database, 0, "a", 1000), shards.Changes(database.shards[0])
        [[entry]] = stream.read(database, {0: (stream.START, 9)})
        changes.advance(entry.id, entry.total_bytes)
        assert shards.commit(database, [(lease, changes)]) == [True]


def test_a_write_that_too_few_replicas_hold_is_not_acknowledged(tmp_path):
    with RedisServer(tmp_path) as server:
        database = Database(Connection(server.url, wait_for_replicas=1), 1)
        with pytest.raises(StoreUnavailableError, match="only 0 of 1 replicas"):
            stream.append_data(database, [PackedBatch("T", b"x", False)], 10**9)


def test_the_number_of_shards_is_fixed(database):
    assert len(Database(database.redis, 99).shards) == 4


def test_the_embedded_server_is_durable_private_and_alone_in_a_deep_folder(tmp_path):
    folder = tmp_path / ("deep folder " * 12)
    with embedded_server(folder) as server:
        redis = Connection(server.url)
        wanted = {"appendfsync": "always", "maxmemory-policy": "noeviction", "port": "0"}
        assert redis.settings(*wanted) == wanted
        redis.call("SET", "kept", "yes")
        with pytest.raises(DirectoryInUseError), embedded_server(folder):
            pass
    with embedded_server(folder) as server:
        assert Connection(server.url).call("GET", "kept") == b"yes"
