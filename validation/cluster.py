"""API and worker replicas on a real Redis Cluster, through a resharding and a failover.

python -m validation.cluster
"""

import shutil
import tempfile
import time
import zlib
from contextlib import ExitStack
from pathlib import Path

from redis.crc import key_slot

from harness import trial
from harness.processes import Service, wait_for
from harness.receiver import Receiver
from harness.servers import VALKEY, Cluster

TAKEOVER_S = 15


def reshard(cluster: Cluster, gateway: trial.Gateway, share: float) -> None:
    """Every slot that the service uses moves to another primary, under load."""
    tags = ["meta", *map(str, range(16))]
    for number, tag in enumerate(tags, start=1):
        slot = key_slot(tag.encode())
        gateway.allowed += (share - gateway.allowed) / (len(tags) + 1 - number)
        target = next(node for node in cluster.primaries() if node is not cluster.owner(slot))
        cluster.move_slot(slot, target)
    gateway.advance_to(share)


def fail_over(cluster: Cluster, gateway: trial.Gateway, share: float) -> None:
    slot = key_slot(str(zlib.crc32(b"T01") % 16).encode())
    wait_for(cluster.is_whole, "the replicas to be in step")
    primary = cluster.owner(slot)
    gateway.allowed = share
    time.sleep(0.3)
    primary.kill()
    wait_for(lambda: cluster.owner(slot) not in (primary, None), "a replica to be promoted")
    primary.start()
    gateway.advance_to(share)


def take_over(api: Service, worker: Service, gateway: trial.Gateway, share: float) -> float:
    wait_for(lambda: "turbinewatch_workers 2" in api.http.get("/metrics").text, "two workers")
    api.drain()
    worker.kill()
    killed = time.monotonic()
    gateway.advance_to(share)
    wait_for(lambda: "turbinewatch_workers 1" in api.http.get("/metrics").text, "one worker")
    wait_for(lambda: "shards_unowned 0" in api.http.get("/metrics").text, "every shard to be held")
    api.drain()
    return time.monotonic() - killed


def main() -> None:
    program = shutil.which("redis-server") or VALKEY
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        cluster = stack.enter_context(Cluster(folder / "redis", program, replicas=1))
        receiver = stack.enter_context(Receiver())
        config, models = (
            trial.configuration(receiver, wait_for_replicas=1),
            trial.models_folder(folder),
        )

        def replica(name: str, role: str) -> Service:
            flags = "--role", role, "--redis", cluster.url, "--models", models, "--workers", 1
            return stack.enter_context(Service(folder / name, *flags, config=config, env=trial.ENV))

        apis = [replica(f"api{number}", "api") for number in range(2)]
        workers = [replica(f"worker{number}", "worker") for number in range(2)]
        gateway = trial.Gateway(*(api.url for api in apis))
        gateway.allowed, gateway.pause_s = 0.0, 0.02
        gateway.start()
        gateway.advance_to(0.1)
        reshard(cluster, gateway, 0.4)
        print("resharded", flush=True)
        fail_over(cluster, gateway, 0.7)
        print("failed over", flush=True)
        takeover_s = take_over(apis[0], workers[0], gateway, 0.75)
        apis[1].kill()
        gateway.finish()
        trial.assert_nothing_lost(apis[0], receiver)
        for service in (*apis, *workers):
            assert "Traceback" not in service.log, service.log
    print(f"{Path(program).name}: equal to replay; takeover and catch-up in {takeover_s:.1f} s")
    if takeover_s > TAKEOVER_S:
        raise SystemExit(f"the takeover took more than {TAKEOVER_S} s")


if __name__ == "__main__":
    main()
