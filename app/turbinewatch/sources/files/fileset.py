"""A set of files, read as one stream of batches."""

import logging
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from functools import cached_property
from itertools import groupby
from pathlib import Path
from tempfile import SpooledTemporaryFile

from turbinewatch.config import Config
from turbinewatch.data import Batch
from turbinewatch.errors import InputError
from turbinewatch.monitors import SPECS
from turbinewatch.sources import idle_settings
from turbinewatch.sources.files.archived import read_archived
from turbinewatch.sources.files.clock import DateOrders
from turbinewatch.sources.files.mapping import check_all_found
from turbinewatch.sources.files.merge import Merger
from turbinewatch.sources.files.plan import Plan
from turbinewatch.sources.files.planning import plan_files
from turbinewatch.sources.files.plausibility import Findings, check_streams
from turbinewatch.sources.files.plausibility.units import describe_doubts
from turbinewatch.sources.files.reader import Reader
from turbinewatch.sources.files.spool import Spool
from turbinewatch.sources.files.streams import Stream
from turbinewatch.sources.files.turbines import TurbineNames

_log = logging.getLogger(__name__)
_SPILL_BYTES = 32 << 20
# The share of the progress bar that reading takes; the rest is the caller's work on the batches.
_READING = 0.2
_MOST_LOGGED = 20


class FileSet:
    """Files, folders, globs and archives. Times are nanoseconds since 1970."""

    def __init__(
        self,
        paths: Sequence[Path],
        config: Config,
        turbine: str | None = None,
        start: int | None = None,
        since: int | None = None,
        until: int | None = None,
    ) -> None:
        if since is not None and until is not None and since >= until:
            raise InputError("--since must be before --until")
        self.config = config
        # What was assumed or passed over, each said once.
        self.remarks: list[str] = []
        # From the latest call of `batches`: each turbine's repeated rows, and what is implausible.
        self.duplicates: Counter[str] = Counter()
        self.findings = Findings()
        self._signals: dict[str, set[str]] = {}
        self._paths, self._turbine, self._start = list(paths), turbine, start
        self._span = (since or 0, 2**62 if until is None else until)

    @cached_property
    def plans(self) -> list[Plan]:
        return plan_files(self._paths, self.config, self._turbine, self._remark)

    @property
    def size(self) -> int:
        """In bytes, as the files are stored."""
        return sum({plan.sheet.file.name: plan.sheet.file.size for plan in self.plans}.values())

    def batches(self, progress: Callable[[float], None] | None = None) -> Iterator[Batch]:
        """Day by day: each turbine's SCADA rows, then its frames, window by window.

        All files are read before the first batch, so a bad row never leaves work half done.
        """
        show = progress or (lambda _: None)
        with SpooledTemporaryFile(_SPILL_BYTES) as file:
            spool = Spool(file)
            merger = Merger(spool, *self._span)
            self.duplicates = merger.duplicates
            streams = self._spool(spool, lambda share: show(share * _READING))
            self.findings = check_streams(streams, spool)
            for text in (*self.findings.remarks, *describe_doubts(self.findings.unit_doubts)):
                self._remark(text)
            for stream in (stream for stream in streams if stream.days):
                self._signals.setdefault(stream.turbine, set()).update(stream.signals)
                for group in stream.rate_groups(spool):
                    merger.add(group)
            self.warn_of_idle_settings()
            yield from merger.batches(lambda share: show(_READING + share * (1 - _READING)))
        for turbine, count in sorted(merger.conflicts.items()):
            if count:
                repeated = f"times that repeat with other values: {count}"
                self._remark(f"{turbine}: {repeated}; the first were kept")
        show(1.0)

    @property
    def watched(self) -> dict[str, set[str]]:
        """For each turbine, the components that the files have signals of, once they are read."""
        found = {}
        for turbine, signals in self._signals.items():
            settings = self.config.settings(turbine)
            found[turbine] = {
                spec.component_of(signal, settings)
                for spec in SPECS
                for signal in spec.watches(settings, signals)
            }.union(rule.component for rule in settings.rules if rule.component)
        return found

    def warn_of_idle_settings(
        self, indicators: Mapping[str, Collection[str]] | None = None
    ) -> None:
        """`indicators` are those that each turbine has published, if the monitors have run."""
        for text in idle_settings.of_fleet(self.config, self._signals, indicators):
            if text not in self.remarks:
                self.remarks.append(text)
                _log.warning(text)

    def _spool(self, spool: Spool, progress: Callable[[float], None]) -> list[Stream]:
        by_sheet = [list(plans) for _, plans in groupby(self.plans, lambda plan: plan.stored)]
        orders = DateOrders([(plans[0].stored, plans[0].layout) for plans in by_sheet])
        names = TurbineNames(self.config, self._remark)
        reader = Reader(self.config, self._turbine, self._start, spool, orders, names, self._remark)
        total, done = sum(plans[0].sheet.file.size for plans in by_sheet), 0
        streams: list[Stream] = []
        empty, checked = [], set()
        for plans in by_sheet:
            size = plans[0].sheet.file.size
            if plans[0].is_archived:
                streams, done = streams + read_archived(plans[0], self.config, spool), done + size
                progress(done / total)
                continue
            found = reader.read(plans, lambda share: progress((done + share * size) / total))  # noqa: B023
            streams, done = streams + found, done + size
            if not found:
                empty.append(f"{plans[0].sheet.name}: has no rows of data")
            for stream in found:
                if (group := self.config.group_of(stream.turbine)) not in checked:
                    checked.add(group)
                    self._check_mapping(stream.turbine)
        if empty and not streams:
            raise InputError(empty[0])
        for remark in empty:
            self._remark(remark)
        return streams

    def _check_mapping(self, turbine: str) -> None:
        settings = self.config.settings(turbine)
        found = {one.signal for plan in self.plans for one in plan.mapped_for(settings)}
        exports = [plan.sheet for plan in self.plans if not plan.is_archived]
        for remark in check_all_found(settings, exports, found):
            self._remark(remark)

    def _remark(self, text: str) -> None:
        if text not in self.remarks:
            self.remarks.append(text)
            if len(self.remarks) <= _MOST_LOGGED:
                _log.warning(text)
