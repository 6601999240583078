"""Backup and restore of a store that has an archive."""

import pytest

from harness.processes import call_command
from harness.servers import RedisServer
from tests.archive.stored import (
    START,
    archived_power,
    days_in_redis,
    everything,
    feed,
    hours,
    power,
    rows,
    service_with,
    write,
)
from turbinewatch.archive.storage import ArchiveError
from turbinewatch.errors import InputError
from turbinewatch.store import archive_backup, archive_link, backup
from turbinewatch.store.connection import Connection
from turbinewatch.store.database import Database
from turbinewatch.store.embedded import embedded_server


@pytest.fixture
def service(store_url, tmp_path):
    """With a correction of an archived row that is still in Redis."""
    service = service_with(store_url, tmp_path / "archive")
    feed(service, rows(0, 30))
    write(service, "indicator:x", hours(0, 1), [range(5)] * 24)
    write(service, "record:y", hours(0, 1), [range(3)] * 24)
    service.settle()
    write(service, "scada:power", [START], [-1])
    return service


@pytest.fixture
def elsewhere(tmp_path):
    with RedisServer(tmp_path / "redis") as server:
        yield server.url


@pytest.mark.parametrize("has_archive", [True, False])
def test_a_backup_restores_whole_onto_s3_or_into_redis_alone(
    service, elsewhere, s3, tmp_path, has_archive
):
    backup.back_up(service.database.redis, tmp_path / "backup")
    backup.restore(Connection(elsewhere), tmp_path / "backup", s3.url if has_archive else None)
    restored = service_with(elsewhere, None)
    assert everything(restored.database) == everything(service.database)
    restored.settle()
    assert days_in_redis(restored)[0] == (15 if has_archive else 0)
    if has_archive:
        assert archived_power(s3.files) == [-1, *range(1, 15 * 24)]


def test_days_that_move_during_a_backup_are_in_it_once(service, elsewhere, tmp_path, monkeypatch):
    files = archive_backup.files

    def later(database):
        service.restart()
        feed(service, rows(30, 40))
        return files(database)

    monkeypatch.setattr(archive_backup, "files", later)
    backup.back_up(service.database.redis, tmp_path / "backup")
    backup.restore(Connection(elsewhere), tmp_path / "backup", str(tmp_path / "copy"))
    assert power(service_with(elsewhere, None)) == [-1, *range(1, 30 * 24)]


@pytest.mark.parametrize("with_archive", [True, False])
def test_a_restore_onto_the_surviving_archive_keeps_its_newer_rows(
    service, elsewhere, tmp_path, with_archive
):
    file = tmp_path / "backup"
    backup.back_up(service.database.redis, file, with_archive=with_archive)
    service.restart()
    feed(service, rows(30, 50))
    if not with_archive:
        with pytest.raises(InputError, match="made without its archive"):
            backup.restore(Connection(elsewhere), file, str(tmp_path / "empty"))
    backup.restore(Connection(elsewhere), file, str(tmp_path / "archive"))
    assert power(service_with(elsewhere, None)) == [-1, *range(1, 35 * 24)]


def test_no_backup_is_written_that_would_lack_archived_rows(service, tmp_path):
    redis, file = service.database.redis, tmp_path / "backup"
    with pytest.raises(ArchiveError, match="not the archive"):
        backup.back_up(redis, file, str(tmp_path / "mistyped"))
    (tmp_path / "archive/scada/T01/2024-02.parquet").unlink()
    with pytest.raises(ArchiveError, match=r"2024-02\.parquet: the file is missing"):
        backup.back_up(redis, file)
    assert not file.exists()


def test_the_commands_find_a_data_directorys_archive_after_it_has_moved(service, tmp_path):
    backup.back_up(service.database.redis, tmp_path / "first")
    assert call_command("restore", tmp_path / "first", "--data-dir", tmp_path / "a").returncode == 0
    moved = (tmp_path / "a").rename(tmp_path / "b")
    done = call_command("reindex", "--data-dir", moved)
    assert done.stdout == f"files found in {moved / 'archive'}: 4\n", done.stderr
    with embedded_server(moved) as server:
        database = Database(Connection(server.url), 1)
        archive_link.attach(database, None, moved)
        assert everything(database) == everything(service.database)
