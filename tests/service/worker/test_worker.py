import faulthandler
import threading
import time
import tomllib

import numpy as np
import pytest

from harness import scenario, trial
from harness.inline import Inline
from harness.scenario import CONFIG, FARM, START
from turbinewatch.config import Config
from turbinewatch.data import Batch, Frame, Rows
from turbinewatch.engine.series import INDICATOR, SCADA
from turbinewatch.service import overview
from turbinewatch.service.worker.loaded_turbine import LoadedTurbine
from turbinewatch.service.worker.loop import Worker
from turbinewatch.store import messages, outbox, shards, stream, turbines
from turbinewatch.store.history import History
from turbinewatch.store.models import ModelStore
from turbinewatch.store.stream import PackedBatch
from turbinewatch.times import DAY, MINUTE, SECOND, WINDOW


def noise(turbine, start_s, seconds):
    samples = np.random.default_rng(start_s).normal(size=(1, 50 * seconds)).astype("f4")
    return Batch(turbine, [Frame(START + start_s * SECOND, 50, ("acc_top",), samples)])


def rows(turbine, first_day, last_day):
    return Batch(
        turbine, rows=[FARM.rows(turbine, START + first_day * DAY, START + last_day * DAY)]
    )


def saved_state(service, turbine):
    return service.database.redis.call(
        "HGET", turbines.CHECKPOINTS.key(service.database.shard_of(turbine)), turbine
    )


def test_an_open_window_lives_in_the_stream_and_survives_a_kill(store_url):
    service = Inline(store_url, Config())
    service.send(*(noise("T", s, 10) for s in range(0, 300, 10)))
    service.settle()
    assert (service.backlog, service.stream_length, saved_state(service, "T")) == (0, 30, None)
    service.restart()
    service.send(*(noise("T", s, 10) for s in range(300, 600, 10)))
    service.settle()
    assert (service.counts("T").values, service.counts("T").duplicates) == (30_000, 0)
    assert len(History(service.database, "T").read(f"{INDICATOR}langevin.k")) == 1
    assert service.stream_length == 0


def test_an_idle_turbine_is_saved_so_that_its_stream_can_be_trimmed(store_url):
    service = Inline(store_url, Config())
    service.send(noise("T", 0, 10))
    service.settle()
    service.settle(wait_s=70)
    assert service.stream_length == 0
    service.restart()
    service.send(noise("T", 0, 20))
    service.settle()
    assert (service.counts("T").values, service.counts("T").duplicates) == (1000, 500)


def test_a_worker_that_wakes_after_losing_its_shard_changes_nothing(store_url):
    service = Inline(store_url, Config())
    service.settle()
    sleeper = service.worker
    service.restart()
    service.send(rows("T01", 0, 1))
    service.settle()
    service.send(rows("T01", 1, 2))
    # It believes that it has only just renewed its leases.
    sleeper._next_beat = float("inf")
    sleeper.turn()
    assert service.counts("T01").rows == 144
    assert service.database.shard_number("T01") not in sleeper.owned


def test_two_workers_share_the_shards(store_url):
    service = Inline(store_url, Config())
    service.settle()
    second = Worker("second", service.config, service.database, service.now)
    for _ in range(2):
        second.turn()
        service.settle()
    assert len(second.owned) == len(service.worker.owned) == 8
    assert sorted([*second.owned, *service.worker.owned]) == list(range(16))


def test_a_bad_entry_or_state_is_set_aside_and_stalls_nothing(store_url):
    service = Inline(store_url, Config({"service": {"shards": 1}}))
    service.database.redis.call(
        "HSET", turbines.CHECKPOINTS.key(service.database.shards[0]), "T02", b"not a state"
    )
    stream.append_data(service.database, [PackedBatch("T01", b"not an entry", False)], 10**9)
    service.send(rows("T01", 0, 1), rows("T02", 0, 1))
    service.settle()
    service.restart()
    service.settle()
    assert (service.counts("T01").rows, service.counts("T02").rows, service.backlog) == (
        144,
        144,
        0,
    )
    assert sorted((i.turbine, i.what, i.payload) for i in turbines.set_aside(service.database)) == [
        ("T01", "an entry", b"not an entry"),
        ("T02", "saved state", b"not a state"),
    ]


def test_a_model_that_no_longer_fits_is_set_aside_and_named(store_url, tmp_path):
    service = Inline(store_url, Config({"tower": {"top": "other"}}), trial.models_folder(tmp_path))
    service.send(rows("T01", 0, 1))
    service.settle()
    summary = turbines.SUMMARIES.get_or_empty(service.database, "T01")
    assert "fit it again" in summary.refused_models["tower"]
    assert "temperature.generator_temp" in summary.indicators


def test_a_restart_does_not_undo_a_choice_made_after_the_folder_was_loaded(store_url, tmp_path):
    folder = trial.models_folder(tmp_path)
    model_store = ModelStore(Inline(store_url, CONFIG, folder).database, "T01")
    other = next(m for m in scenario.models() if m.turbine == "T02")
    model_store.activate([model_store.add(other, "upload", "now").version])
    assert (
        ModelStore(Inline(store_url, CONFIG, folder).database, "T01").active()[other.name]
        == other.version
    )


def test_a_new_turbines_first_modes_show_before_its_scada_is_given_up_on(store_url):
    service = Inline(store_url, CONFIG)
    service.send(Batch("T01", [FARM.frames("T01", START, START + WINDOW)[1]]))
    service.settle()
    assert (
        "mode.B1.1.frequency" in turbines.SUMMARIES.get_or_empty(service.database, "T01").indicators
    )
    service.send(
        Batch("T01", [FARM.frames("T01", START, START + WINDOW)[0]], rows("T01", 0, 1).rows)
    )
    service.settle()
    names = turbines.SUMMARIES.get_or_empty(service.database, "T01").indicators
    assert ("mode.B1.fa.frequency" in names, "mode.B1.1.frequency" in names) == (True, False)


def test_a_quiet_turbine_raises_one_silence_alert_that_its_data_ends(store_url):
    service = Inline(store_url, Config())
    service.send(rows("T03", 0, 1))
    service.settle()
    service.settle(wait_s=80 * 60)
    assert service.alerts() == []
    service.settle(wait_s=15 * 60)
    service.settle(wait_s=3 * 3600)
    assert [(a.kind, a.component, a.status) for a in service.alerts()] == [
        ("silence", "gateway", "firing")
    ]
    service.send(rows("T03", 1, 2), on_its_clock=True)
    service.settle()
    assert [alert.status for alert in service.alerts()] == ["resolved"]


@pytest.mark.parametrize("first_day", [0, -9000], ids=["last row again", "reset clock"])
def test_a_gateway_that_sends_nothing_new_is_silent(store_url, tmp_path, first_day):
    config = Config(tomllib.loads(scenario.TOML) | {"timing": {"silence": "30s"}})
    service = Inline(store_url, config, trial.models_folder(tmp_path))
    service.send(rows("T03", 0, 1))
    service.settle()
    old = rows("T03", 0, 1).rows[0]
    for number in range(4):
        time.sleep(0.002)
        row = old.take(slice(number, number + 1) if first_day else slice(-1, None))
        service.send(Batch("T03", rows=[Rows(row.times + first_day * DAY, row.columns)]))
        service.settle(wait_s=10)
    (alert,) = service.alerts()
    assert (alert.kind, alert.status) == ("silence", "firing")
    assert "repeated or old" in alert.summary
    gearbox = overview.of_turbine(service.database, config, "T03").components["gearbox"]
    assert (gearbox["state"], gearbox["watched"]) == ("unknown", False)


def test_an_alert_of_old_data_pages_once_the_present_shows_it_still_open(store_url, tmp_path):
    slack = {"name": "chat", "format": "slack", "url": "http://127.0.0.1:9/"}
    config = Config(tomllib.loads(scenario.TOML) | {"webhooks": [slack]})
    service = Inline(store_url, config, trial.models_folder(tmp_path))
    today = (time.time_ns() - START) // DAY
    for first, last, paged in ((today - 9, today - 4, []), (today - 4, today, ["coverage"])):
        batch = rows("T03", first, last)
        del batch.rows[0].columns["gearbox_bearing_temp"], batch.rows[0].columns["generator_temp"]
        service.send(batch)
        service.settle(wait_s=15)
        waiting = outbox.all_waiting(service.database, "chat")
        assert len(service.alerts(status="firing")) == 2
        assert [each.notification.transition.alert.kind for each in waiting] == 2 * paged


def test_a_silence_marker_that_data_has_overtaken_is_void(store_url):
    service = Inline(store_url, Config())
    service.send(rows("T03", 0, 1))
    stream.append_control(service.database, {"T03": messages.Quiet(1, 90 * MINUTE)})
    service.settle()
    assert service.alerts() == []


def test_history_older_than_the_retention_is_forgotten(store_url):
    service = Inline(store_url, Config({"service": {"retention": "3d"}}))
    service.send(rows("T03", 0, 10))
    service.settle()
    power = History(service.database, "T03").read(f"{SCADA}power")
    assert (power.times[0], len(power)) == (START + 7 * DAY, 3 * 144)


def test_losing_a_state_closes_its_alerts_and_keeps_its_models(store_url, tmp_path):
    service = Inline(store_url, CONFIG, trial.models_folder(tmp_path))
    service.send(*(rows(turbine, 0, 3) for turbine in FARM.turbines))
    service.settle(wait_s=70)
    assert [alert.status for alert in service.alerts(turbine="T02")] == ["firing"]
    service.database.redis.call(
        "HSET", turbines.CHECKPOINTS.key(service.database.shard_of("T02")), "T02", b"damaged"
    )
    service.restart()
    service.settle()
    assert [alert.status for alert in service.alerts(turbine="T02")] == ["resolved"]
    service.send(rows("T02", 3, 4))
    service.settle()
    assert (
        "temperature.generator_temp"
        in turbines.SUMMARIES.get_or_empty(service.database, "T02").indicators
    )


def test_an_entry_that_outlasts_the_lease_is_not_taken_over(store_url, monkeypatch):
    service = Inline(store_url, Config({"service": {"lease": "1s", "shards": 1}}))
    stopping, thefts, apply = threading.Event(), [], LoadedTurbine.apply

    def slowly(turbine, entry):
        time.sleep(1.5)
        thefts.append(shards.acquire(service.database, 0, "thief", 1000))
        stopping.set()
        apply(turbine, entry)

    monkeypatch.setattr(LoadedTurbine, "apply", slowly)
    service.send(rows("T03", 0, 1))
    try:
        service.worker.run(stopping, drain_s=1)
    finally:
        faulthandler.cancel_dump_traceback_later()
    assert (set(thefts), service.counts("T03").rows) == ({None}, 144)
