"""What each indicator is called, where it is shown, and how to read it."""

import re
from typing import NamedTuple

from turbinewatch.alerting.rules import Rule
from turbinewatch.signals import DIRECTIONS, label


class Caption(NamedTuple):
    section: str
    title: str
    unit: str = ""
    note: str = ""
    # One estimate for each window, with no smoothing, reads better as dots.
    is_scattered: bool = False
    # Whether its band is drawn. A band that no rule uses would pass for a threshold.
    has_limits: bool = True


_NOVELTY = "The averaged probability of being healthy. A lasting fall means that something changed."
_CHANGE = "The last day against the baseline for its wind, temperature and yaw."
_BAND = "The band is what a healthy tower gives in the same conditions."

# In the order in which they are shown. A pattern's groups fill in its title.
_CAPTIONS = {
    r"temperature\.(.+)": Caption(
        "temperatures",
        "{}",
        "°C",
        "Measured against expected, while the turbine is producing.",
        has_limits=False,
    ),
    r"narx\.(.+)\.rmse\.(\w+)": Caption(
        "temperatures", "{}: RMSE by {}", "°C", "The NARX network's error, and its thresholds."
    ),
    r"performance\.ratio": Caption(
        "production",
        "Energy produced over energy expected",
        "ratio",
        "Each day against the turbine's own power curve, without stops, light wind and set-points.",
        is_scattered=True,
    ),
    r"tower\.stiffness_change": Caption("tower", "Change in stiffness", "%", _CHANGE),
    r"tower\.resonance_change": Caption("tower", "Change in the resonance", "%", _CHANGE),
    r"tower\.k_change": Caption("tower", "Change in k", "1/s", _CHANGE),
    r"tower\.vibration": Caption(
        "tower", "Vibration", "m/s²", "The root mean square of acceleration in each ten minutes."
    ),
    r"langevin\.stiffness": Caption(
        "tower", "Stiffness", "1/s²", "ω² of the first mode, over the trailing window."
    ),
    r"langevin\.k": Caption(
        "tower", "Spring constant k", "1/s", "The slope of the drift, over the trailing window."
    ),
    r"langevin\.residual": Caption(
        "tower", "Error of the Langevin model", "deviations", "One second ahead; 1 is usual.", True
    ),
    r"tower\.narx_residual": Caption(
        "tower", "Error of the tower's NARX network", "m/s²", "One second ahead.", True
    ),
    r"novelty\.frequency": Caption("modes", "Novelty of the frequencies", "probability", _NOVELTY),
    r"novelty\.shape": Caption("modes", "Novelty of the mode shapes", "probability", _NOVELTY),
    r"novelty\.signals": Caption("modes", "Novelty of SCADA frequencies", "probability", _NOVELTY),
    r"mode\.(.+)\.(\w+)\.frequency": Caption("modes", "{} {}: frequency", "Hz", _BAND, True),
    r"novelty\.signal\.(.+)": Caption("modes", "{}: frequency", "Hz", _BAND, True),
    r"mode\.(.+)\.(\w+)\.s2mac_angle": Caption(
        "modes", "{} {}: change of shape", "degrees", "The angle from the reference shapes.", True
    ),
    r"mode\.(.+)\.(\w+)\.damping": Caption(
        "modes", "{} {}: damping", "ratio", "Identified in each ten minutes.", True
    ),
    # Drawn only as part of another figure, or where an alert names them.
    r"(?s)(narx\..+|langevin\..+|rule\..+)": Caption("", "{}"),
    r"(?s)(.*)": Caption("other", "{}"),
}
_WORDS = DIRECTIONS | {
    f"{kind}_{span}": f"{kind} {span}"
    for kind in ("sliding", "moving")
    for span in ("day", "week", "month")
}

# By the start of a subject's name. Any other ends with the name of its signal.
_SUBJECTS = {
    "performance.ratio": "Production",
    "performance.anemometer": "Anemometer",
    "tower.": "Tower",
    "temperature air": label("ambient_temp"),
    "novelty.modes": "Tower modes",
    "novelty.shapes": "Tower modes",
    "novelty.signals": "Tower frequencies",
}
# A rule whose measure is not here is called by its own name.
_MEASURES = {
    "excess_beyond_peers": "rise above normal, less the peers' rise",
    "excess_beyond_siblings": "rise above the other phases or bearings",
    "row_excess": "rise above normal",
    "shared_excess": "rise that the peers share",
    "above_peers": "warmer than on the peers",
    "sibling_gap_above_peers": "gap to its siblings, beyond the peers' gap",
    "baseline_rise": "rise of the baseline",
    "air_error": "difference from the peers' sensors",
    "days_at_cap": "days held at a cap",
    "energy_error": "difference from the power curve that the neighbours do not bear out",
    "rmse": "error of the NARX network",
    "over_limit": "vibration over its limit for the wind",
    "over_loudest": "vibration over the most seen in training",
    "daily_departure": "change in its dynamics over a day",
    "recent_departure": "sudden change in its dynamics",
    "drop": "fall in frequency",
    "novelty_of_one_level": "novelty at one level of sensors",
}


def subject_words(subject: str) -> str:
    named = (words for start, words in _SUBJECTS.items() if subject.startswith(start))
    return next(named, None) or label(subject.partition(".")[2]) or "SCADA"


def measure_words(rule: Rule) -> str:
    return _MEASURES.get(rule.measure) or rule.name.replace("_", " ")


def caption_of(indicator: str) -> Caption:
    _, match, caption = _look_up(indicator)
    return caption._replace(title=caption.title.format(*map(word_for, match.groups())))


def rank_of(indicator: str) -> int:
    return _look_up(indicator)[0]


def word_for(name: str) -> str:
    return _WORDS.get(name) or label(name)


def _look_up(indicator: str) -> tuple[int, re.Match[str], Caption]:
    return next(
        (rank, match, caption)
        for rank, (pattern, caption) in enumerate(_CAPTIONS.items())
        if (match := re.fullmatch(pattern, indicator))
    )
