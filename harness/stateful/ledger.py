"""The plain model: what one turbine's gateway has had accepted, and what the manual promises of it.

It follows one signal, and imports nothing of the rules that it checks.
"""

from dataclasses import dataclass, field

from turbinewatch.times import DAY, HOUR, MINUTE, format_time

# `[timing]`: `scada_reorder`, `silence` and `unwatched`.
_REORDER, _SILENCE, _UNWATCHED = HOUR, 90 * MINUTE, 24 * HOUR
_COUNTS = "values", "rows", "duplicates", "corrected", "late", "ignored"


@dataclass
class Shown:
    """What the routes show of a turbine. `page` is None while it is not in the fleet."""

    page: dict | None
    history: dict[int, float]
    corrections: dict[int, list[float | None]]

    def versions(self, time):
        return self.corrections.get(time) or ([self.history[time]] if time in self.history else [])


@dataclass
class Ledger:
    # By stamp, every value that it has had. None is a withdrawal.
    versions: dict[int, list[float | None]] = field(default_factory=dict)
    # By stamp, when it last came, and when anything did. The clock is the model's own.
    came_at: dict[int, int] = field(default_factory=dict)
    heard_at: int = 0
    # Rows and samples since it joined the fleet.
    count: int = 0
    # Every date that has had data, and the last that the retention may have deleted.
    dates: set[int] = field(default_factory=set)
    deletable_until: int = 0
    deleted: int = 0

    def accept(self, values, now):
        for time, value in values.items():
            self._write(time, value)
            self.came_at[time] = now
            self.dates.add(time // DAY)
        self.heard_at = now

    def rewind(self, to, now):
        """The rows that are left are the turbine's newest, as if they had just been imported."""
        self.came_at = dict.fromkeys(self.came_at, now)
        for time in self.versions:
            if time >= to:
                self._write(time, None)

    def originals(self, since, until):
        """What `revert` sends: the first value since the last withdrawal, or else before it."""
        found = {}
        for time, versions in self.versions.items():
            first = len(versions) - 1 - (versions[-1] is None)
            while first and versions[first - 1] is not None:
                first -= 1
            if since <= time < until and versions[first] != versions[-1]:
                found[time] = versions[first]
        return found

    def allow_expiry(self, retention):
        """A day may go when it is `retention` older than the end of a week of data."""
        dates, run = sorted(self.dates), 0
        for earlier, date in zip([0, *dates], dates, strict=False):
            run = run + 1 if date - earlier <= 3 else 1
            if run >= 7:
                self.deletable_until = max(self.deletable_until, (date + 1) * DAY - retention)

    def check_values(self, shown, *, is_flushed):
        """Each stands or is listed as replaced, unless the retention has deleted it."""
        assert not (extra := shown.history.keys() - self.versions.keys()), _stamps("unsent", extra)
        # Rows that wait for an earlier one are not in history yet.
        waiting = range(0)
        if shown.page and not is_flushed:
            waiting = range(shown.page["head"] - _REORDER, shown.page["head"])
        for time, wanted in list(self.versions.items()):
            found = shown.versions(time)
            if set(found) == set(wanted) and shown.history.get(time) == wanted[-1]:
                self.versions[time] = list(found)
            elif time < self.deletable_until and set(found) <= set(wanted):
                self.deleted += not found and wanted[-1] is not None
                self._keep(time, found)
            elif time not in waiting:
                stands = shown.history.get(time)
                raise AssertionError(f"{format_time(time)}: {stands} of {found}, and not {wanted}")

    def check_counts(self, page):
        counted = {name: page[name] for name in _COUNTS}
        assert sum(counted.values()) == self.count, f"{self.count} came: {counted}"
        assert page["expired"] >= self.deleted, f"{self.deleted} rows went: {page['expired']}"

    def check_ok(self, scored, now):
        """Call it for a component that is `ok`, with the stamps of its scores."""
        assert now - self.heard_at <= _SILENCE, "ok, though its gateway is silent"
        newest = max((self.came_at.get(time, 0) for time in scored), default=0)
        assert now - newest <= _UNWATCHED + _SILENCE, "ok, though no recent row has a score"

    def adopt(self, shown, surviving):
        """After a loss: `surviving` values must be there, and the rest is as it is found."""
        for time, values in surviving.items():
            if time >= self.deletable_until:
                found = shown.versions(time)
                lost = set(values) - {None, *found}
                assert not lost, f"{format_time(time)}: {lost} is lost, and {found} is left"
        self.versions = {t: shown.versions(t) for t in {*shown.history, *shown.corrections}}
        self.dates |= {time // DAY for time in self.versions}

    def _write(self, time, value):
        versions = self.versions.setdefault(time, [])
        if versions[-1:] != [value]:
            versions.append(value)

    def _keep(self, time, versions):
        self.versions[time] = versions
        if not versions:
            del self.versions[time]


def _stamps(what, times):
    return f"{len(times)} {what} rows from {format_time(min(times))}"
