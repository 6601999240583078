"""One turbine's engine, driven as a worker drives it, and all that it has put out."""

from harness.scenario import assert_same_tables
from turbinewatch.alerting.states import component_states
from turbinewatch.data import Table
from turbinewatch.engine.events import Reference
from turbinewatch.engine.peers import make_reference
from turbinewatch.engine.series import merge, series_of, withdrawals_of
from turbinewatch.engine.turbine import Turbine
from turbinewatch.monitors import all_monitors
from turbinewatch.times import DAY


class Run:
    """`peers(day, share)` gives the peers' shares of a day; without it, references are empty.

    References come `late_days` after they could. A monitor's failure fails the test, unless
    `may_fail` is set.
    """

    def __init__(
        self,
        settings,
        models=(),
        *,
        name="T01",
        monitors=None,
        journal=None,
        saved=None,
        peers=None,
        late_days=0,
    ):
        self.settings, self.models, self.journal = settings, list(models), journal
        self.late_days, self.may_fail = late_days, False
        self.results, self.transitions, self.shares = [], [], {}
        self._name, self._monitors, self._peers = name, monitors or all_monitors(), peers
        self._pieces = {}
        self._start(saved)

    def feed(self, batches, restart_every=None):
        for number, batch in enumerate(batches, start=1):
            self.engine.ingest(batch)
            self._settle(self.late_days)
            if restart_every and number % restart_every == 0:
                self.restart()
        return self

    def rescore(self):
        self.engine.rescore()
        return self._settle(self.late_days)

    def restart(self):
        """From saved state, with whatever `settings` and `models` now hold."""
        self._start(self.engine.save())
        return self

    def finish(self):
        self.engine.flush()
        return self._settle(late_days=0)

    def collect(self):
        """Take what the engine has, and give it no reference."""
        self.engine.work()
        results = self.engine.collect()
        assert self.may_fail or results.failures == [], results.failures
        self.results.append(results)
        self.transitions += results.transitions
        self.shares |= results.shares
        for series, _, first, last in withdrawals_of(results):
            assert last - first <= self.settings.timing.backfill + 2 * DAY
            table = merge(self._pieces.pop(series, []))
            if (kept := table.times < first).any():
                self._pieces[series] = [Table(table.times[kept], table.values[kept])]
        for series, table in series_of(results):
            self._pieces.setdefault(series, []).append(table)
        return self

    @property
    def tables(self):
        """The history that the service would keep, by series."""
        return {series: merge(pieces) for series, pieces in self._pieces.items()}

    @property
    def alerts(self):
        """Each as it last was, by id."""
        return {transition.alert.id: transition.alert for transition in self.transitions}

    @property
    def transitions_by_alert(self):
        return {key: [t for t in self.transitions if t.alert.id == key] for key in self.alerts}

    @property
    def announced(self):
        """The transitions that notify."""
        return [transition for transition in self.transitions if transition.change != "updated"]

    @property
    def components(self):
        return component_states(self.engine.statuses(), self.engine.firing)

    @property
    def counts(self):
        return self.engine.sequencer.state.counts

    def assert_same_history(self, other, but=()):
        """`but` holds the starts of the series' names that are not compared."""
        found, wanted = (
            {name: table for name, table in run.tables.items() if not name.startswith(but)}
            for run in (self, other)
        )
        assert_same_tables(found, wanted)

    def assert_same(self, other):
        self.assert_same_history(other)
        assert self.transitions_by_alert == other.transitions_by_alert

    def _start(self, saved):
        self.engine = Turbine(
            self._name,
            self.settings,
            self.models,
            saved=saved,
            monitors=self._monitors,
            journal=self.journal,
        )

    def _settle(self, late_days):
        awaited = self.collect().engine.awaited_days
        due = awaited[: max(0, len(awaited) - late_days)]
        for day in due:
            self.engine.reference(self._reference(day))
        return self.collect() if due else self

    def _reference(self, day):
        if self._peers is None:
            return Reference(day, {})
        return make_reference(day, [self.shares[day], *self._peers(day, self.shares[day])])
