"""Identified modes drawn around the simulated farm's true ones, with no raw frames.

Turbine-years of evidence cost seconds this way. Nothing here runs BAYOMA.
"""

from dataclasses import dataclass

import numpy as np

from turbinewatch.config import Config, Settings
from turbinewatch.data import Rows
from turbinewatch.engine.events import Conditions, IdentifiedMode
from turbinewatch.monitors.novelty import observations
from turbinewatch.monitors.novelty.observations import Observations
from turbinewatch.simulate import MODES, Farm
from turbinewatch.times import DAY, parse_time

START = parse_time("2024-01-01T00:00:00Z")


@dataclass
class Identified:
    """The first pair. The axes are window, mode and channel."""

    settings: Settings
    rows: Rows
    frequencies_hz: np.ndarray
    stds_hz: np.ndarray
    shapes: np.ndarray
    # Of each component of a shape.
    shape_stds: np.ndarray

    def conditions(self) -> list[Conditions]:
        """Window by window, as the modal monitor hands them on."""
        unit = np.eye(self.shapes.shape[2])
        inputs = {name: self.rows.column(name).tolist() for name in self.settings.novelty.inputs}
        return [
            Conditions(
                time,
                {name: column[i] for name, column in inputs.items() if np.isfinite(column[i])},
                modes=[
                    IdentifiedMode(
                        *MODES[m].split("."),
                        float(self.frequencies_hz[i, m]),
                        float(self.stds_hz[i, m]),
                        0.01,
                        0.003,
                        self.shapes[i, m].copy(),
                        unit * self.shape_stds[i, m] ** 2,
                    )
                    for m in range(self.shapes.shape[1])
                ],
            )
            for i, time in enumerate(self.rows.times.tolist())
        ]

    def observations(self) -> Observations:
        """The same as one block, which the monitor's watch takes far faster."""
        directions = np.full(len(self.rows), self.shapes.shape[2] - self.shapes.shape[1])
        modes = {
            MODES[m]: np.column_stack(
                [
                    self.frequencies_hz[:, m],
                    self.stds_hz[:, m],
                    np.degrees(self.shape_stds[:, m] * np.sqrt(directions)),
                    directions,
                    self.shapes[:, m],
                ]
            )
            for m in range(self.shapes.shape[1])
        }
        return observations.of_modes(self.rows, modes)


def identify(
    farm: Farm, first_day: float, last_day: float, seed: int = 0, misidentified: float = 0.003
) -> Identified:
    """Frequencies scatter by 0.2 % at 1 % damping and 0.9 % at 5 %; shapes more in light wind.

    The farm's frequencies get a further 0.15 % with the nacelle's position, twice in a turn, and
    the stated uncertainties are 20 % too small, as real ones can be. A share
    `misidentified` of the frequencies is off by about 3 %.
    """
    span = farm.turbines[0], START + round(first_day * DAY), START + round(last_day * DAY)
    rows, truth = farm.rows(*span), farm.truth(*span)
    rng = np.random.default_rng([seed, round(first_day * 144)])
    tower = farm.tower.table() | {"modes": farm.tower.table()["modes"][:1]}
    settings = Config({"tower": tower}).defaults

    scatter = np.interp(truth.damping[:, :2], [0.01, 0.05], [0.002, 0.009])
    errors = scatter * rng.normal(size=scatter.shape)
    errors += 0.03 * rng.normal(size=scatter.shape) * (rng.random(scatter.shape) < misidentified)
    turned = 0.0015 * np.cos(2 * np.radians(truth.nacelle_position))[:, None] * [1, -1]
    frequencies_hz = truth.frequency_hz[:, :2] * (1 + turned + errors)

    # A close pair's shapes mix within their plane.
    mix = 0.2 * rng.normal(size=(len(rows), 2, 1))
    shapes = truth.shapes[:, :2] + mix * truth.shapes[:, 1::-1]
    for fault in farm.faults:
        if fault.kind == "gain":
            on_level = np.array(farm.tower.levels) == fault.level - 1
            shapes *= 1 + fault.size * fault.progress(rows.times)[:, None, None] * on_level
    shapes /= np.linalg.norm(shapes, axis=2, keepdims=True)
    wind = np.nan_to_num(rows.column("wind_speed"), nan=8.0)
    shape_stds = (0.0008 + 0.008 / (2 + wind))[:, None] * rng.lognormal(0, 0.2, scatter.shape)
    shapes += shape_stds[:, :, None] * rng.normal(size=shapes.shape)
    shapes *= rng.choice([-1, 1], mix.shape) / np.linalg.norm(shapes, axis=2, keepdims=True)
    stds_hz = 0.8 * scatter * frequencies_hz
    return Identified(settings, rows, frequencies_hz, stds_hz, shapes, 0.8 * shape_stds)
