"""Simulated towers under a variable-speed rotor with the NREL 5 MW turbine's speeds."""

from dataclasses import replace

from harness.tower_site import window_of
from turbinewatch.simulate import RotorDesign, TowerDesign
from turbinewatch.times import WINDOW

SCADA = ("wind_speed", "rotor_speed", "ambient_temp", "nacelle_position")
_STEADY = RotorDesign(6.9, 12.1, 1.15, speed_wander=0.004, amplitude_wander=0.15)
_WANDERING = replace(_STEADY, speed_wander=0.015, amplitude_wander=0.4)
# Damping is 1 % when parked and up to 6.5 % running. At the lowest speed, 3P is 0.345 Hz.
_USUAL = TowerDesign(
    4.0,
    ("acc_top",),
    0.32,
    aerodynamic_damping=0.055,
    rotor=_STEADY,
    season=5e-4,
    sensors_turn=True,
)
_STRONG = replace(_USUAL, harmonics=3.0, rotor=_WANDERING)

TOWERS = {
    "strong 3P": _STRONG,
    "tide": replace(_USUAL, tide=0.005),
    # 1P crosses the mode on the way to rated speed.
    "soft-soft": replace(_STRONG, frequency_hz=0.18, rotor=replace(_WANDERING, imbalance=3.0)),
    # Nothing was chosen with those that follow in view.
    "3P 4 % above": replace(_STRONG, frequency_hz=0.332),
    "3P crossing": replace(_STRONG, frequency_hz=0.38, tide=0.003),
    "fixed sensor": replace(_STRONG, frequency_hz=0.3, sensors_turn=False),
    "soft-soft, tide": replace(
        _USUAL, frequency_hz=0.165, tide=0.005, rotor=replace(_WANDERING, imbalance=6.0)
    ),
}


def farm_windows(farm, start, end, signals=SCADA):
    """The first turbine's top accelerometer, window by window, with these SCADA signals."""
    rows = farm.rows("T01", start, end)
    for place, time in enumerate(rows.times.tolist()):
        _, tower = farm.frames("T01", time, time + WINDOW)
        means = {signal: float(rows.columns[signal][place]) for signal in signals}
        yield window_of(time // WINDOW, tower.samples[0], tower.rate_hz, means)
