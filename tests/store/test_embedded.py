"""The embedded Redis after a power cut, with a damaged log, and on a small disk."""

import os
import shutil
import subprocess
from types import SimpleNamespace

import pytest

from harness.processes import wait_for
from turbinewatch.errors import ServiceError
from turbinewatch.store import append_log, disk
from turbinewatch.store.connection import Connection
from turbinewatch.store.embedded import embedded_server

MIB = 1024 * 1024
LOG = "appendonlydir/appendonly.aof.1.incr.aof"


def command(*parts):
    return b"*%d\r\n" % len(parts) + b"".join(b"$%d\r\n%b\r\n" % (len(p), p) for p in parts)


ALONE = command(b"SET", b"b", b"\0x\0" * 7)
TOGETHER = command(b"MULTI") + ALONE + command(b"SET", b"c", b"3") + command(b"EXEC")


@pytest.fixture(scope="module")
def stopped(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stopped")
    with embedded_server(folder) as server:
        Connection(server.url).call("SET", "a", "1")
    return folder


@pytest.fixture
def folder(stopped, tmp_path):
    return shutil.copytree(stopped, tmp_path / "data dir")


def append(folder, content):
    with (folder / LOG).open("ab") as file:
        file.write(content)


def files(folder):
    return {path.name: path.read_bytes() for path in (folder / append_log.FOLDER).iterdir()}


def values(folder):
    with embedded_server(folder) as server:
        return Connection(server.url).call("MGET", "a", "b", "c")


@pytest.mark.parametrize(
    "tail",
    [bytes(2 * MIB), TOGETHER[:-20] + bytes(4096), ALONE[:-9] + bytes(9), TOGETHER[:-14]],
    ids=["zeros", "half a write and zeros", "a value that ends in zeros", "a transaction's start"],
)
def test_an_unfinished_write_is_moved_aside_and_the_server_starts(folder, tail, caplog):
    append(folder, tail)
    assert values(folder) == [b"1", None, None]
    [kept] = folder.glob("appendonlydir/*.cut-*")
    assert (kept.read_bytes() == tail, str(kept) in caplog.text) == (True, True)


@pytest.mark.parametrize("zeros", [0, 1, 300])
def test_a_write_may_stop_at_any_byte(folder, zeros):
    sound = (folder / LOG).read_bytes() + TOGETHER
    for length in range(len(TOGETHER)):
        (folder / LOG).write_bytes(sound + TOGETHER[:length] + bytes(zeros))
        append_log.cut_unfinished_write(folder)
        assert (folder / LOG).read_bytes() == sound


@pytest.mark.parametrize(
    "damaged",
    [bytes(512), TOGETHER.replace(b"$21", b"$921"), ALONE[:-9] + bytes(20), b"text\r\n"],
    ids=["zeros", "a length past the end", "half a write", "text"],
)
def test_damage_in_the_middle_changes_nothing_and_the_steps_given_work(folder, damaged):
    append(folder, damaged + TOGETHER)
    before = files(folder)
    with pytest.raises(ServiceError, match="is damaged after byte") as caught:
        values(folder)
    assert files(folder) == before
    steps = [line for line in str(caught.value).splitlines() if line.startswith("  ")]
    subprocess.run(["sh", "-ec", "\n".join(steps)], check=True)
    assert values(folder) == [b"1", None, None]
    assert {p.name: p.read_bytes() for p in folder.glob("appendonlydir.damaged/*")} == before


def test_zeros_before_a_later_file_of_the_log_are_damage(folder):
    append(folder, bytes(100))
    (folder / LOG.replace(".1.", ".2.")).write_bytes(ALONE)
    with (folder / "appendonlydir/appendonly.aof.manifest").open("a") as manifest:
        manifest.write("file appendonly.aof.2.incr.aof seq 2 type i\n")
    with pytest.raises(ServiceError, match=r"truncate -s 0 .*aof\.2\.incr"):
        values(folder)


def test_a_damaged_snapshot_is_left_alone_and_the_ways_on_are_named(folder):
    os.truncate(folder / "appendonlydir/appendonly.aof.1.base.rdb", 40)
    before = files(folder)
    with pytest.raises(ServiceError, match=r"turbinewatch restore.*turbinewatch reindex"):
        values(folder)
    assert files(folder) == before


def test_a_snapshot_that_a_kill_left_is_deleted(folder):
    (folder / "temp-rewriteaof-bg-77.aof").write_bytes(b"REDIS")
    assert (values(folder)[0], list(folder.glob("temp-*"))) == (b"1", [])


def test_on_a_small_disk_the_log_is_reclaimed_before_and_after_data_is_refused(folder, monkeypatch):
    def usage(_):
        # By `du`, since a rewrite's files come and go meanwhile.
        du = subprocess.run(["du", "-sk", folder], capture_output=True, check=False)
        return SimpleNamespace(total=60 * MIB, free=60 * MIB - 1024 * int(du.stdout.split()[0]))

    def spare():
        return disk.spare_bytes(folder, 40 * MIB, redis.memory()[0][0])

    def maintain_until_spare(least):
        wait_for(lambda: server.maintain(40 * MIB) or spare() > least, "room", timeout_s=30)

    monkeypatch.setattr(shutil, "disk_usage", usage)
    with embedded_server(folder) as server:
        redis = Connection(server.url)
        redis.run([("SET", "b", bytes(MIB))] * 12)
        assert 0 < spare() < 10 * MIB
        maintain_until_spare(15 * MIB)
        # A backlog, which a rewrite cannot shrink until it has been worked off.
        redis.run([("RPUSH", "backlog", bytes(MIB))] * 21)
        server.maintain(40 * MIB)
        wait_for(lambda: list(folder.glob("appendonlydir/*.3.base.rdb")), "the second rewrite")
        assert spare() < 0
        redis.call("DEL", "backlog")
        maintain_until_spare(15 * MIB)


@pytest.mark.parametrize(
    ("total", "memory", "kept_free"), [(10_000, 10, 128), (100, 10, 25), (10_000, 2000, 2500)]
)
def test_the_room_kept_suits_the_disk_and_a_rewrite(monkeypatch, total, memory, kept_free):
    empty = SimpleNamespace(total=total * MIB, free=total * MIB)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: empty)
    assert disk.spare_bytes(None, None, memory * MIB) == (total - kept_free) * MIB
