"""Trains and runs the monitor on identified modes that are drawn, not identified."""

from harness.disk_cache import disk_cache
from harness.monitored import Monitored
from turbinewatch.engine.past import Training
from turbinewatch.modelfile import Model
from turbinewatch.monitors.novelty.monitor import NoveltyMonitor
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
    return novelty_run(settings).feed(conditions).past(**options)


def train(settings, past, automatic=False):
    (result,) = NoveltyMonitor.train(Training(settings, [past], automatic=automatic))
    return Model.from_json(result.to_json()) if isinstance(result, Model) else result


@disk_cache
def trained():
    settings, conditions = windows(0, TRAINED_DAYS)
    return settings, train(settings, past_of(settings, conditions))


def novelty_run(settings, *models):
    return Monitored(NoveltyMonitor, settings, models)
