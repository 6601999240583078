"""Data faults mixed with what operators do. `harness/stateful/` has the steps and the checks."""

import pytest

from harness.stateful.machine import SIGNAL, Operation
from turbinewatch.store.embedded import embedded_server
from turbinewatch.times import DAY


@pytest.fixture(scope="module")
def url(tmp_path_factory):
    with embedded_server(tmp_path_factory.mktemp("store")) as server:
        yield server.url


@pytest.fixture
def fleet(url):
    """Each step ends with every check, unless it is left queued."""
    operation = Operation(url)
    yield operation
    operation.teardown()


def test_a_rewind_withdraws_for_good_what_a_former_name_stored(fleet):
    fleet.begin()
    fleet.rename()
    fleet.rewind(back=30)
    fleet.revert(back=5)


def test_a_correction_outlasts_a_second_renaming(fleet):
    fleet.begin()
    fleet.rename(then="queue")
    fleet.send_old_rows(back=30, hours=1, change=1)
    fleet.rename()


def test_a_turbine_is_renamed_while_all_its_data_is_in_the_backlog(fleet):
    fleet.begin(days=1, then="queue")
    fleet.rename()


def test_the_count_of_expired_rows_follows_a_renaming(fleet):
    fleet.begin(days=12, then="queue")
    fleet.configure(retention=10, archive_after="8d", signals=[SIGNAL], grouped=[])
    fleet.rename()
    assert fleet.ledger.deleted == 2 * 144


def test_what_is_repeated_or_corrected_while_it_waits_is_counted_and_kept(fleet):
    fleet.begin(days=1, then="queue")
    for change in (0, 0, 1):
        fleet.send_a_stray_row(shift=30 * DAY, change=change, then="queue")
    fleet.send_frames(shift=30 * DAY, times=2, then="queue")
    fleet.live(fault="gaps", hours=3, then="queue")
    for change in (1, 2, 0):
        fleet.send_old_rows(back=5, hours=5, change=change, then="queue")
    fleet.check(is_thorough=True)
