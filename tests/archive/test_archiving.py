"""History on its way from Redis to the archive, and out of both."""

import shutil

import numpy as np
import pytest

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
from turbinewatch.archive.folder import Folder
from turbinewatch.archive.storage import ArchiveError
from turbinewatch.data import Batch, Rows
from turbinewatch.service.metrics import exposition
from turbinewatch.store import archive_index, archiving, backup
from turbinewatch.store.history import History
from turbinewatch.times import DAY, HOUR


def metric(service, name):
    lines = exposition(service.database, service.config).decode().splitlines()
    return next(
        float(line.split()[1]) for line in lines if line.startswith(f"turbinewatch_{name} ")
    )


def test_a_store_that_had_no_archive_moves_over_and_reads_the_same(store_url, place):
    location, files = place
    service = service_with(store_url, None)
    feed(service, rows(0, 50))
    rng = np.random.default_rng(0)
    fields = rng.normal(size=(50 * 24, 5))
    fields[::3, 1:] = np.nan
    write(service, "indicator:a|b", hours(0, 50), fields)
    write(service, "indicator:rare", hours(3, 4), fields[:24])
    write(service, "record:wider", hours(0, 5), rng.normal(size=(120, 3)))
    write(service, "record:wider", hours(4, 45), rng.normal(size=(41 * 24, 7)))
    write(service, "record:gappy", [START + 1_000_000], [np.nan, np.inf])
    for odd in ("time", "Turbine", "signal:x", "*", "^a.*$", "温度 1"):
        write(service, f"scada:{odd}", hours(1, 2), rng.normal(size=24))
    before = everything(service.database)
    assert days_in_redis(service) == list(range(50))

    service = service_with(store_url, location)
    service.settle()
    assert days_in_redis(service) == list(range(35, 50))
    assert archived_power(files) == list(range(35 * 24))
    assert everything(service.database) == before
    assert History(service.database, "T01").read(
        "record:wider", until=START + DAY
    ).values.shape == (24, 3)
    assert power(service, since=START + 34 * DAY + HOUR, until=START + 36 * DAY) == list(
        range(34 * 24 + 1, 36 * 24)
    )
    # A replica that was not told of the archive finds it.
    assert everything(service_with(store_url, None).database) == before


def test_a_month_stays_one_file_however_many_days_are_added(store_url, tmp_path):
    service = service_with(store_url, tmp_path / "archive", archive_after="1d")
    for day in range(16):
        feed(service, rows(day, day + 1))
    names = sorted(path.name for path in (tmp_path / "archive/scada/T01").iterdir())
    assert names == ["2024-01.parquet", "2024-02.parquet"]
    assert archived_power(tmp_path / "archive") == list(range(14 * 24))
    service.settle(wait_s=70)
    writes = metric(service, "archive_writes_total")
    service.restart()
    service.settle()
    assert metric(service, "archive_writes_total") == writes == 14


def test_late_rows_late_signals_and_corrections_join_an_archived_month(store_url, place):
    location, files = place
    service = service_with(store_url, location)
    feed(service, rows(0, 3), rows(4, 40))
    corrections = [Rows.from_records([(START + HOUR, {"power": value})]) for value in (-1, -2)]
    service.send(rows(3, 4), rows(1, 2, signals=["wind_speed"]), Batch("T01", rows=corrections))
    while service.worker.turn():
        pass
    wanted = [0, -2, *range(2, 40 * 24)]
    assert power(service) == wanted, "while they are in Redis"
    service.settle()
    assert days_in_redis(service)[0] == 25
    assert (power(service), archived_power(files)) == (wanted, wanted[: 25 * 24])
    assert len(History(service.database, "T01").read("scada:wind_speed")) == 24


def test_a_row_that_comes_while_its_day_is_being_archived_is_kept(store_url, tmp_path, monkeypatch):
    service, store = service_with(store_url, tmp_path / "archive"), Folder.write

    def interrupted(folder, name, *rest):
        store(folder, name, *rest)
        if name.endswith("2024-01.parquet"):
            monkeypatch.undo()
            write(service, "scada:power", [START], [-1])

    monkeypatch.setattr(Folder, "write", interrupted)
    feed(service, rows(0, 20))
    assert (power(service)[:2], days_in_redis(service)[:2]) == ([-1, 1], [0, 5])
    service.settle()
    assert (archived_power(tmp_path / "archive")[:2], days_in_redis(service)[0]) == ([-1, 1], 5)


def test_a_reader_misses_no_day_that_moves_or_expires_while_it_reads(store_url, tmp_path):
    service = service_with(store_url, tmp_path / "archive", retention="30d")
    feed(service, rows(0, 20))
    early, unread = History(service.database, "T01"), History(service.database, "T01")
    assert len(early.read("scada:power")) == 20 * 24
    feed(service, rows(20, 34))
    write(service, "scada:power", [START + 10 * DAY], [240])
    assert early.read("scada:power").values.ravel().tolist() == list(range(3 * 24, 34 * 24))
    assert len(unread.read("scada:power", until=START + 5 * DAY)) == 2 * 24


class Killed(BaseException):
    pass


def test_a_kill_after_any_step_loses_and_doubles_nothing(store_url, tmp_path, monkeypatch):
    steps_left = [-1]

    def mortal(step):
        def run(*arguments):
            step(*arguments)
            steps_left[0] -= 1
            if steps_left[0] == 0:
                raise Killed

        return run

    for owner, name in ((Folder, "write"), (Folder, "delete"), (archiving.HistorySweep, "_record")):
        monkeypatch.setattr(owner, name, mortal(getattr(owner, name)))
    for steps in range(1, 100):
        files, steps_left[0] = tmp_path / str(steps), -1
        service_with(store_url, None).database.redis.call("FLUSHALL")
        service = service_with(store_url, files, retention="40d")
        feed(service, rows(0, 35))
        # This adds to February, starts March, deletes January and trims February.
        steps_left[0] = steps
        try:
            feed(service, rows(35, 58))
            break
        except Killed:
            pass
        kept, archived = power(service), archived_power(files)
        assert kept == list(range(int(kept[0]), 58 * 24)) and kept[0] <= 17 * 24
        assert len(set(archived)) == len(archived)
        service.restart()
        service.settle()
        assert power(service) == list(range(17 * 24, 58 * 24))
        assert archived_power(files) == list(range(17 * 24, 43 * 24))
        assert days_in_redis(service)[0] == 43
    assert steps == 11


@pytest.mark.parametrize("frozen_in", ["read", "write"])
def test_a_worker_that_wakes_after_its_lease_cannot_undo_its_successor(
    store_url, tmp_path, monkeypatch, frozen_in
):
    files = tmp_path / "archive"
    frozen, step = service_with(store_url, files), getattr(Folder, frozen_in)

    def overtaken(folder, name, *rest):
        if not name.endswith("2024-01.parquet"):
            return step(folder, name, *rest)
        monkeypatch.undo()
        found = None if rest else step(folder, name)
        successor = service_with(store_url, files)
        feed(successor, rows(20, 25))
        write(successor, "scada:power", [START], [-1])
        successor.settle()
        return step(folder, name, *rest) if rest else found

    monkeypatch.setattr(Folder, frozen_in, overtaken)
    feed(frozen, rows(0, 20))
    assert archived_power(files) == [-1, *range(1, 10 * 24)]
    assert power(frozen) == [-1, *range(1, 25 * 24)]


def test_retention_counts_the_same_in_both_stores(store_url, place):
    location, files = place
    service = service_with(store_url, location, retention="20d")
    feed(service, rows(0, 30))
    assert power(service) == list(range(9 * 24, 30 * 24))
    feed(service, rows(30, 36))
    assert power(service) == list(range(15 * 24, 36 * 24))
    assert archived_power(files) == list(range(15 * 24, 21 * 24))
    assert [path.name for path in (files / "scada/T01").iterdir()] == ["2024-02.parquet"]


def test_while_s3_is_away_nothing_leaves_redis_and_a_metric_says_so(store_url, s3, caplog):
    service = service_with(store_url, s3.url, retention="30d")
    feed(service, rows(0, 20))
    s3.kill()
    feed(service, rows(20, 40))
    assert days_in_redis(service) == list(range(5, 40))
    assert metric(service, "archive_blocked_turbines") == 1
    assert metric(service, "archive_failures_total") == 1
    assert "stays in Redis" in caplog.text and s3.env["AWS_SECRET_ACCESS_KEY"] not in caplog.text
    assert len(power(service, since=START + 5 * DAY)) == 35 * 24
    with pytest.raises(ArchiveError):
        power(service)
    s3.start()
    service.settle(wait_s=11)
    assert metric(service, "archive_blocked_turbines") == 0
    assert (days_in_redis(service)[0], power(service)) == (25, list(range(9 * 24, 40 * 24)))


def test_an_archive_that_cannot_be_written_shows_before_any_day_is_old(store_url, tmp_path):
    (tmp_path / "file").write_text("")
    service = service_with(store_url, tmp_path / "file/archive")
    feed(service, rows(0, 1))
    assert metric(service, "archive_blocked_turbines") == 1


def test_a_full_redis_is_still_emptied(store_url, tmp_path):
    feed(service_with(store_url, None), rows(0, 20))
    service = service_with(store_url, tmp_path / "archive")
    while service.worker.turn():
        pass
    service.database.redis.call("CONFIG", "SET", "maxmemory", 1)
    service.sweeper.turn()
    assert days_in_redis(service)[0] == 5


def test_another_folder_is_not_written_to_until_the_archive_is_copied_there(store_url, tmp_path):
    feed(service_with(store_url, tmp_path / "first"), rows(0, 27))
    service = service_with(store_url, tmp_path / "second")
    feed(service, rows(27, 30))
    assert (days_in_redis(service)[0], (tmp_path / "second").exists()) == (12, False)
    shutil.move(tmp_path / "first", tmp_path / "second")
    service.settle(wait_s=11)
    assert (days_in_redis(service)[0], power(service)) == (15, list(range(30 * 24)))


@pytest.mark.parametrize("fault", ["is missing", "is damaged", "lacks rows"])
def test_a_spoilt_file_is_an_error_and_no_gap_until_the_archive_is_reindexed(
    store_url, tmp_path, fault
):
    service = service_with(store_url, tmp_path / "archive")
    file = tmp_path / "archive/scada/T01/2024-01.parquet"
    feed(service, rows(0, 17))
    earlier = file.read_bytes()
    feed(service, rows(17, 20))
    file.write_bytes(earlier if fault == "lacks rows" else earlier[:-20])
    if fault == "is missing":
        file.unlink()
    with pytest.raises(ArchiveError, match=f"2024-01.parquet: the file {fault}"):
        power(service)
    with pytest.raises(ArchiveError, match=f"2024-01.parquet: the file {fault}"):
        backup.back_up(service.database.redis, tmp_path / "backup")
    feed(service, rows(20, 22))
    assert (days_in_redis(service)[0], metric(service, "archive_blocked_turbines")) == (5, 1)
    file.unlink(missing_ok=True)
    archive_index.reindex(service.database, service.database.archive)
    service.settle(wait_s=11)
    assert (days_in_redis(service)[0], power(service)) == (7, list(range(5 * 24, 22 * 24)))
