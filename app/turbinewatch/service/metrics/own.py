"""The service's metrics of itself."""

from collections import Counter
from collections.abc import Iterator, Mapping
from itertools import accumulate
from typing import NamedTuple

from prometheus_client import generate_latest
from prometheus_client.core import (
    CounterMetricFamily,
    GaugeMetricFamily,
    HistogramMetricFamily,
    Metric,
)
from prometheus_client.registry import Collector
from prometheus_client.utils import floatToGoString

from turbinewatch import __version__
from turbinewatch.config import Config
from turbinewatch.service.latency import BOUNDS_S
from turbinewatch.store import archive_damage, archiving, outbox, presence, shards
from turbinewatch.store.database import Database
from turbinewatch.store.faults import WRITE_FAULTS, StoreFault

_HISTOGRAMS = {
    "ingest": "Time to read, check and store a request.",
    "processing": "Time from storing an entry to its being ordered and counted.",
    "indicator": "Time from a row or a window's last frame to its indicators, modal ones aside.",
    "analysis": "Time from the entry that closes a live window to its modal results.",
}


class IngestState(NamedTuple):
    """What an API process knows better than Redis does, while Redis refuses its writes."""

    counts: Mapping[str, float]
    fault: StoreFault | None


class _Own(Collector):
    def __init__(
        self, database: Database, config: Config, turbines: int, ingest: IngestState
    ) -> None:
        self._ingest = ingest
        self._database = database
        self._config = config
        self._turbines = turbines

    def collect(self) -> Iterator[Metric]:
        database, survey = self._database, shards.survey(self._database)
        counts: Counter[str] = Counter()
        for stored in (self._ingest.counts, *(shard.counters for shard in survey)):
            counts.update({name: round(value) for name, value in stored.items()})
        build = GaugeMetricFamily("turbinewatch_build_info", "The release.", labels=["version"])
        build.add_metric([__version__], 1)
        yield build
        for name, description, value in (
            ("turbines", "Turbines that have sent data.", self._turbines),
            ("workers", "Live worker processes.", len(presence.workers(database))),
            ("shards", "Shards of the store.", len(survey)),
            ("shards_unowned", "Shards that no worker holds.", sum(not s.leased for s in survey)),
            ("shards_stalled", "Shards that make no progress.", sum(s.is_stalled for s in survey)),
            (
                "shard_wait_seconds",
                "The longest time that a shard has had entries to take in, and has taken none.",
                max(s.waiting_s for s in survey),
            ),
            ("backlog_entries", "Stored and not yet processed.", sum(s.backlog for s in survey)),
            ("backlog_bytes", "Size of those entries.", sum(s.backlog_bytes for s in survey)),
            (
                "backlog_fullness_ratio",
                "The fullest shard's backlog as a share of its limit. At 1, data is refused.",
                max(s.backlog_bytes for s in survey)
                * len(survey)
                / self._config.limits.backlog_bytes,
            ),
            (
                "archive_blocked_turbines",
                "Turbines whose old history stays in Redis because the archive cannot be written.",
                archiving.blocked_turbines(database),
            ),
            (
                "deliveries_abandoned",
                "Failed, and kept for a retry.",
                outbox.count_failures(database),
            ),
        ):
            yield GaugeMetricFamily(f"turbinewatch_{name}", description, value)
        yield from self._redis()
        yield from self._counters(counts)
        yield from self._deliveries(counts)
        for name, description in _HISTOGRAMS.items():
            totals = accumulate(counts[f"{name}|{bound}"] for bound in BOUNDS_S)
            yield HistogramMetricFamily(
                f"turbinewatch_{name}_duration_seconds",
                description,
                buckets=list(zip(map(floatToGoString, BOUNDS_S), totals, strict=True)),
                sum_value=counts[f"{name}|microseconds"] / 1e6,
            )

    def _redis(self) -> Iterator[Metric]:
        refusing = GaugeMetricFamily(
            "turbinewatch_redis_refusing", "1 while Redis refuses data.", labels=["reason"]
        )
        for fault in WRITE_FAULTS:
            refusing.add_metric([fault.name.lower()], fault is self._ingest.fault)
        yield refusing
        if memory := self._database.redis.memory():
            yield GaugeMetricFamily(
                "turbinewatch_redis_memory_bytes",
                "Memory in use on all primaries.",
                sum(used for used, _ in memory),
            )
            yield GaugeMetricFamily(
                "turbinewatch_redis_fullness_ratio",
                "The fullest primary's memory as a share of its maxmemory; 0 if it has none.",
                max(used / most if most else 0.0 for used, most in memory),
            )

    @staticmethod
    def _counters(counts: Counter[str]) -> Iterator[Metric]:
        description = "Entries, models and states that made a monitor fail or a worker die."
        yield CounterMetricFamily("turbinewatch_set_aside", description, counts["set_aside"])
        description = "Files of the archive that were written or rewritten."
        written = counts[archiving.WRITES]
        yield CounterMetricFamily("turbinewatch_archive_writes", description, written)
        description = "Failed attempts to bring a turbine's archive up to date."
        failures = counts[archiving.FAILURES]
        yield CounterMetricFamily("turbinewatch_archive_failures", description, failures)
        description = "Times that a file of the archive was read and found damaged."
        damaged = counts[archive_damage.DAMAGED_READS]
        yield CounterMetricFamily("turbinewatch_archive_damaged_reads", description, damaged)
        description = "Requests that bring data, by HTTP status."
        requests = CounterMetricFamily("turbinewatch_ingest_requests", description, labels=["code"])
        seen = {name.partition("|")[2] for name in counts if name.startswith("requests|")}
        for code in sorted({"202", "422", "503", *seen}):
            requests.add_metric([code], counts[f"requests|{code}"])
        yield requests
        description = "Alerts that fired, escalated or resolved."
        changes = CounterMetricFamily(
            "turbinewatch_alert_transitions", description, labels=["change"]
        )
        for change in ("firing", "escalated", "resolved"):
            changes.add_metric([change], counts[f"transitions|{change}"])
        yield changes

    def _deliveries(self, counts: Counter[str]) -> Iterator[Metric]:
        attempts = CounterMetricFamily(
            "turbinewatch_deliveries", "Attempts to notify.", labels=["receiver", "outcome"]
        )
        waiting = GaugeMetricFamily(
            "turbinewatch_deliveries_waiting", "Alerts with undelivered news.", labels=["receiver"]
        )
        for receiver in self._config.webhooks:
            waiting.add_metric([receiver], outbox.waiting(self._database, receiver))
            for outcome in ("delivered", "retried", "failed"):
                attempts.add_metric([receiver, outcome], counts[f"deliveries|{receiver}|{outcome}"])
        yield attempts
        yield waiting


def service_text(
    database: Database, config: Config, turbines: int, ingest: IngestState | None = None
) -> bytes:
    ingest = ingest or IngestState(presence.counts(database), database.write_fault())
    return generate_latest(_Own(database, config, turbines, ingest))
