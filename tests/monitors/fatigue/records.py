"""A tower whose deflection is known: slow changes of thrust, and a mode at 0.3 Hz."""

import numpy as np

from turbinewatch.config import Config
from turbinewatch.data import Batch, Frame, Rows
from turbinewatch.engine.events import Conditions, Trace, Window
from turbinewatch.times import WINDOW, parse_time

START = parse_time("2025-01-30T00:00:00Z")
RATE_HZ, LEVEL_M = 4, 87.5
TILT_TERM = 9.81 * 1.75 / LEVEL_M
RUNNING = {"rotor_speed": 12.0, "wind_speed": 8.0, "power": 900.0}
_RANDOM = np.random.default_rng(0)
_HZ = np.r_[np.geomspace(1 / 7000, 0.15, 30), 0.29, 0.3][:, None]
_SIZES = np.r_[0.003 * _HZ[:30, 0] ** (-1 / 3), 0.02, 0.03][:, None]
_PHASES = _RANDOM.random(_HZ.shape)


def tower(headings=(0, 90), mount="nacelle", **fatigue):
    sensors = [{"channel": f"a{h}", "level_m": LEVEL_M, "heading_deg": h} for h in headings]
    return {"mount": mount, "sensors": sensors, "fatigue": fatigue}


def settings(*args, **options):
    return Config({"tower": tower(*args, **options)}).defaults


def fore_aft(number):
    """A window's true deflection, and what a sensor reads. Side-side is a quarter of each."""
    time = 600 * number + np.arange(600 * RATE_HZ) / RATE_HZ
    waves = _SIZES * np.sin(2 * np.pi * (_HZ * time + _PHASES))
    read = -((2 * np.pi * _HZ[:, 0]) ** 2 + TILT_TERM) @ waves
    return 0.3 + waves.sum(axis=0), read - 0.3 * TILT_TERM


def window(number, headings=(0, 90), spoil=None, yaw=0, **means):
    """With its conditions. `yaw` turns the motion, as sensors on the tower see it."""
    read, start, traces = fore_aft(number)[1], START + number * WINDOW, {}
    for heading in headings:
        angle = np.radians(heading - yaw)
        own = read * (np.cos(angle) + np.sin(angle) / 4)
        traces[f"a{heading}"] = Trace(RATE_HZ, np.float32(spoil(own) if spoil else own))
    known = {name: value for name, value in (RUNNING | means).items() if value is not None}
    return Window(start, traces), Conditions(start, known, first_mode_hz=0.3)


def batch(number, turbine="T01", gain=1.0):
    frames, conditions = window(number)
    samples = gain * np.array([trace.samples for trace in frames.traces.values()])
    rows = Rows.from_records([(frames.start, conditions.means)])
    return Batch(turbine, [Frame(frames.start, RATE_HZ, tuple(frames.traces), samples)], [rows])
