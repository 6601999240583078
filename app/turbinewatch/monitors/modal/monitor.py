"""Fits each band when its window closes, and publishes once the rotor's speed is known."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field

import numpy as np

from turbinewatch.alerting.scores import Obstacle
from turbinewatch.config import Settings
from turbinewatch.engine.events import Conditions, IdentifiedMode, Window
from turbinewatch.engine.monitor import Monitor
from turbinewatch.engine.output import Output
from turbinewatch.methods.modal import Identification, identify_modes, label_pair, skirts
from turbinewatch.methods.modal.band import BandSpectrum
from turbinewatch.methods.modal.record import top_frequency_hz
from turbinewatch.methods.modal.rotor import find_rotor
from turbinewatch.methods.modal.spectrum import spectrum_of
from turbinewatch.modelfile import Model
from turbinewatch.monitors.modal.spec import MODAL
from turbinewatch.packing import pack, unpack

_EXPLANATIONS = {
    "incomplete": "too much of the acceleration is missing or frozen",
    "rate_too_low": "the sensors are sampled too slowly for it",
    "unsteady": "the turbine is not running steadily",
    "not_identifiable": "it shows no clear peak",
    "harmonic_covers_mode": "a rotor harmonic covers its mode",
}


@dataclass
class _WaitingBand:
    """One band of a window whose rotor speed and nacelle position are still to come."""

    start: int
    band: str
    # None if the window was incomplete.
    spectrum: BandSpectrum | None


@dataclass
class _ModalState:
    # The channels and bands that the rest was made with.
    layout: str = ""
    waiting: list[_WaitingBand] = field(default_factory=list)


class ModalMonitor(Monitor):
    name = "modal"
    describe_indicator = MODAL.quantity_of
    slow = True

    def __init__(self, settings: Settings, models: Mapping[str, Model], saved: bytes | None):
        tower = settings.tower
        self.channels = tower.modal_channels if tower.modes else ()
        self.needs_conditions = bool(self.channels)
        self._bands = tower.modes
        self._sensors = tower.sensors
        self._sensors_turn = tower.mount == "nacelle"
        layout = repr((self.channels, [(b.name, b.band_hz, b.count) for b in self._bands]))
        state = unpack(saved, _ModalState) if saved else _ModalState()
        self._state = state if state.layout == layout else _ModalState(layout)

    def save(self) -> bytes:
        return pack(self._state)

    def on_window(self, window: Window, out: Output) -> None:
        traces = [window.traces.get(channel) for channel in self.channels]
        if not any(traces):
            return
        top_hz = top_frequency_hz(max(band.band_hz[1] for band in self._bands))
        spectrum = spectrum_of([(t.samples, t.rate_hz) if t else None for t in traces], top_hz)
        rotor = find_rotor(spectrum) if spectrum else None
        for band in self._bands:
            cut = None
            if spectrum:
                cut = BandSpectrum.cut(spectrum, rotor, band.band_hz, band.count)
                # Fit now, so that the result is ready when the conditions arrive. Their rotor speed
                # seldom changes it.
                cut.identify()
            self._state.waiting.append(_WaitingBand(window.start, band.name, cut))

    def on_conditions(self, conditions: Conditions, out: Output) -> None:
        state, start = self._state, conditions.start
        due = [waiting for waiting in state.waiting if waiting.start == start]
        state.waiting = [waiting for waiting in state.waiting if waiting.start > start]
        rotor_rpm = conditions.means.get("rotor_speed")
        for waiting in due:
            band = waiting.spectrum
            found = band.identify(rotor_rpm) if band else Identification(reason="incomplete")
            if found.reason:
                out.skip(found.reason)
                reason = f"no mode in band {waiting.band}, as {_EXPLANATIONS[found.reason]}"
                # In light wind a rotor may hold the same speed for days.
                is_normal = found.reason == "harmonic_covers_mode"
                conditions.why_no_modes = conditions.why_no_modes or Obstacle(reason, is_normal)
            if band and found.modes:
                self._publish(waiting.band, band.count, found, conditions, out)

    def _publish(
        self, band: str, count: int, found: Identification, conditions: Conditions, out: Output
    ) -> None:
        nacelle_deg = 0.0 if self._sensors_turn else conditions.means.get("nacelle_position")
        labels = None
        if count == 2 and nacelle_deg is not None and self._sensors:
            labels = label_pair(
                [mode.shape for mode in found.modes.values()],
                [sensor.level_m for sensor in self._sensors],
                [sensor.heading_deg for sensor in self._sensors],
                nacelle_deg,
            )
        for label, mode in zip(labels or map(str, found.modes), found.modes.values(), strict=True):
            name, start = f"mode.{band}.{label}", conditions.start
            out.indicator(f"{name}.frequency", start, mode.frequency_hz, std=mode.frequency_std_hz)
            out.indicator(f"{name}.damping", start, mode.damping, std=mode.damping_std)
            conditions.modes.append(IdentifiedMode(band, label, **asdict(mode)))

    @classmethod
    def warm_up(cls) -> None:
        identify_modes(np.random.default_rng(0).normal(size=(2, 2400)), 4, (0.3, 0.45), 2)
        skirts.warm_up()
