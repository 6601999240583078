"""The entry point of the service's processes. The plan comes on standard input."""

import gc
import logging
import os
import signal
import socket
import sys
import threading
import time
from pathlib import Path

import msgspec

from turbinewatch.config import Config
from turbinewatch.errors import InputError
from turbinewatch.service.opening import open_planned_store
from turbinewatch.service.plan import ProcessPlan
from turbinewatch.store.connection import StoreUnavailableError
from turbinewatch.store.database import Database
from turbinewatch.store.faults import StoreFault

log = logging.getLogger("turbinewatch")
DRAIN_S = 15.0
_LAST_DELIVERIES_S = 2.0
_REQUESTS_GRACE_S = 5


def configure_logging() -> None:
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s", force=True)
    level = os.environ.get("TURBINEWATCH_LOG", "info").upper()
    log.setLevel(logging.getLevelNamesMapping().get(level, logging.INFO))


def _end_with_supervisor() -> None:
    """Its end of the pipe closes however it dies. Nothing is lost by ending abruptly."""
    while os.read(0, 1):
        pass
    os._exit(1)


def _connect(plan: ProcessPlan, config: Config) -> Database:
    # An API installs the models before it takes data; with none here, a worker does.
    folder = Path(plan.models_dir) if plan.models_dir and plan.role == "worker" else None
    has_warned = False
    while True:
        try:
            return open_planned_store(plan, config, folder)
        except StoreUnavailableError as error:
            # The supervisor reports the other faults when it starts.
            if error.fault is StoreFault.EARLIER_RELEASE and not has_warned:
                log.warning("waiting: %s", error)
                has_warned = True
            time.sleep(0.5)


def _serve_http(plan: ProcessPlan, config: Config) -> None:
    import uvicorn

    from turbinewatch.service.api.app import create_app
    from turbinewatch.sources import wire

    if plan.role != "worker":
        wire.warm_up()
    settings = uvicorn.Config(
        create_app(plan, config),
        log_config=None,
        access_log=False,
        server_header=False,
        ws="none",
        timeout_keep_alive=75,
        timeout_graceful_shutdown=_REQUESTS_GRACE_S,
        ssl_certfile=plan.certificate,
        ssl_keyfile=plan.key,
    )
    # Collections stay frequent here: a failed request's error can keep its body in a cycle.
    gc.freeze()
    uvicorn.Server(settings).run([socket.socket(fileno=plan.listener_fd)])


def _work(plan: ProcessPlan, config: Config, name: str) -> None:
    from turbinewatch.monitors import all_monitors
    from turbinewatch.service.notifier.dispatcher import Dispatcher
    from turbinewatch.service.notifier.receiver import Receiver
    from turbinewatch.service.worker.loop import Worker
    from turbinewatch.service.worker.retention import Sweeper

    for kind in all_monitors():
        kind.warm_up()
    gc.freeze()
    # Thousands of engines make a full collection slow, and they make few cycles.
    gc.set_threshold(50_000, 20, 100)
    database = _connect(plan, config)
    # Until here there is nothing to finish, so a signal ends the process at once.
    stopping = threading.Event()
    signal.signal(signal.SIGTERM, lambda *_: stopping.set())
    worker_done = threading.Event()
    dispatchers = [
        Dispatcher(name, Receiver(receiver, config, plan.base_url), config, database)
        for receiver in config.webhooks
    ]
    threads = [threading.Thread(target=c.run, args=[worker_done], daemon=True) for c in dispatchers]
    for thread in threads:
        thread.start()
    worker = Worker(name, config, database)
    sweeper = Sweeper(config, database, worker.leases)
    threading.Thread(target=sweeper.run, args=[stopping], daemon=True).start()
    worker.run(stopping, DRAIN_S)
    worker_done.set()
    deadline = time.monotonic() + _LAST_DELIVERIES_S
    for thread in threads:
        thread.join(max(0.0, deadline - time.monotonic()))


def main(job: str, number: str) -> None:
    if job == "trainer":
        os.nice(15)
    configure_logging()
    plan = msgspec.json.decode(sys.stdin.buffer.readline(), type=ProcessPlan)
    threading.Thread(target=_end_with_supervisor, daemon=True).start()
    config, name = Config(plan.tables), f"{plan.instance}-{number}"
    try:
        if job == "api":
            _serve_http(plan, config)
        elif job == "worker":
            _work(plan, config, name)
        elif job == "trainer":
            from turbinewatch.service.trainer.loop import Trainer

            Trainer(name, config, _connect(plan, config)).run()
        else:
            from turbinewatch.service.demo.feeder import feed

            feed(plan.base_url)
    except InputError as error:
        log.error("%s", error)
        sys.exit(2)


if __name__ == "__main__":
    main(*sys.argv[1:])
