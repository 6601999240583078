"""A turbine for the tower monitor, harsher than the package's simulator and independent of it.

Its rotor speed wanders within each window, so 3P is a hump that crosses the mode in light wind.
The frequency falls by 1 % from calm to storm and moves ±0.25 % with the season.
"""

import numpy as np

from harness.monitored import Monitored
from harness.stochastic_processes import ornstein_uhlenbeck, tower
from turbinewatch.config import Config
from turbinewatch.engine.events import Conditions, Trace, Window
from turbinewatch.monitors.tower.figures import SAMPLES_SERIES
from turbinewatch.monitors.tower.monitor import TowerMonitor
from turbinewatch.times import WINDOW

DAY_WINDOWS = 144
SCADA = ("wind_speed", "rotor_speed", "ambient_temp")
# For `tower_run`. The error of a sensor that points side-side has no share for the controller.
ACROSS = {"mount": "nacelle", "sensors": [{"channel": "acc_top", "heading_deg": 90}]}


class Site:
    """Windows are numbered from 1970. `signals` are what its SCADA sends."""

    def __init__(self, seed, windows, rate_hz=4.0, frequency_hz=0.34, signals=SCADA):
        self.random = random = np.random.default_rng(seed)
        self.rate_hz, self.frequency_hz, self.signals = rate_hz, frequency_hz, signals
        east, north, halt, weather = (
            ornstein_uhlenbeck(random, 1 / 200, windows) for _ in range(4)
        )
        self.wind = 6.5 * np.hypot(east, north)
        running = (self.wind > 3) & (self.wind < 25) & (halt < 1.7)
        self.rpm = running * np.clip(1.3 * self.wind, 6.0, 13.0)
        season = np.sin(2 * np.pi * (np.arange(windows) / (365 * DAY_WINDOWS) + random.random()))
        self.temp = 10 + 9 * season + 3 * weather
        self.shift = 1 - 4e-4 * self.wind - 0.0025 * season

    def window(self, number, loss=0.0, gain=1.0):
        wind, rpm = self.wind[number], self.rpm[number]
        record = tower(
            self.random,
            self.frequency_hz * self.shift[number] * np.sqrt(1 - loss),
            damping=0.01 + 0.004 * min(wind, 12) * (rpm > 0),
            rate_hz=4.0 if self.rate_hz == 1 else self.rate_hz,
            rpm=rpm,
            sweep=0.03 if 6 < rpm < 13 else 0.005,
            harmonics=0.4 * (rpm > 0),
            slope=2.3,
        )
        size = (0.004 + 0.002 * wind**1.4) * (1.0 if rpm else 0.5)
        record *= gain * size * np.exp(0.15 * self.random.normal())
        # At 1 Hz it is sampled with no filter, as a SCADA system would.
        samples = record[::4] if self.rate_hz == 1 else record
        means = {"wind_speed": wind, "rotor_speed": rpm, "ambient_temp": self.temp[number]}
        return window_of(number, samples + 0.2, self.rate_hz, {s: means[s] for s in self.signals})


def window_of(number, samples, rate_hz, means=None, wind_1hz=None):
    trace = Trace(rate_hz, np.asarray(samples, np.float32))
    start = number * WINDOW
    return Window(start, {"acc_top": trace}), Conditions(start, means or {}, wind_1hz)


def tower_run(model=None, **tower_table):
    return Monitored(TowerMonitor, Config({"tower": tower_table}).defaults, [model])


class _WithoutFirstOrder(TowerMonitor):
    def _first_order(self, start, motion, out):
        pass


class LongRun(Monitored):
    """For years of fast data. It leaves out k and the rival models, on which no alert depends."""

    def __init__(self, model=None, settings=None):
        super().__init__(_WithoutFirstOrder, settings or Config().defaults, [model])

    def train(self):
        self.results.records = [r for r in self.results.records if r.series != SAMPLES_SERIES]
        return super().train()
