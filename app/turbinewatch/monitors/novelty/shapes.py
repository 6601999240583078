"""Each band's healthy shapes, and the angles from them with and without each sensor level."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from turbinewatch.config.tower import Tower
from turbinewatch.data import Floats, Mask
from turbinewatch.engine.events import IdentifiedMode
from turbinewatch.errors import ModelError
from turbinewatch.methods.s2mac import s2mac_angle, s2mac_std
from turbinewatch.monitors.novelty.observations import BLUR, DIRECTIONS, SHAPE, ModalSeries

_LEAST_PRESENCE = 0.8
# With only two levels, there is no telling which one changed.
_LEAST_LEVELS = 3
# Shapes span a plane if their second direction holds this much of them, and far more than a third.
_PLANE_SHARE, _PLANE_CONTRAST = 0.005, 5.0
# Multiples of the median, past which a window's shape is a failed identification.
_BLUR_LIMIT = _ANGLE_LIMIT = 5.0


@dataclass(frozen=True, slots=True)
class SensorLevel:
    name: str
    channels: list[str]


@dataclass(frozen=True, eq=False, slots=True)
class ReferenceShapes:
    # All that make up a shape, and those among them that training had.
    channels: list[str]
    used: Mask
    # By band: one or two rows over the used channels.
    planes: dict[str, Floats]
    # By mode.
    blur_limits_deg: dict[str, float]
    # The levels that can be left out in turn, and for each a row over the used channels: 0 on it.
    levels: list[SensorLevel]
    masks: Floats

    def check(self, tower: Tower) -> None:
        if tuple(self.channels) != tower.modal_channels:
            raise ModelError("it was trained with other [tower] sensors; fit it again")
        if self.used.dtype != np.bool_ or self.used.shape != (len(self.channels),):
            raise ModelError("its used channels do not match its sensors")
        width = int(self.used.sum())
        if self.masks.shape != (len(self.levels), width):
            raise ModelError("its levels do not match its sensors")
        if not {mode.partition(".")[0] for mode in self.blur_limits_deg} <= self.planes.keys():
            raise ModelError("a mode has no reference shape")
        # Raises if a plane does not fit the channels.
        summary = np.ones((1, SHAPE.start + len(self.used)))
        self.series(dict.fromkeys(self.blur_limits_deg, summary))

    def series(self, modes: Mapping[str, Floats]) -> dict[str, ModalSeries]:
        """By indicator name. The blur is an input, since noise alone raises an angle."""
        found = {}
        for mode, summary in modes.items():
            if mode not in self.blur_limits_deg:
                continue
            plane, shapes = self.planes[mode.partition(".")[0]], summary[:, SHAPE][:, self.used]
            angles = np.empty((len(shapes), 1 + len(self.masks)))
            angles[:, 0] = s2mac_angle(shapes, plane)
            for column, mask in enumerate(self.masks, start=1):
                angles[:, column] = s2mac_angle(shapes * mask, plane * mask)
            blur = summary[:, BLUR]
            usable = np.where(blur <= self.blur_limits_deg[mode], blur, np.nan)
            stds = _angle_stds(angles[:, 0], blur, summary[:, DIRECTIONS])
            found[f"mode.{mode}.s2mac_angle"] = ModalSeries(angles, stds, usable[:, None])
        return found

    def monte_carlo_std(self, mode: IdentifiedMode) -> float:
        covariance = mode.shape_covariance[self.used][:, self.used]
        return s2mac_std(mode.shape[self.used], covariance, self.planes[mode.band])


def _angle_stds(angles: Floats, blur: Floats, directions: Floats) -> Floats:
    """The Monte Carlo figure in closed form, from the moments of the squared angle.

    History keeps no covariances, and the metric must be computed live as its threshold was.
    """
    signal, noise = angles**2, blur**2
    return np.sqrt(noise / directions * (signal + noise / 2) / (signal + noise + 1e-30))


def learn_reference(modes: Mapping[str, Floats], tower: Tower) -> ReferenceShapes | None:
    """None if there are too few channels: a plane needs three, and a single shape two."""
    seen = {mode: s[np.isfinite(s[:, BLUR])] for mode, s in modes.items()}
    seen = {mode: summary for mode, summary in seen.items() if len(summary)}
    if not seen:
        return None
    used = np.isfinite(np.vstack(list(seen.values()))[:, SHAPE]).mean(axis=0) >= _LEAST_PRESENCE
    limits = {mode: _BLUR_LIMIT * float(np.median(s[:, BLUR])) for mode, s in seen.items()}
    planes = {}
    for band in tower.modes:
        sharp = [
            summary[summary[:, BLUR] <= limits[mode], SHAPE][:, used]
            for mode, summary in seen.items()
            if mode.partition(".")[0] == band.name
        ]
        if sharp and (plane := _plane(np.vstack(sharp))) is not None:
            planes[band.name] = plane
    if not planes:
        return None
    limits = {mode: limit for mode, limit in limits.items() if mode.partition(".")[0] in planes}
    return ReferenceShapes(
        list(tower.modal_channels), used, planes, limits, *_levels(tower, used, planes)
    )


def _plane(shapes: Floats) -> Floats | None:
    """The shapes' main directions: two for a pair, or for a mode that turns with the nacelle."""
    shapes = shapes[np.isfinite(shapes).all(axis=1)]
    if min(shapes.shape) < 2:
        return None
    shares, directions = np.linalg.eigh(shapes.T @ shapes / np.sum(shapes**2))
    third = shares[-3] if len(shares) > 2 else 0.0
    size = 2 if shares[-2] > max(_PLANE_SHARE, _PLANE_CONTRAST * third) else 1
    if size == len(shares):
        return None
    angles = s2mac_angle(shapes, directions.T[-size:])
    shapes = shapes[angles <= _ANGLE_LIMIT * np.nanmedian(angles)]
    return np.ascontiguousarray(np.linalg.eigh(shapes.T @ shapes)[1].T[-size:])


def _levels(
    tower: Tower, used: Mask, planes: Mapping[str, Floats]
) -> tuple[list[SensorLevel], Floats]:
    sensors = [sensor for sensor, kept in zip(tower.sensors, used, strict=True) if kept]
    names = [s.channel if s.level_m is None else f"{s.level_m:g} m" for s in sensors]
    levels, masks = [], []
    for name in dict.fromkeys(names):
        mask = np.array([other != name for other in names], np.float64)
        # The other channels must still span each plane, and have room for an angle out of it.
        spans = all(np.linalg.matrix_rank(p * mask, 1e-3) == len(p) for p in planes.values())
        if spans and mask.sum() > max(map(len, planes.values())):
            channels = [s.channel for s, kept in zip(sensors, mask, strict=True) if not kept]
            levels.append(SensorLevel(name, channels))
            masks.append(mask)
    if len(levels) < _LEAST_LEVELS:
        return [], np.empty((0, len(sensors)))
    return levels, np.array(masks)
