"""SCADA rows simple enough that a test knows what every signal does."""

import numpy as np
from scipy.signal import lfilter

from turbinewatch.data import Rows
from turbinewatch.times import DAY, WINDOW

START = 20_000 * DAY
BEARING = "gearbox_bearing_temp"


def lagged(series, rows):
    return lfilter([1 / rows], [1, 1 / rows - 1], series - series[0]) + series[0]


def healthy(days=30, seed=0, decimals=2, ceiling_kw=2000.0, stop=slice(0)):
    """Gusty wind that passes from calm to rated, and temperatures that follow it."""
    rng = np.random.default_rng(seed)
    step = np.arange(days * 144)
    wind = np.abs(8 + 6 * np.sin(step / 70) + lagged(rng.normal(0, 2, len(step)), 3))
    power = np.where(wind > 3.5, np.minimum(2000 * (wind / 11) ** 3, ceiling_kw), 0.0)
    power[stop] = 0
    ambient = 10 + 4 * np.sin(step * 2 * np.pi / 144)
    heat = lagged(power / 2000, 6)
    temperatures = {
        "ambient_temp": ambient,
        BEARING: 20 + ambient + 35 * heat + rng.normal(0, 0.2, len(step)),
        "gearbox_oil_temp": np.minimum(20 + ambient + 150 * heat, 55),
    }
    columns = {
        "power": power,
        "wind_speed": wind.round(1),
        "generator_speed": np.where(power > 0, np.clip(170 * wind, 1000, 1680), 0),
    }
    columns |= {name: values.round(decimals) for name, values in temperatures.items()}
    return Rows(START + step * WINDOW, columns)
