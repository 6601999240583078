"""From history to models, for `fit` and for the service alike."""

import logging
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from turbinewatch.config import Settings
from turbinewatch.data import Repair, Rows, Table
from turbinewatch.engine.intake.counts import Counts
from turbinewatch.engine.intake.scada import SLOTS_PER_DAY, RowOrder
from turbinewatch.engine.monitor import Monitor
from turbinewatch.engine.monitor_set import screen
from turbinewatch.engine.output import Results
from turbinewatch.engine.past import Exclusion, Past, Shortfall, Training
from turbinewatch.engine.runner import Runner, RunnerState
from turbinewatch.engine.strays import RecordsWithoutStrays, is_no_stray
from turbinewatch.errors import ModelError, SurplusModelError
from turbinewatch.modelfile import Model
from turbinewatch.periods import rows_by_period

log = logging.getLogger(__name__)
# The share of the readings of power that may be wild, and the ratio that parts them from the rest.
_MOST_WILD, _WIDE_GAP = 0.02, 1.5


def build_past(
    turbine: str,
    settings: Settings,
    monitors: Sequence[type[Monitor]],
    rows: Rows,
    series: Iterable[str],
    read_series: Callable[[str], Table],
    repairs: Sequence[Repair],
    exclusions: Sequence[Exclusion] = (),
    models: Iterable[Model] = (),
) -> Past:
    """From history as it is kept: its rows are screened, and data of a wrong clock is left out."""
    rows, records = screened(rows, settings, monitors), RecordsWithoutStrays(series, read_series)
    rows = _without_wild_power(turbine, rows)
    by_name = {model.name: model for model in models}
    return Past(turbine, rows.take(is_no_stray(rows.times)), records, repairs, exclusions, by_name)


def _without_wild_power(turbine: str, rows: Rows) -> Rows:
    """Real powers leave no wide gap at the top. A reading beyond one would set every scale."""
    power = rows.column("power")
    ordered = np.sort(power[power > 0])
    top = ordered[int(len(ordered) * (1 - _MOST_WILD)) - 1 :]
    if not len(gaps := np.flatnonzero(top[1:] > _WIDE_GAP * top[:-1])):
        return rows
    is_wild = power > (highest := top[gaps[0]])
    log.warning(
        "%s: %d readings of power, up to %.0f kW, lie far above the rest, which end at %.0f kW; "
        "they are left out of training",
        *(turbine, is_wild.sum(), top[-1], highest),
    )
    return Rows(rows.times, rows.columns | {"power": np.where(is_wild, np.nan, power)})


def screened(rows: Rows, settings: Settings, monitors: Sequence[type[Monitor]]) -> Rows:
    """Stored rows, late ones among them, as monitors would have seen them in order."""
    if not len(rows):
        return rows
    if np.any(np.diff(rows.slots) <= 0):
        order = RowOrder()
        order.add(rows, Counts(), None)
        rows, _ = order.release(0)
    fresh = [Runner(kind, settings, {}, RunnerState(), Results()) for kind in monitors]
    days = rows_by_period(rows.slots // SLOTS_PER_DAY)
    return Rows.concatenate([screen(rows.take(day), fresh) for day in days])


def train_group(
    training: Training, monitors: Sequence[type[Monitor]]
) -> Iterator[Model | Shortfall]:
    for kind in monitors:
        yield from kind.train(training)


def check_model(model: Model, settings: Settings, monitors: Sequence[type[Monitor]]) -> None:
    """Raise `ModelError` unless a monitor can use the model with these settings."""
    for kind in monitors:
        if kind.name == model.monitor:
            try:
                kind(settings, {model.name: model}, None)
            except ModelError:
                raise
            except Exception as error:
                raise ModelError(f"model {model.name} of {model.turbine}: {error}") from None
            return
    raise SurplusModelError(f"model {model.name} of {model.turbine} is for no known monitor")
