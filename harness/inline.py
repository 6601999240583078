"""A worker in the test's own process, turned by hand, on a clock that the test moves."""

import time

from turbinewatch.service.opening import open_store
from turbinewatch.service.worker.loop import Worker
from turbinewatch.service.worker.retention import Sweeper
from turbinewatch.store import archive_link, keys, messages, shards, stream, turbines, uptime
from turbinewatch.store.alerts import newest_first
from turbinewatch.store.stream import PackedBatch


class Inline:
    def __init__(self, url, config, models_dir=None, archive=None):
        self.config = config
        self.database = open_store(url, config, models_dir)
        archive_link.attach(self.database, archive and str(archive))
        self.ahead_s = 0.0
        self.ingest_is_up = True
        self.restart()

    def now(self):
        return time.time() + self.ahead_s

    def restart(self):
        """As after a kill: whatever was not committed is gone."""
        shards.expire_all(self.database)
        self.worker = Worker("inline", self.config, self.database, self.now)
        self.sweeper = Sweeper(self.config, self.database, self.worker.leases, self.now)

    def send(self, *batches, on_its_clock=False):
        """They arrive by the clock of Redis, unless by the one that the test moves."""
        packed = [
            PackedBatch(b.turbine, messages.encode(messages.Data(b)), bool(b.rows)) for b in batches
        ]
        arrived_ms = int(1000 * self.now()) if on_its_clock else None
        assert stream.append_data(self.database, packed, 10**12, arrived_ms) == set()

    def settle(self, wait_s=0.0):
        """Let time pass, and turn the worker until it has nothing to do."""
        self.let_pass(wait_s)
        idle_turns = 0
        while idle_turns < 3:
            self.let_pass(1.01 if idle_turns else 0)
            idle_turns = 0 if self.worker.turn() else idle_turns + 1
        self.sweeper.turn()

    def let_pass(self, seconds):
        """With the API up or down. Setting `ahead_s` instead is a step of the clock."""
        self.ahead_s += seconds
        passed_ms = int(1000 * seconds)
        if self.ingest_is_up:
            uptime.beat(self.database, self.config.defaults.timing.silence // 10**6)
            self.database.redis.call("HINCRBY", keys.UPTIME, "total", passed_ms)
        else:
            self.database.redis.call("HINCRBY", keys.UPTIME, "seen", -passed_ms)

    @property
    def backlog(self):
        return sum(shard.backlog for shard in shards.survey(self.database))

    @property
    def stream_length(self):
        return sum(self.database.on_every_shard(lambda shard: ("XLEN", shard.stream)))

    def counts(self, turbine):
        return turbines.PROGRESS.get(self.database, turbine).counts

    def alerts(self, **filters):
        return [stored.alert for stored in newest_first(self.database, **filters)]
