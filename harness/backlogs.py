"""A further turbine for the fault trials, whose data is late and must be scored again.

It has the data and the models of the scenario's T01. Twice a day its link is down for four hours,
and the backlog follows the next two hours. Its temperatures come an hour after its other signals.
"""

import tomllib
from dataclasses import replace
from functools import cache

from harness import scenario, trial
from turbinewatch.config import Config
from turbinewatch.data import Batch, Rows
from turbinewatch.offline.run import FleetRun
from turbinewatch.times import DAY

TURBINE = "LATE"
# A group of its own, since the days that peers have been judged on are not judged again.
TOML = f'[groups.late]\nturbines = ["{TURBINE}"]\n'
_ORDER_OF_HOURS = (0, 1, 2, 3, 8, 9, 4, 5, 6, 7, 10, 11)


def models():
    return [replace(m, turbine=TURBINE) for m in scenario.models() if m.turbine == "T01"]


@cache
def _hours(days):
    hours = scenario.batches(end=scenario.START + days * DAY, turbines=["T01"])
    return [Batch(TURBINE, hour.frames, hour.rows) for hour in hours]


def _table(hour, *, temperatures):
    [rows] = hour.rows
    names = [name for name in rows.columns if name.endswith("_temp") == temperatures]
    return Rows(rows.times, {name: rows.columns[name] for name in names})


@cache
def requests(days):
    firsts = range(0, len(_hours(days)), len(_ORDER_OF_HOURS))
    hours = [_hours(days)[first + hour] for first in firsts for hour in _ORDER_OF_HOURS]
    found = [[Batch(TURBINE, hour.frames, [_table(hour, temperatures=False)])] for hour in hours]
    found.append([])
    for request, hour in zip(found[1:], hours, strict=True):
        request.append(Batch(TURBINE, rows=[_table(hour, temperatures=True)]))
    return found


@cache
def _expected(days):
    config = Config(tomllib.loads(scenario.TOML + TOML))
    return scenario.tables_of(results for _, results in FleetRun(_hours(days), config, models()))


def assert_as_if_in_order(service, days):
    [turbine] = [each for each in service.get("/v1/turbines") if each["turbine"] == TURBINE]
    trial.assert_counted_once(turbine, _hours(days))
    # A rule's statistics record why its alert fired, and late data takes back neither.
    trial.assert_same_indicators(service, turbine, _expected(days), but=("indicator:rule.",))
