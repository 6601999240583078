"""The Langevin model of tower acceleration (Lind, Vera-Tudela, Wächter, Kühn and Peinke, 2017).

Clean a record, bring it to 1 Hz, take its `conditional_moments`, then `fit_drift` and
`fit_diffusion`. The first-order model cannot describe a resonance; `Drift.first_order` says so.
For that, take a `periodogram` of the fast record and `find_first_mode` in it, then
follow that mode with `fit_under_rotor`.
"""

from turbinewatch.methods.langevin.cleaning import drop_invalid, drop_outliers
from turbinewatch.methods.langevin.first_mode import find_first_mode
from turbinewatch.methods.langevin.first_order import Curve, Drift, fit_diffusion, fit_drift
from turbinewatch.methods.langevin.harmonic_band import RotorFit
from turbinewatch.methods.langevin.moments import Moments, conditional_moments, moments_by_wind
from turbinewatch.methods.langevin.reconstruction import LangevinModel, fit_langevin
from turbinewatch.methods.langevin.reduction import to_1hz
from turbinewatch.methods.langevin.second_order import Resonance, fit_resonance
from turbinewatch.methods.langevin.spectrum import Spectrum, periodogram
from turbinewatch.methods.langevin.tower_narx import fit_tower_narx, predict_tower_narx
from turbinewatch.methods.langevin.under_rotor import fit_under_rotor

__all__ = [
    "Curve",
    "Drift",
    "LangevinModel",
    "Moments",
    "Resonance",
    "RotorFit",
    "Spectrum",
    "conditional_moments",
    "drop_invalid",
    "drop_outliers",
    "find_first_mode",
    "fit_diffusion",
    "fit_drift",
    "fit_langevin",
    "fit_resonance",
    "fit_tower_narx",
    "fit_under_rotor",
    "moments_by_wind",
    "periodogram",
    "predict_tower_narx",
    "to_1hz",
]
