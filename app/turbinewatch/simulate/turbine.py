"""One simulated turbine, worked out in fixed blocks so that every span sees the same values."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import lru_cache

import numpy as np

from turbinewatch.data import Floats, Rows, Samples, Times
from turbinewatch.simulate.faults import Fault, Kind, of_kind
from turbinewatch.simulate.measured_weather import MeasuredWeather
from turbinewatch.simulate.modes import TowerDesign, Truth, true_modes
from turbinewatch.simulate.noise import Noise, key_of
from turbinewatch.simulate.operation import Operation, operate, readings
from turbinewatch.simulate.tide import water_level
from turbinewatch.simulate.vibration import Excitation, Response, measure, release, respond
from turbinewatch.simulate.weather import DAY, weather
from turbinewatch.times import WINDOW

_BLOCK = 10 * DAY
# Worked out before each block and thrown away, so that temperatures have settled.
_LEAD = 2 * DAY
# Earlier windows that ring on into a window. At 0.2 % damping and 0.3 Hz, 1 % is left after two.
_RINGING_WINDOWS = 2
# One reading in twenty is this many deviations high.
_SPIKE_THRESHOLD = 1.645


@dataclass(frozen=True)
class _SimulatedDays:
    times: Times
    shared: Noise
    own: Noise
    operation: Operation
    azimuth: Floats


class SimulatedTurbine:
    """Windows are numbered from 1970, and a span is `first` up to but not including `last`."""

    def __init__(
        self,
        name: str,
        seed: int,
        design: TowerDesign,
        wander_k: float,
        faults: Sequence[Fault],
        measured: MeasuredWeather | None,
        has_hydraulics: bool,
    ) -> None:
        self._farm, self._owner = str(seed), f"{seed}/{name}"
        self._design = design
        self._wander_k = wander_k
        self._faults = [fault for fault in faults if fault.turbine == name]
        self._measured = measured
        self._has_hydraulics = has_hydraulics
        self._key = key_of(self._owner, "tower")
        self._noise_keys = np.array([key_of(self._owner, c) for c in design.channels], np.int64)
        self._block = lru_cache(2)(self._work_out_block)
        self._readings = lru_cache(2)(self._work_out_readings)
        self._modes = lru_cache(2)(self._work_out_modes)
        self._response = lru_cache(_RINGING_WINDOWS + 1)(self._work_out_response)
        self.window = lru_cache(1)(self._work_out_window)

    def rows(self, first: int, last: int) -> Rows:
        rows = Rows.concatenate([self._readings(n).take(part) for n, part in _parts(first, last)])
        for fault in of_kind(self._faults, "frozen"):
            number, index = _place(fault.start // WINDOW)
            frozen = fault.progress(rows.times) > 0
            if frozen.any():
                held = self._readings(number).columns[fault.signal][index]
                rows.columns[fault.signal][frozen] = held
        return rows

    def truth(self, first: int, last: int) -> Truth:
        parts = [(self._modes(n), part) for n, part in _parts(first, last)]
        names = (field.name for field in fields(Truth))
        return Truth(*(np.concatenate([getattr(m, n)[part] for m, part in parts]) for n in names))

    def _work_out_block(self, number: int) -> _SimulatedDays:
        # One step more, for the wind at the end of the last window.
        first, count = number * _BLOCK - _LEAD, _LEAD + _BLOCK + 1
        shared, own = Noise(self._farm, first, count), Noise(self._owner, first, count)
        outside = weather(shared, own)
        if self._measured:
            outside = self._measured.in_place_of(outside, shared)
        times = np.arange(first, first + count) * WINDOW
        lost, held_back = self._total("production", times), self._total("cap", times)
        tripped = self._total("emergency_stop", times) > 0
        operation = operate(outside, self._design.rotor, shared, own, lost, held_back, tripped)
        turns = np.concatenate([[0.0], np.cumsum(operation.rotor_speed[:-1] * 10)])
        turns -= turns[_LEAD]
        # A whole number of turns in each block keeps the rotor's angle continuous between them.
        turns -= (turns[-1] % 1) * (np.arange(count) - _LEAD) / _BLOCK
        return _SimulatedDays(times, shared, own, operation, turns % 1)

    def _total(self, kind: Kind, times: Times) -> Floats:
        sizes = (fault.size * fault.progress(times) for fault in of_kind(self._faults, kind))
        return sum(sizes, np.zeros(len(times)))

    def _work_out_readings(self, number: int) -> Rows:
        block = self._block(number)
        columns = readings(block.operation, block.shared, block.own, self._wander_k)
        if self._design.tide:
            columns["water_level"] = water_level(block.shared) + block.own.scatter("gauge", 0.03)
        if self._has_hydraulics:
            # A pump keeps it between two switching points.
            bar = (
                190 + block.own.drift("pump", {2 * DAY: 0.5}) + block.own.scatter("pump cycle", 2.0)
            )
            columns["hydraulic_pressure"] = bar * (1 - self._total("pressure", block.times))
        for fault in of_kind(self._faults, "temperature") + of_kind(self._faults, "spikes"):
            added = fault.size * fault.progress(block.times)
            if fault.kind == "spikes":
                added *= block.own.scatter(f"{fault.signal} spikes", 1.0) > _SPIKE_THRESHOLD
            columns[fault.signal] = columns[fault.signal] + added
        columns["wind_speed"] = columns["wind_speed"] * (1 + self._total("anemometer", block.times))
        return Rows(block.times, columns)

    def _work_out_modes(self, number: int) -> Truth:
        block = self._block(number)
        return true_modes(
            self._design, block.times, block.operation, block.shared, block.own, self._faults
        )

    def _work_out_response(self, window: int) -> Response:
        number, i = _place(window)
        block, modes = self._block(number), self._modes(number)
        operation = block.operation
        before, wind, after = operation.weather.wind_speed[i - 1 : i + 2].tolist()
        kinds: tuple[Kind, ...] = ("vibration", "mass", "pitch")
        extra, kg, degrees = (float(self._total(k, block.times[i : i + 1])[0]) for k in kinds)
        conditions = Excitation(
            window,
            wind_speed=((before + wind) / 2, wind, (wind + after) / 2),
            gustiness=operation.weather.gustiness[i],
            running=operation.running[i],
            rotor_speed=operation.rotor_speed[i],
            azimuth=block.azimuth[i],
            force_scale=1 + extra,
            nacelle_position=operation.nacelle_position[i],
            frequency_hz=modes.frequency_hz[i],
            damping=modes.damping[i],
            added_mass_kg=kg,
            pitch_error_deg=degrees,
        )
        response = respond(self._design, self._key, conditions)
        before_stop, stopped = self._total("emergency_stop", block.times[i - 1 : i + 1])
        if stopped and not before_stop and operation.running[i - 1]:
            release(response, stopped)
        return response

    def _work_out_window(self, window: int) -> tuple[Samples, Samples]:
        """Wind at 1 Hz, and acceleration, each as channels by samples."""
        responses = [self._response(w) for w in range(window - _RINGING_WINDOWS, window + 1)]
        number, index = _place(window)
        shapes = self._modes(number).shapes[index].copy()
        for fault in of_kind(self._faults, "gain"):
            shapes[:, np.equal(self._design.levels, fault.level - 1)] *= 1 + _size(fault, window)
        wind = responses[-1].wind.astype(np.float32)[None]
        return wind, measure(self._design, responses, shapes, self._noise_keys)


def _size(fault: Fault, window: int) -> float:
    return fault.size * float(fault.progress(np.array([window * WINDOW]))[0])


def _place(window: int) -> tuple[int, int]:
    """A window's block, and its index there."""
    return window // _BLOCK, window % _BLOCK + _LEAD


def _parts(first: int, last: int) -> list[tuple[int, slice]]:
    """The blocks that a span touches, at least one, and its part of each."""
    parts = []
    for number in range(first // _BLOCK, max(first, last - 1) // _BLOCK + 1):
        low, high = max(first - number * _BLOCK, 0), min(last - number * _BLOCK, _BLOCK)
        parts.append((number, slice(_LEAD + low, _LEAD + max(high, low))))
    return parts
