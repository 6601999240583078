"""What goes wrong with a service that has its embedded Redis, while it is hard at work."""

import os
import random
import signal
import time

from harness import backlogs, trial, years_of_rows
from harness.processes import Service, wait_for
from harness.receiver import Receiver

LEASE_S = 2
KILLS = ("api", "worker", "valkey", "service", "archiving")


def kill(service, what, rng):
    if what == "service":
        service.kill()
        service.launch()
    else:
        os.kill(rng.choice(wait_for(lambda: service.children(what), what)), signal.SIGKILL)


def freeze_a_worker(service, rng, gateway, share):
    """Past its lease, so that it wakes with work in hand that another has done since."""
    worker = rng.choice(wait_for(lambda: service.children("worker"), "a worker"))
    os.kill(worker, signal.SIGSTOP)
    try:
        gateway.advance_to(share)
        time.sleep(2.5 * LEASE_S)
    finally:
        os.kill(worker, signal.SIGCONT)


def kill_while_archiving(service, rng, files, gateway, share):
    """Just as a file is replaced, when its rows are still in Redis too."""
    wait_for(lambda: _is_processing(service), "processing to resume")
    victims = {job: service.children(job) for job in ("worker", "valkey")}
    with years_of_rows.until_a_write(files):
        gateway.allowed = share
    for pid in victims[rng.choice(sorted(victims))]:
        os.kill(pid, signal.SIGKILL)


def run_with_faults(folder, faults, seed, report=lambda *_: None, s3=None, days=trial.DAYS):
    rng = random.Random(seed)
    with Receiver() as receiver:
        config = trial.configuration(receiver, lease=f'"{LEASE_S}s"', **years_of_rows.SETTINGS)
        config += years_of_rows.TOML + backlogs.TOML
        flags = "--models", trial.models_folder(folder, backlogs.models()), "--workers", 2
        flags += ("--archive", s3.url) if s3 else ()
        env = trial.ENV | (s3.env if s3 else {})
        with Service(folder, *flags, config=config, env=env) as service:
            files = s3.files if s3 else service.data_dir / "archive"
            old, late, gateway = (
                trial.Gateway(service.url, source=source)
                for source in (
                    years_of_rows.requests(),
                    backlogs.requests(days),
                    trial.requests(days),
                )
            )
            gateway.pause_s = 0.02
            for each in (old, late, gateway):
                each.allowed = 0.0
                each.start()
            for number, fault in enumerate(faults, start=1):
                share = number / (len(faults) + 1)
                late.allowed = share
                if fault == "archiving":
                    kill_while_archiving(service, rng, files, old, share)
                    continue
                old.allowed = share
                if fault == "freeze":
                    freeze_a_worker(service, rng, gateway, share)
                    continue
                if fault == "receiver":
                    receiver.stop()
                gateway.advance_to(share)
                time.sleep(rng.uniform(0, 0.12))
                if fault == "receiver":
                    service.drain()
                    receiver.start()
                else:
                    kill(service, fault, rng)
                # Mostly the next fault finds the workers at work; now and then, still starting.
                if rng.random() < 0.8:
                    wait_for(lambda: _is_processing(service), "processing to resume")
                report(number, fault)
            for each in (old, late, gateway):
                each.finish()
            wait_for(service.is_ready, "the service to be ready")
            apart = [years_of_rows.TURBINE, backlogs.TURBINE]
            trial.assert_nothing_lost(service, receiver, apart, days)
            backlogs.assert_as_if_in_order(service, days)
            years_of_rows.assert_each_row_once(service, files)
            assert service.get("/v1/set-aside") == []
            assert "Traceback" not in service.log
            return len(receiver.delivered)


def _is_processing(service):
    # Asked too often, the API would take the cores from the processes that are starting.
    time.sleep(0.15)
    return (
        service.is_ready() and "turbinewatch_shards_unowned 0" in service.http.get("/metrics").text
    )
