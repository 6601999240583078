"""Frames of a tower that is quiet but for the events that are asked for."""

import numpy as np

from turbinewatch.data import Batch, Frame
from turbinewatch.times import DAY, SECOND

START = 20_150 * DAY
RATES = {"acc_top": 10.0, "rotor_speed": 1.0, "strain": 2.5}
FREQUENCY_HZ, DAMPING = 0.33, 0.01


def signals(seconds, *, rings=(), stops=(), seed=0):
    """By channel. `rings` holds a second and an amplitude for each ring-down."""
    random = np.random.default_rng(seed)
    times = {name: np.arange(round(seconds * rate)) / rate for name, rate in RATES.items()}
    found = {name: 0.02 * random.normal(size=len(own)) for name, own in times.items()}
    for second, amplitude in rings:
        angle = 2 * np.pi * FREQUENCY_HZ * (times["acc_top"] - second).clip(0)
        found["acc_top"] += amplitude * np.exp(-DAMPING * angle) * np.sin(angle)
    found["rotor_speed"] += 12
    for second in stops:
        since = times["rotor_speed"] - second
        found["rotor_speed"] *= np.where((since > 0) & (since < 400), np.exp(-since.clip(0) / 8), 1)
    return {name: values.astype(np.float32) for name, values in found.items()}


def batches(values, step_s, since_s=0, until_s=None, turbine="T01", start=START):
    """Each channel in frames of its own."""
    until_s = until_s or round(len(values["acc_top"]) / RATES["acc_top"])
    for first in range(since_s, until_s, step_s):
        last = min(first + step_s, until_s)
        yield Batch(
            turbine,
            [
                Frame(start + first * SECOND, rate, (name,), part[None])
                for name, own in values.items()
                for rate in [RATES[name]]
                for part in [own[round(first * rate) : round(last * rate)]]
            ],
        )
