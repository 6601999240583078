"""What the retention deletes, and what it must not."""

import pytest

from tests.archive.stored import archived_power, days_in_redis, feed, power, rows, service_with
from turbinewatch.store import archive_index, archiving, retirement, turbines


@pytest.mark.parametrize("state_is_lost_by", ["retiring", "reindexing"])
def test_days_after_a_leap_delete_nothing_of_a_turbine_that_starts_afresh(
    store_url, tmp_path, state_is_lost_by
):
    service = service_with(store_url, tmp_path / "archive")
    feed(service, rows(0, 30))
    retirement.request(service.database, "T01")
    service.settle()
    if state_is_lost_by == "reindexing":
        service.database.redis.call("FLUSHALL")
        service = service_with(store_url, tmp_path / "archive")
        archive_index.reindex(service.database, service.database.archive)
    one_row = rows(690, 691)
    one_row.rows[0] = one_row.rows[0].take(slice(1))
    for batch in (one_row, rows(690, 696)):
        feed(service, batch)
        assert archived_power(tmp_path / "archive") == list(range(30 * 24))
    assert turbines.EXPIRED_ROWS.get_or_empty(service.database, "T01") == 0
    feed(service, rows(696, 698))
    assert power(service) == list(range(690 * 24, 698 * 24))
    assert turbines.EXPIRED_ROWS.get_or_empty(service.database, "T01") == 30 * 24


def test_a_cut_month_holds_up_no_other(store_url, tmp_path):
    service = service_with(store_url, tmp_path / "archive", retention="60d")
    feed(service, rows(0, 20))
    january = tmp_path / "archive/scada/T01/2024-01.parquet"
    january.write_bytes(january.read_bytes()[:-20])
    feed(service, rows(20, 60))
    assert days_in_redis(service) == [*range(5, 12), *range(45, 60)]
    assert archiving.blocked_turbines(service.database) == 1
    feed(service, rows(60, 80))
    service.settle(wait_s=11)
    assert power(service) == list(range(19 * 24, 80 * 24))
    assert archiving.blocked_turbines(service.database) == 0
