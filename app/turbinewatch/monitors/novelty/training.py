"""From a turbine's history to its models."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from turbinewatch.config import Settings
from turbinewatch.engine.past import Past, Shortfall, SinceRepair, Training
from turbinewatch.methods.gp import Scores
from turbinewatch.modelfile import Model
from turbinewatch.monitors.novelty import observations
from turbinewatch.monitors.novelty.baseline import Normal
from turbinewatch.monitors.novelty.calibration import LEAST_OBSERVATIONS, Calibration, observed_time
from turbinewatch.monitors.novelty.envelope import TrainingRange
from turbinewatch.monitors.novelty.gains import UsualGains
from turbinewatch.monitors.novelty.observations import Observations
from turbinewatch.monitors.novelty.shapes import learn_reference
from turbinewatch.times import DAY, WINDOW

MODES, SIGNALS = "novelty.modes", "novelty.signals"
_AUTOMATIC_DAYS = 30
# An input that is known less often than this would cost more windows than it is worth.
_LEAST_PRESENCE = 0.5


@dataclass(frozen=True)
class Learned:
    normal: Normal
    # By indicator, on blocks of time left out of the fit.
    scores: dict[str, Scores]


def train_models(training: Training) -> Iterator[Model | Shortfall]:
    for past in training.turbines:
        for name, seen in histories(past, training.settings).items():
            yield _model(training, past.turbine, name, seen)


def histories(past: Past, settings: Settings) -> dict[str, Observations]:
    """By model name, each source that has data: since the tower's last repair, outside alerts."""
    sources = {
        MODES: observations.of_history(past, settings),
        SIGNALS: observations.of_signals(past.rows, settings.novelty.signals).observed(),
    }
    return {
        name: seen.take(past.healthy("tower", SinceRepair(), seen.times))
        for name, seen in sources.items()
        if len(seen.rows)
    }


def with_inputs(seen: Observations, settings: Settings) -> tuple[list[str], Observations]:
    """The inputs that the turbine sends and that vary, and the observations that have them all."""
    names = []
    complete = np.ones(len(seen.rows), np.bool_)
    wanted = settings.novelty.inputs
    for name, column in zip(wanted, seen.inputs(wanted).T, strict=True):
        both = complete & np.isfinite(column)
        if both.any() and both.mean() >= _LEAST_PRESENCE and np.ptp(column[both]) > 0:
            names.append(name)
            complete = both
    return names, seen.take(complete)


def learn(
    seen: Observations,
    settings: Settings,
    *,
    heteroscedastic: bool = True,
    progress: Callable[[str], None] = lambda _: None,
) -> Learned | None:
    """None if no frequency was observed often enough."""
    names, seen = with_inputs(seen, settings)
    if len(seen.rows) < LEAST_OBSERVATIONS:
        return None
    inputs, window = seen.inputs(names), settings.novelty.window
    envelope = TrainingRange.around(names, inputs).with_mean_range(seen.times, inputs)
    calibration = Calibration(seen.times, inputs, envelope, window, heteroscedastic, progress)
    frequencies = calibration.panel(seen.frequencies, in_degrees=False)
    if frequencies is None:
        return None
    reference = learn_reference(seen.modes, settings.tower)
    shapes = calibration.panel(reference.series(seen.modes) if reference else {}, in_degrees=True)
    if shapes is None:
        return Learned(Normal(envelope, frequencies[0]), frequencies[1])
    gains = UsualGains.learn(reference, seen.modes) if reference else None
    normal = Normal(envelope, frequencies[0], reference, shapes[0], gains)
    return Learned(normal, frequencies[1] | shapes[1])


def _model(training: Training, turbine: str, name: str, seen: Observations) -> Model | Shortfall:
    settings = training.settings
    _, usable = with_inputs(seen, settings)
    what = "identified modes" if name == MODES else "frequencies"
    days = observed_time(usable.times) / DAY
    if training.automatic and days < _AUTOMATIC_DAYS:
        needs = f"{math.ceil(_AUTOMATIC_DAYS - days)} more days of {what}"
        return Shortfall(turbine, name, needs, days / _AUTOMATIC_DAYS)
    learned = learn(seen, settings, progress=lambda step: training.progress(f"{turbine} {step}"))
    if learned is None:
        counts = [int(np.isfinite(s.values).sum()) for s in usable.frequencies.values()]
        most = max(counts, default=0)
        needs = f"{LEAST_OBSERVATIONS - most} more periods with {what}"
        return Shortfall(turbine, name, needs, most / LEAST_OBSERVATIONS)
    scores = {
        f"{indicator.removeprefix('novelty.signal.')}.{kind}": value
        for indicator, held_out in learned.scores.items()
        for kind, value in held_out._asdict().items()
    }
    span = int(usable.times[0]), int(usable.times[-1]) + WINDOW
    return Model.of(turbine, name, span, scores, learned.normal)
