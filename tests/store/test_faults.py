"""Real servers that fail over, move, fill up or forbid."""

from contextlib import suppress

import pytest

from harness.processes import free_port, wait_for
from harness.servers import VALKEY, Cluster, Forwarder, RedisServer, system_program
from turbinewatch.errors import InputError
from turbinewatch.store import shards, stream
from turbinewatch.store.connection import Connection
from turbinewatch.store.database import Database
from turbinewatch.store.faults import StoreFault, StoreUnavailableError
from turbinewatch.store.stream import PackedBatch

LEAST_ACL = ("on", ">secret", "~tw:*", "+@all", "-@dangerous")


@pytest.fixture(params=["redis-server", "valkey"])
def program(request):
    return VALKEY if request.param == "valkey" else system_program("redis-server")


def append(database, turbines=("T",)):
    stream.append_data(database, [PackedBatch(name, b"x", False) for name in turbines], 10**9)


def appends(database, turbines=("T",)):
    with suppress(StoreUnavailableError):
        append(database, turbines)
        return True
    return False


def as_user(url):
    return url.replace("//", "//watch:secret@")


@pytest.mark.parametrize("replicas", [0, 1])
def test_writes_follow_a_failover_though_the_old_primary_still_answers(tmp_path, program, replicas):
    quick = {"repl_diskless_sync_delay": 0}
    with (
        RedisServer(tmp_path / "old", program, **quick) as old,
        RedisServer(tmp_path / "new", program, **quick) as new,
        Forwarder(old) as address,
    ):
        database = Database(Connection(address.url, replicas), 1)
        old.client.replicaof("127.0.0.1", new.port)
        wait_for(lambda: old.client.info()["master_link_status"] == "up", "the old one to follow")
        address.server = new
        wait_for(lambda: appends(database), "a write to be taken", 20)
        assert new.client.xlen(database.shards[0].stream) >= 1
        assert database.write_fault() is None


def test_each_reason_for_refusing_data_is_told_before_data_comes(tmp_path, program):
    with RedisServer(tmp_path, program) as server:
        run = server.client.execute_command
        run("ACL", "SETUSER", "watch", *LEAST_ACL)
        database = Database(Connection(as_user(server.url)), 2)
        for fault, cause, cure in (
            (StoreFault.FULL, "CONFIG SET maxmemory 1", "CONFIG SET maxmemory 0"),
            (StoreFault.READ_ONLY, f"REPLICAOF 127.0.0.1 {free_port()}", "REPLICAOF NO ONE"),
            (
                StoreFault.REPLICAS,
                "CONFIG SET min-replicas-to-write 1",
                "CONFIG SET min-replicas-to-write 0",
            ),
            (StoreFault.DENIED, "ACL SETUSER watch -eval", "ACL SETUSER watch +eval"),
        ):
            run(*cause.split())
            assert database.write_fault() is fault
            with pytest.raises(StoreUnavailableError, match=fault.value):
                append(database)
            run(*cure.split())
            assert database.write_fault() is None
        run("ACL", "SETUSER", "watch", "-xadd")
        with pytest.raises(StoreUnavailableError, match=StoreFault.DENIED.value):
            append(database)


def test_a_server_that_cannot_save_says_so(tmp_path, program):
    with RedisServer(tmp_path, program, appendonly="no") as server:
        database = Database(Connection(server.url), 1)
        (tmp_path / "dump.rdb").mkdir()
        server.client.config_set("save", "3600 1")
        server.client.bgsave()
        assert wait_for(database.write_fault, "the save to fail") is StoreFault.DISK


def test_a_user_who_may_not_run_scripts_is_told_at_the_start(tmp_path):
    with RedisServer(tmp_path) as server:
        server.client.execute_command("ACL", "SETUSER", "watch", *LEAST_ACL, "-@scripting")
        with pytest.raises(InputError, match=r"ACL denies.*'eval'"):
            Database(Connection(as_user(server.url)), 1)


def test_a_cluster_is_used_without_info_and_found_again_at_new_addresses(tmp_path):
    turbines = [f"T{number}" for number in range(40)]
    with Cluster(tmp_path, system_program("redis-server")) as cluster:

        def add_user():
            for node in cluster.nodes:
                node.client.execute_command("ACL", "SETUSER", "watch", *LEAST_ACL)

        add_user()
        with Forwarder(cluster.nodes[0]) as address:
            databases = [Database(Connection(as_user(address.url)), 16) for _ in range(2)]
            append(databases[0], turbines)
            assert (databases[0].redis.is_cluster, databases[0].redis.memory()) == (True, [])
            cluster.move_every_node()
            add_user()
            address.server = cluster.nodes[1]
            # One asks with a pipeline, and one with a single command.
            wait_for(lambda: appends(databases[0], turbines), "the cluster to be found", 20)
            assert databases[1].redis.call("EXISTS", databases[1].shard_of("T0").stream) == 1
            assert sum(shard.backlog for shard in shards.survey(databases[1])) >= 2 * len(turbines)

            cluster.nodes[2].client.config_set("maxmemory", 1)
            assert databases[0].write_fault() is StoreFault.FULL
