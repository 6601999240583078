"""What is judged, in one form for live windows, SCADA rows and stored history."""

import math
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from turbinewatch.config import Settings
from turbinewatch.data import Floats, Mask, Rows, Samples, Table, Times
from turbinewatch.engine.events import Conditions, IdentifiedMode
from turbinewatch.engine.output import Output
from turbinewatch.engine.past import Past
from turbinewatch.times import WINDOW

# The columns of a mode's summary. `BLUR` is the RMS angle, in degrees, by which identification
# error tilts the shape out of its plane, and `DIRECTIONS` how many directions share that error.
FREQUENCY, FREQUENCY_STD, BLUR, DIRECTIONS = range(4)
SHAPE = slice(4, None)
# The labels that a band's modes may have, by its count of modes.
_LABELLINGS: dict[int, list[tuple[str, ...]]] = {1: [("1",)], 2: [("fa", "ss"), ("1", "2")]}
# Beyond single precision's range, in which history is kept, a number is no measurement.
_LARGEST = 1e30


@dataclass(frozen=True, slots=True)
class ModalSeries:
    """One monitored parameter, a row for each time. NaN is unknown."""

    # The parameter in the first column; for a shape, then its angle without each level in turn.
    values: Floats
    stds: Floats
    # Inputs of its model beside the operating conditions.
    own_inputs: Floats


@dataclass(frozen=True, slots=True)
class Observations:
    # The start of each period, and its operating conditions.
    rows: Rows
    # By indicator name.
    frequencies: dict[str, ModalSeries]
    # Summaries by `<band>.<label>`. They become series once there is a reference shape.
    modes: dict[str, Floats] = field(default_factory=dict)

    @property
    def times(self) -> Times:
        return self.rows.times

    def inputs(self, names: Sequence[str]) -> Floats:
        table = np.empty((len(self.rows), len(names)))
        for column, name in enumerate(names):
            table[:, column] = self.rows.column(name)
        table[np.abs(table) > _LARGEST] = np.nan
        return table

    def observed(self) -> "Observations":
        """Without the rows that have no frequency."""
        known = np.zeros(len(self.rows), np.bool_)
        for series in self.frequencies.values():
            known |= np.isfinite(series.values[:, 0])
        return self.take(known)

    def take(self, which: Mask) -> "Observations":
        frequencies = {
            name: ModalSeries(s.values[which], s.stds[which], s.own_inputs[which])
            for name, s in self.frequencies.items()
        }
        modes = {mode: summary[which] for mode, summary in self.modes.items()}
        return Observations(self.rows.take(which), frequencies, modes)


def of_signals(rows: Rows, signals: Sequence[str]) -> Observations:
    frequencies = {
        f"novelty.signal.{name}": _frequency(rows.columns[name], rows.column(f"{name}_std"))
        for name in signals
        if name in rows.columns
    }
    return Observations(rows, frequencies)


def of_modes(rows: Rows, modes: dict[str, Floats]) -> Observations:
    frequencies = {
        f"mode.{mode}.frequency": _frequency(summary[:, FREQUENCY], summary[:, FREQUENCY_STD])
        for mode, summary in modes.items()
    }
    return Observations(rows, frequencies, modes)


def of_window(conditions: Conditions, inputs: Sequence[str]) -> Observations:
    known = {n: np.array([conditions.means[n]]) for n in inputs if n in conditions.means}
    bands: dict[str, list[IdentifiedMode]] = {}
    for mode in conditions.modes:
        bands.setdefault(mode.band, []).append(mode)
    modes = {
        f"{mode.band}.{mode.label}": summary[None, :]
        for band in bands.values()
        for mode, summary in zip(band, _summaries(band), strict=True)
    }
    return of_modes(Rows(np.array([conditions.start]), known), modes)


def record(window: Observations, settings: Settings, out: Output) -> None:
    time, inputs = int(window.times[0]), settings.novelty.inputs
    if inputs:
        out.record(_series("inputs", inputs), time, window.inputs(inputs))
    for mode, summary in window.modes.items():
        out.record(_series(mode, settings.tower.modal_channels), time, summary)


def of_history(past: Past, settings: Settings) -> Observations:
    """What `record` kept. A pair of modes has two labellings, and the commoner one is used."""
    channels = settings.tower.modal_channels
    tables: dict[str, Table] = {}
    for band in settings.tower.modes:
        labellings = [
            {
                mode: past.records[_series(mode, channels)]
                for mode in (f"{band.name}.{label}" for label in labels)
                if len(past.records.get(_series(mode, channels), ()))
            }
            for labels in _LABELLINGS[band.count]
        ]
        tables |= max(labellings, key=lambda found: sum(map(len, found.values())))
    times = np.unique(np.concatenate([np.empty(0, np.int64), *(t.times for t in tables.values())]))
    modes = {mode: _at(times, t.times, t.values) for mode, t in tables.items()}
    return of_modes(Rows(times, _past_conditions(past, settings.novelty.inputs, times)), modes)


def _past_conditions(past: Past, inputs: Sequence[str], times: Times) -> dict[str, Floats]:
    """The recorded conditions. SCADA history fills gaps, as when the inputs have been changed."""
    scada = Observations(past.rows, {}).inputs(inputs)
    values = _at(times, past.rows.slots * WINDOW, scada)
    if recorded := past.records.get(_series("inputs", inputs)):
        seen = _at(times, recorded.times, recorded.values)
        values = np.where(np.isnan(seen), values, seen)
    return dict(zip(inputs, values.T, strict=True))


def _at(times: Times, known: Times, values: Floats | Samples) -> Floats:
    found = np.full((len(times), values.shape[1]), np.nan)
    _, here, there = np.intersect1d(times, known, return_indices=True)
    found[here] = values[there]
    return found


def _series(name: str, columns: Sequence[str]) -> str:
    """Named after its columns too, so that records made with others are never misread."""
    return f"novelty.{name}.{zlib.crc32(repr(tuple(columns)).encode()):08x}"


def _frequency(values: Floats, stds: Floats) -> ModalSeries:
    known = np.where((values > 0) & (values < _LARGEST), values, np.nan)
    sound_stds = np.where((stds > 0) & (stds < _LARGEST), stds, 0.0)
    return ModalSeries(known[:, None], sound_stds, np.empty((len(values), 0)))


def _summaries(band: Sequence[IdentifiedMode]) -> list[Floats]:
    """Leaves out error within the plane of the band's modes, which does not change the plane."""
    outside = np.eye(len(band[0].shape))
    for mode in band:
        along = outside @ np.where(np.isfinite(mode.shape), mode.shape, 0.0)
        outside -= np.outer(along, along / max(float(along @ along), 1e-12))
    summaries = []
    for mode in band:
        tilt = outside @ np.where(np.isfinite(mode.shape_covariance), mode.shape_covariance, 0.0)
        variance, squares = max(float(tilt.trace()), 0.0), float(np.vdot(tilt, tilt.T))
        blur_deg = math.degrees(math.sqrt(variance))
        directions = max(variance**2 / squares, 1.0) if squares > 0 else 1.0
        head = [mode.frequency_hz, mode.frequency_std_hz, blur_deg, directions]
        summaries.append(np.concatenate([head, mode.shape]))
    return summaries
