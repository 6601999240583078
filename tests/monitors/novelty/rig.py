"""Trains and runs the monitor on identified modes that are drawn, not identified."""

from collections import defaultdict
from functools import cache

import numpy as np

from harness.monitored import Monitored
from turbinewatch.data import Rows, Table
from turbinewatch.engine.past import Past, Training
from turbinewatch.engine.series import merge
from turbinewatch.modelfile import Model
from turbinewatch.monitors.novelty import NoveltyMonitor
from turbinewatch.simulate import CHANNELS, Farm, Fault, TowerDesign
from turbinewatch.times import DAY
from validation.identified_modes import START, identify

TRAINED_DAYS = 4
ONSET = START + TRAINED_DAYS * DAY


def windows(first_day, last_day, *faults, channels=CHANNELS):
    farm = Farm(1, seed=7, tower=TowerDesign(channels=channels), faults=faults)
    identified = identify(farm, first_day, last_day)
    return identified.settings, identified.conditions()


def later(days, *faults):
    return windows(TRAINED_DAYS, TRAINED_DAYS + days, *faults)[1]


def fault(kind, size, **options):
    return Fault("T01", kind, ONSET, size, **options)


def past_of(settings, conditions, **options):
    pieces = defaultdict(list)
    for record in Run(settings).feed(conditions).results.records:
        pieces[record.series].append(Table(np.array([record.time]), record.values[None, :]))
    return Past("T01", Rows.empty(), {name: merge(p) for name, p in pieces.items()}, **options)


def train(settings, past, automatic=False):
    (result,) = NoveltyMonitor.train(Training(settings, [past], automatic=automatic))
    return Model.from_json(result.to_json()) if isinstance(result, Model) else result


@cache
def trained():
    settings, conditions = windows(0, TRAINED_DAYS)
    return settings, train(settings, past_of(settings, conditions))


class Run(Monitored):
    def __init__(self, settings, *models):
        super().__init__(NoveltyMonitor, settings, models)

    def feed(self, conditions):
        for each in conditions:
            self.frames(each)
        return self

    def indicator(self, name):
        """Columns of value, std, expected, lower and upper."""
        found = [points.fields for points in self.results.points if points.name == name]
        return np.vstack([np.empty((0, 5)), *found]).T
