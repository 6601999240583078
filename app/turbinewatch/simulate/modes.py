"""The tower's true modes: two bending pairs that turn with the nacelle."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np

from turbinewatch.data import Floats, Times
from turbinewatch.errors import InputError
from turbinewatch.simulate.faults import LEVELS, Fault, of_kind
from turbinewatch.simulate.noise import Noise
from turbinewatch.simulate.operation import RATED_WIND, Operation
from turbinewatch.simulate.rotor import RotorDesign
from turbinewatch.simulate.tide import LUNAR_AMPLITUDE_M, water_level
from turbinewatch.simulate.weather import DAY, HOUR
from turbinewatch.times import WINDOW, WINDOW_S

MODES = ("B1.fa", "B1.ss", "B2.fa", "B2.ss")
CHANNELS = (
    "acc_20_x", "acc_20_y", "acc_40_x", "acc_40_y", "acc_60_x", "acc_60_y", "acc_80_x", "acc_80_y",
    "acc_top", "acc_top_y",
)  # fmt: skip
_SECTION_M = 20
_HEADINGS_DEG = (30.0, 120.0)
_ELEMENTS_PER_SECTION = 4
# The day of the year on which the ground is coldest.
_STIFFEST_DAY = 80


@dataclass(frozen=True)
class TowerDesign:
    """A tower and its accelerometers."""

    rate_hz: float = 10.0
    channels: tuple[str, ...] = CHANNELS
    # The first fore-aft mode at rest and 10 °C. Side-side lies `split` above it.
    frequency_hz: float = 0.34
    split: float = 0.01
    # The second pair's frequency over the first's.
    second_ratio: float = 5.0
    damping: float = 0.01
    # What a rotor at rated wind adds to the first fore-aft mode's damping.
    aerodynamic_damping: float = 0.04
    # The share that the rotor and its controller add to that mode's ω² at rated wind. It is less in
    # light wind, and once the blades pitch. OpenFAST's 5 MW turbine has about 0.15.
    controller: float = 0.0
    # Scales the rotor's 1P, 3P and 6P forces.
    harmonics: float = 1.0
    # Scales how frequencies follow wind and temperature, and how they wander.
    variability: float = 1.0
    # m/s² per √Hz.
    sensor_noise: float = 2e-4
    rotor: RotorDesign = field(default_factory=RotorDesign)
    # The share by which a mean tide lowers the frequencies at high water, and raises them at low.
    tide: float = 0.0
    # The same for the ground through the year. It lags the air by two months, so no measured signal
    # explains it.
    season: float = 0.0
    # Whether the sensors turn with the nacelle, so that `acc_top` always points fore-aft.
    sensors_turn: bool = False

    def __post_init__(self) -> None:
        if unknown := [channel for channel in self.channels if channel not in CHANNELS]:
            raise InputError(f"no channel is called {unknown[0]!r}; use {', '.join(CHANNELS)}")
        samples = self.rate_hz * WINDOW_S
        if self.rate_hz < 1 or abs(samples - round(samples)) > 1e-6:
            raise InputError("rate_hz must be at least 1, and fill ten minutes with whole samples")
        if min(self.frequency_hz, self.damping) <= 0:
            raise InputError("frequency_hz and damping must be above 0")

    @property
    def levels(self) -> list[int]:
        """Each channel's level, counted from 0."""
        return [CHANNELS.index(channel) // 2 for channel in self.channels]

    @property
    def headings_deg(self) -> list[float]:
        return [_HEADINGS_DEG[CHANNELS.index(channel) % 2] for channel in self.channels]

    def table(self) -> dict[str, Any]:
        """The `[tower]` table that describes it."""
        mount, zero = ("nacelle", _HEADINGS_DEG[0]) if self.sensors_turn else ("tower", 0.0)
        sensors = [
            {"channel": channel, "level_m": _SECTION_M * (level + 1), "heading_deg": heading - zero}
            for channel, level, heading in zip(
                self.channels, self.levels, self.headings_deg, strict=True
            )
        ]
        first, second = self.frequency_hz, self.frequency_hz * self.second_ratio
        count = len(set(self.headings_deg))
        bands = [
            {"name": name, "band_hz": [round(low, 4), round(high, 4)], "count": count}
            for name, low, high in (
                ("B1", 0.8 * first, 1.2 * first),
                ("B2", 0.9 * second, 1.1 * second),
            )
            if high < self.rate_hz / 2
        ]
        top = "acc_top" if "acc_top" in self.channels else max(self.channels, key=CHANNELS.index)
        return {"mount": mount, "top": top, "sensors": sensors, "modes": bands}


@dataclass(frozen=True)
class Truth:
    """The modes in each 10-minute window. The second axis follows `MODES`."""

    times: Times
    frequency_hz: Floats
    damping: Floats
    # Window, mode, channel: what each sensor would read without its gain error.
    shapes: Floats
    nacelle_position: Floats


@lru_cache(maxsize=64)
def _bending(level: int, loss: float) -> tuple[Floats, Floats]:
    """Two frequencies and their shapes at the levels, of a tapered cantilever with a head mass."""
    count = LEVELS * _ELEMENTS_PER_SECTION
    heights = np.arange(1, count + 1) / count
    middles = heights - 0.5 / count
    rigidity = (1 - 0.35 * middles) ** 3
    rigidity[np.arange(count) // _ELEMENTS_PER_SECTION == level - 1] *= 1 - loss
    masses = (1 - 0.35 * heights) / count
    masses[-1] += 0.5
    arms = np.maximum(heights[:, None] - middles, 0.0) * np.sqrt(masses)[:, None]
    flexibilities, vectors = np.linalg.eigh(arms / rigidity @ arms.T)
    shapes = vectors / np.sqrt(masses)[:, None]
    pair = shapes[_ELEMENTS_PER_SECTION - 1 :: _ELEMENTS_PER_SECTION][:, [-1, -2]].T
    pair = pair / np.abs(pair).max(axis=1, keepdims=True) * np.sign(pair[:, 1:2])
    return flexibilities[[-1, -2]] ** -0.5, pair


def _structure(times: Times, faults: Sequence[Fault]) -> tuple[Floats, Floats]:
    """Each pair's frequency as a share of the healthy one, and its shape at the levels."""
    healthy_hz, healthy_shapes = _bending(1, 0.0)
    share = np.ones((len(times), 2))
    shapes = np.tile(healthy_shapes, (len(times), 1, 1))
    for fault in of_kind(faults, "stiffness"):
        share *= np.sqrt(1 - fault.size * fault.progress(times))[:, None]
    for fault in of_kind(faults, "frequency"):
        share[:, fault.pair - 1] *= 1 - fault.size * fault.progress(times)
    for fault in of_kind(faults, "local_stiffness"):
        damaged_hz, damaged_shapes = _bending(fault.level, fault.size)
        progress = fault.progress(times)[:, None]
        share *= 1 + progress * (damaged_hz / healthy_hz - 1)
        shapes += progress[:, :, None] * (damaged_shapes - healthy_shapes)
    return share, shapes


def true_modes(
    design: TowerDesign,
    times: Times,
    operation: Operation,
    shared: Noise,
    own: Noise,
    faults: Sequence[Fault],
) -> Truth:
    weather = operation.weather
    thrust = operation.running * np.minimum(weather.wind_speed / RATED_WIND, 1.0)
    share, level_shapes = _structure(times, faults)

    # Steel softens as it warms, and soil under load.
    change = -1.5e-4 * (weather.ambient_temp - 10) - 2e-4 * weather.wind_speed
    change += own.drift("frequency", {10 * DAY: 2e-4, 6 * HOUR: 3e-4})
    ratios = np.outer([1.0, design.second_ratio], [1.0, 1 + design.split]).ravel()
    frequency_hz = design.frequency_hz * ratios * np.repeat(share, 2, axis=1)
    frequency_hz *= 1 + design.variability * change[:, None]
    if design.tide:
        frequency_hz *= 1 - design.tide * water_level(shared)[:, None] / LUNAR_AMPLITUDE_M
    years = (times / (DAY * WINDOW) - _STIFFEST_DAY) / 365.2425
    frequency_hz *= 1 + design.season * np.cos(2 * np.pi * years)[:, None]
    pitching = RATED_WIND / np.maximum(weather.wind_speed, RATED_WIND)
    stiffening = design.controller * thrust * pitching**2
    if design.controller:
        # It follows the gusts of each ten minutes too.
        stiffening *= 1 + own.drift("controller", {2: 0.3})
    frequency_hz[:, 0] *= np.sqrt(1 + stiffening)
    damping = design.damping + design.aerodynamic_damping * np.outer(thrust, [1, 0.05, 0.2, 0.02])

    facing = operation.nacelle_position
    if design.sensors_turn:
        facing = np.full(len(times), _HEADINGS_DEG[0])
    off_axis = np.radians(np.array(design.headings_deg) - facing[:, None])
    seen = np.stack([np.cos(off_axis), np.sin(off_axis)], axis=1)
    shapes = level_shapes[:, :, None, design.levels] * seen[:, None]
    shapes = shapes.reshape(len(times), len(MODES), len(design.channels))
    return Truth(times, frequency_hz, damping, shapes, operation.nacelle_position)
