"""What gateways and operators do to three turbines, and what must hold after each step."""

import copy
import logging
import tempfile
from collections import Counter
from dataclasses import replace
from functools import cache, wraps
from pathlib import Path

import numpy as np
from hypothesis import HealthCheck, Phase, seed, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    rule,
    run_state_machine_as_test,
)

from harness import scenario
from harness.scenario import FARM, START
from harness.stateful.installation import Installation
from harness.stateful.ledger import Ledger, Shown
from turbinewatch.data import Batch, Rows
from turbinewatch.service.trainer.loop import Trainer
from turbinewatch.times import DAY, HOUR, MINUTE, SECOND, WINDOW, format_time, parse_time

TURBINES = ("T02", "T01", "T03")
SIGNAL = "generator_temp"
COMPONENTS = {"generator": "generator_temp", "gearbox": "gearbox_bearing_temp"}
# How far each wrong clock is off. A reset one starts at the same date each time.
CLOCKS = {"ahead": 30 * DAY, "years ahead": 500 * DAY, "early": -31 * DAY, "a day early": -DAY}
RESET_TO = parse_time("2000-01-01T00:00:00Z")
FAULTS = ("none", "stopped", "stuck", "out of order", "gaps", "reset", *CLOCKS)
PAGES = ("/metrics", "/console/fleet", "/console/former-turbines", "/v1/alerts.csv", "/v1/report")


def one_of(*values):
    return st.sampled_from(values)


hours_back = one_of(1, 5, 30, 4 * 24, 9 * 24, 40 * 24)


def step(**strategies):
    """A rule that is done once or twice, and then waited for, left queued, or cut off by a kill."""

    def decorate(action):
        @wraps(action)
        def act(self, times=1, then="wait", **arguments):
            for _ in range(times):
                action(self, **arguments)
            self.done[action.__name__] += 1
            for ledger in self.ledgers.values():
                ledger.allow_expiry(self.retention)
            if then == "kill":
                self.site.worker.turn()
                self.site.restart()
            if then != "queue":
                self.check()

        del act.__wrapped__
        then = one_of("wait", "queue", "kill", "wait")
        return rule(times=one_of(1, 2, 1), then=then, **strategies)(act)

    return decorate


class Operation(RuleBasedStateMachine):
    def __init__(self, url, done=None):
        """`done` counts the steps, and the states that the checks have met."""
        super().__init__()
        self.done = Counter() if done is None else done
        self.folder = tempfile.TemporaryDirectory(prefix="stateful-")
        self.tables = copy.deepcopy(scenario.CONFIG.tables)
        self.tables["service"] |= {"shards": 2, "archive_after": "1d"}
        self.retention = 400 * DAY
        self.site = Installation(url, Path(self.folder.name), self.tables)
        self.names = {turbine: [turbine] for turbine in TURBINES}
        self.ledgers = {turbine: Ledger() for turbine in TURBINES}
        self.backed_up = None
        # The true time, which no clock's fault changes.
        self.now = START
        for turbine in TURBINES:
            self.site.install_models(turbine)
        self.errors = _Errors()
        logging.getLogger("turbinewatch").addHandler(self.errors)

    def teardown(self):
        logging.getLogger("turbinewatch").removeHandler(self.errors)
        self.site.lose_redis()
        self.folder.cleanup()

    @property
    def ledger(self):
        return self.ledgers[self.turbine]

    @initialize(turbine=one_of("T02", "T01"), days=one_of(3, 9), then=one_of("wait", "queue"))
    def begin(self, turbine="T02", days=3, then="wait"):
        """All goes wrong for one turbine, so that the steps meet. The others are its peers."""
        self.turbine = turbine
        self.live(fault="none", hours=24 * days, then=then)

    # What gateways do.

    @step(fault=one_of(*FAULTS), hours=one_of(3, 1, 30, 30, 8 * 24))
    def live(self, fault, hours):
        """Time passes, in which one gateway has this fault."""
        since, until = self.now, self.now + hours * HOUR
        self._let_pass(until - since)
        for other in (each for each in TURBINES if each != self.turbine):
            self._send(other, _rows(other, since, until))
        rows = _rows(self.turbine, since, until)
        if fault == "stuck":
            rows = Rows(rows.times, {n: np.full_like(c, c[0]) for n, c in rows.columns.items()})
        if fault == "gaps":
            rows = rows.take(rows.times // WINDOW % 5 != 3)
        if fault == "out of order":
            self._send(self.turbine, rows.take(slice(len(rows) // 2, None)))
            rows = rows.take(slice(len(rows) // 2))
        if fault != "stopped":
            self._send(
                self.turbine, rows, RESET_TO - since if fault == "reset" else CLOCKS.get(fault, 0)
            )

    @step(clock=one_of(*CLOCKS))
    def live_with_a_wrong_clock(self, clock):
        self.live(fault=clock, hours=3, then="queue")
        self.live(fault="none", hours=3, then="queue")

    @step(back=hours_back, hours=one_of(1, 24), change=one_of(0, 1, 2))
    def send_old_rows(self, back, hours, change):
        """Late if they fill a gap, and otherwise repeated or corrected."""
        since = self.now - back * HOUR
        self._send(
            self.turbine, _rows(self.turbine, since, min(self.now, since + hours * HOUR)), 0, change
        )

    @step(shift=one_of(4 * HOUR, *CLOCKS.values()), change=one_of(0, 1))
    def send_a_stray_row(self, shift, change):
        self._send(self.turbine, _rows(self.turbine, self.now - WINDOW, self.now), shift, change)

    @step(shift=one_of(0, -5 * HOUR, 0, CLOCKS["ahead"]))
    def send_frames(self, shift):
        frames = [replace(f, start=f.start + self.now + shift - START) for f in _frames()]
        self.site.post(Batch(self.names[self.turbine][-1], frames))
        self.ledger.heard_at = self.now
        self.ledger.count += sum(frame.samples.size for frame in frames)
        self.ledger.dates.add(frames[0].start // DAY)

    @step(with_backups=st.booleans())
    def hear_nothing(self, with_backups):
        for _ in range(2):
            self._let_pass(HOUR)
            if with_backups:
                self.back_up(then="queue")
            self.site.settle()

    # What operators do.

    @step()
    def retire(self):
        if self._call("DELETE", self.turbine):
            self.ledger.count = 0

    @step()
    def rename(self):
        names = self.names[self.turbine]
        # Each sorts before the last, so that no order of names can stand in for that of time.
        names.append(f"North {99 - len(names)} {self.turbine}")
        self._configure(turbines={n[-1]: {"aliases": n[:-1]} for n in self.names.values()})

    @step(
        retention=one_of(400, 10, 20),
        archive_after=one_of("1d", "3d", "8d"),
        signals=one_of(list(COMPONENTS.values()), [SIGNAL], [SIGNAL, "gearbox_oil_temp"]),
        grouped=one_of([], ["*T02"], ["*T01", "*T02"]),
    )
    def configure(self, retention, archive_after, signals, grouped):
        self.retention = retention * DAY
        service = {"retention": f"{retention}d", "archive_after": archive_after}
        self._configure(
            service=self.tables["service"] | service,
            temperature={"targets": signals},
            groups={"north": {"turbines": grouped}} if grouped else {},
        )

    @step()
    def reindex(self):
        self.site.run_command("reindex")
        self._configure()

    @step()
    def lose_redis_and_reindex(self):
        self.check()
        archived = {turbine: self._archived(turbine) for turbine in TURBINES}
        self.site.lose_redis()
        self.reindex(then="queue")
        for turbine, ledger in self.ledgers.items():
            self.site.install_models(turbine)
            ledger.count = ledger.deleted = 0
            ledger.adopt(self._shown(turbine), archived[turbine])

    @step()
    def back_up(self):
        self.site.run_command("backup", self.site.backup)
        self.backed_up = copy.deepcopy(self.ledgers)

    @step(keeps_archive=st.booleans())
    def restore(self, keeps_archive):
        if not self.backed_up:
            self.back_up(then="queue")
        later, self.ledgers = self.ledgers, copy.deepcopy(self.backed_up)
        self.site.lose_redis()
        if not keeps_archive:
            self.site.lose_archive()
        self.site.run_command("restore", self.site.backup)
        self._configure()
        for turbine, ledger in self.ledgers.items():
            # The service has been down since the backup, which is no gateway's fault.
            ledger.heard_at = self.now
            ledger.came_at = dict.fromkeys(ledger.came_at, self.now)
            if keeps_archive:
                ledger.dates |= later[turbine].dates
                ledger.deletable_until = later[turbine].deletable_until
                ledger.allow_expiry(self.retention)
                self._call("POST", turbine, "/flush")
                self._settle()
                ledger.adopt(self._shown(turbine), ledger.versions)

    @step(back=one_of(-24, 0, 2, 30, 5 * 24))
    def rewind(self, back):
        to = self.now - back * HOUR
        if self._call("POST", self.turbine, "/rewind", to=format_time(to), force=True):
            self.ledger.rewind(to, self.now)

    @step(back=hours_back)
    def revert(self, back):
        # It acts on the corrections that are listed, so an operator waits for them.
        self._call("POST", self.turbine, "/flush")
        self.check()
        ledger, span = self.ledger, (self.now - back * HOUR, self.now)
        since, until = map(format_time, span)
        if answer := self._call("POST", self.turbine, "/revert", since=since, until=until):
            ledger.count += answer.json()["rows"]
            if originals := ledger.originals(*span):
                ledger.accept(originals, self.now)

    @step(component=one_of(*COMPONENTS), back=one_of(0, 30))
    def repair(self, component, back):
        time = format_time(self.now - back * HOUR)
        self._call("POST", self.turbine, "/repairs", component=component, time=time)

    @step()
    def refit(self):
        self._call("POST", self.turbine, "/refit")
        Trainer("inline", self.site.config, self.site.database).turn()

    @step(outcome=one_of("known", "false_alarm"))
    def close_alerts(self, outcome):
        for alert in self.site.call("GET", "/v1/alerts?limit=4").json():
            self.site.call("POST", f"/v1/alerts/{alert['id']}/close", outcome=outcome)

    @step(days=one_of(30, -30, 0.1, -0.1))
    def shift_the_servers_clock(self, days):
        self.site.ahead_s += days * DAY / SECOND

    @step()
    def look(self):
        for path in (*PAGES, f"/console/turbines/{self.turbine}/plots"):
            self.site.call("GET", path)
        for each in TURBINES:
            self._call("POST", each, "/flush")
        self.check(is_thorough=True)

    # What must hold.

    def check(self, *, is_thorough=False):
        """An error that would end a worker, or give a 500, is raised here in the test."""
        self._settle()
        assert not self.errors.logged, self.errors.logged
        assert not (items := self.site.call("GET", "/v1/set-aside").json()), items
        pages = {page["turbine"]: page for page in self.site.call("GET", "/v1/turbines").json()}
        assert pages.keys() <= {names[-1] for names in self.names.values()}, list(pages)
        for turbine, ledger in self.ledgers.items():
            page = pages.get(self.names[turbine][-1])
            assert page or not ledger.count, f"{turbine} is not in the fleet"
            if turbine == self.turbine or is_thorough:
                shown = self._shown(turbine)
                ledger.check_values(shown, is_flushed=is_thorough)
                models = self._call("GET", turbine, "/models").json()
                assert any(model["active"] for model in models), f"{turbine} has lost its models"
                self.done["deletions seen"] += bool(ledger.deleted)
                self.done["corrections seen"] += bool(shown.corrections)
            if page:
                ledger.check_counts(page)
                # After a rewind, the retention may have deleted the scores that it goes on from.
                has_scores = parse_time(page["data_until"]) - DAY > ledger.deletable_until
                for component, signal in COMPONENTS.items() if has_scores else ():
                    if page["components"].get(component, {}).get("state") == "ok":
                        self.done["ok seen"] += 1
                        ledger.check_ok(self._scored(turbine, signal, page), self.now)

    def _settle(self):
        # The second wait is for what the first has set off, such as the peers' references.
        self.site.settle()
        self.site.settle(wait_s=11)

    def _shown(self, turbine):
        path, answer = f"/v1/turbines/{turbine}", self._call("GET", turbine)
        page = answer and answer.json()
        history = {
            parse_time(row["time"]): _single(row["values"][SIGNAL])
            for each in self.site.pages(f"{path}/history?name={SIGNAL}&limit=5000")
            for row in each["scada"]
        }
        corrections = {
            parse_time(row["time"]): list(map(_single, row["values"][SIGNAL]))
            for each in self.site.pages(f"{path}/corrections?limit=5000")
            for row in each
            if SIGNAL in row["values"]
        }
        return Shown(page and page | {"head": parse_time(page["data_until"])}, history, corrections)

    def _scored(self, turbine, signal, page):
        since = format_time(parse_time(page["data_until"]) - DAY - HOUR)
        path = f"/v1/turbines/{turbine}/history?name=temperature.{signal}&since={since}"
        points = (point for each in self.site.pages(path) for point in each["indicators"])
        return [parse_time(point["time"]) for point in points if point["expected"] is not None]

    def _archived(self, turbine):
        """The values that are old enough to have left Redis."""
        page, after = self._shown(turbine).page, self.site.config.service.archive_after
        before = (page["head"] - after) // DAY * DAY if page else 0
        return {t: values for t, values in self.ledgers[turbine].versions.items() if t < before}

    def _send(self, turbine, rows, shift=0, change=0):
        rows = Rows(rows.times + shift, rows.columns | {SIGNAL: rows.column(SIGNAL) + change})
        self.site.post(Batch(self.names[turbine][-1], rows=[rows]))
        values = zip(rows.times.tolist(), map(_single, rows.column(SIGNAL)), strict=True)
        self.ledgers[turbine].accept(dict(values), self.now)
        self.ledgers[turbine].count += len(rows)

    def _call(self, method, turbine, path="", **body):
        return self.site.call(method, f"/v1/turbines/{self.names[turbine][-1]}{path}", **body)

    def _configure(self, **tables):
        self.tables = self.tables | tables
        self.site.start(self.tables)

    def _let_pass(self, duration):
        self.now += duration
        self.site.let_pass(duration / SECOND)


class _Errors(logging.Handler):
    """The sweeper and the trainer log what they catch."""

    def __init__(self):
        super().__init__(logging.WARNING)
        self.logged = []

    def emit(self, record):
        if record.name.endswith(("retention", "trainer.loop")):
            self.logged.append(self.format(record))


def run(url, sequences, steps, random_seed, *, shrink=False):
    """Returns how often each step was taken."""
    done = Counter()
    chosen = settings(
        max_examples=sequences,
        stateful_step_count=steps,
        phases=[Phase.generate, *[Phase.shrink] * shrink],
        deadline=None,
        database=None,
        derandomize=False,
        report_multiple_bugs=False,
        suppress_health_check=list(HealthCheck),
    )
    run_state_machine_as_test(seed(random_seed)(lambda: Operation(url, done)), settings=chosen)
    return done


def _single(value):
    """As history keeps it."""
    return value and float(np.float32(value))


@cache
def _day(turbine, day):
    return FARM.rows(turbine, day * DAY, (day + 1) * DAY)


def _rows(turbine, since, until):
    rows = Rows.concatenate([_day(turbine, day) for day in range(since // DAY, until // DAY + 1)])
    return rows.take((rows.times >= since) & (rows.times < until))


@cache
def _frames():
    """Enough of them to move a turbine's data time."""
    starts = range(START - 40 * MINUTE, START, WINDOW)
    return [frame for start in starts for frame in FARM.frames("T01", start, start + WINDOW)]
