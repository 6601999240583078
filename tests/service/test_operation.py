"""Data faults mixed with what operators do. `harness/stateful/` has the steps and the checks."""

import pytest

from harness.stateful.machine import SIGNAL, Operation, run
from turbinewatch.store.embedded import embedded_server
from turbinewatch.times import DAY, format_time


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


def test_random_steps_keep_every_promise(url):
    assert run(url, sequences=3, steps=8, random_seed=0)["ok seen"]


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


def test_models_follow_a_renaming_before_any_data_has_come(fleet):
    fleet.turbine = "T02"
    fleet.rename()


def test_a_retired_turbine_that_returns_under_a_new_name_has_its_models(fleet):
    fleet.begin(days=1)
    fleet.retire()
    fleet.rename(times=2, then="queue")
    fleet.live(fault="none", hours=3)
    assert fleet.site.call("GET", "/v1/turbines/T02").json()["components"]["gearbox"]["watched"]


def test_nothing_is_ok_while_the_first_rows_after_an_outage_wait(fleet):
    fleet.begin(days=2)
    fleet.back_up(then="queue")
    fleet.live(fault="none", hours=30, then="queue")
    fleet.restore(keeps_archive=False)
    fleet.live(fault="none", hours=1)
    assert fleet.site.call("GET", "/v1/turbines/T03").json()["state"] == "unknown"


def test_the_count_of_expired_rows_follows_a_renaming(fleet):
    fleet.begin(days=12, then="queue")
    fleet.configure(retention=10, archive_after="8d", signals=[SIGNAL], grouped=[])
    fleet.rename()
    assert fleet.ledger.deleted == 2 * 144


def test_what_is_repeated_or_corrected_while_it_waits_is_counted_and_kept(fleet):
    fleet.begin(days=1, then="queue")
    for change in (0, 0, 1):
        fleet.send_a_stray_row(shift=30 * DAY, change=change, then="queue")
    fleet.live(fault="gaps", hours=3, then="queue")
    for change in (1, 2, 0):
        fleet.send_old_rows(back=5, hours=5, change=change, then="queue")
    fleet.check(is_thorough=True)


@pytest.mark.parametrize("has_scada", [True, False])
def test_after_a_rewind_frames_that_are_sent_again_are_scored(fleet, has_scada):
    def tower_times():
        [page] = fleet.site.pages("/v1/turbines/T01/history?name=mode.*")
        return {point["time"] for point in page["indicators"]}

    def send_frames(shift):
        fleet.send_frames(shift=shift)
        fleet.site.call("POST", "/v1/turbines/T01/flush")
        fleet.check()

    fleet.turbine = "T01"
    fleet.live(fault="none" if has_scada else "stopped", hours=3)
    send_frames(0)
    right = tower_times()
    send_frames(30 * DAY)
    assert tower_times() > right > set()
    fleet.rewind(back=0)
    assert tower_times() == right
    assert fleet.site.call("GET", "/v1/turbines/T01").json()["data_until"] == format_time(fleet.now)

    # Only SCADA is kept as it came, so `revert` cannot put back what was made of frames.
    fleet.rewind(back=2)
    fleet.revert(back=5)
    assert tower_times() == set()
    fleet.look()
    send_frames(0)
    assert tower_times() == right
