"""Adds windows up, with the cycles that span them."""

import numpy as np

from turbinewatch.data import Floats, Mask, Table
from turbinewatch.methods.rainflow import count_cycles
from turbinewatch.monitors.fatigue.layout import (
    DIRECTIONS,
    ENTRY,
    HARMONICS,
    OFFSET_JUMP,
    SLOPE,
    TOTALS,
    Cause,
    histogram,
)
from turbinewatch.times import DAY, HOUR, WINDOW

# Over longer than this, the day's swing of an offset with the temperature could not be told from
# the tower's own motion, and would be taken for its largest cycle. It must divide a day.
_LONGEST_RUN = 6 * HOUR
# In windows squared. A run of an hour is too short to tell a drift by, and keeps its trend.
_TREND_PRIOR = 60.0


def add_up(table: Table) -> Floats:
    """`TOTALS` as a flat array.

    The residue is carried through a run of windows, and then counted as half cycles. A run ends at
    a gap, at a jump of the offset, and at fixed hours.
    """
    flat = np.zeros(1, TOTALS)
    if not len(table):
        return flat.view(np.float64)
    totals, times = flat[0], table.times
    entries = np.ascontiguousarray(table.values, np.float32).view(ENTRY)[:, 0]
    seconds = entries["seconds"].astype(np.float64)
    follows = (np.diff(times, prepend=0) == WINDOW) & (times % DAY > 0)
    causes = _causes(entries, follows)
    totals["seconds"] = seconds.sum()
    totals["lower_bound_seconds"] = seconds @ entries["is_lower_bound"]
    totals["cause_seconds"] = np.bincount(causes, seconds, len(Cause))
    totals["checked_seconds"] = seconds @ (entries["harmonic"] >= 0)
    totals["harmonic_seconds"] = [seconds @ (entries["harmonic"] == n) for n in HARMONICS]
    jumps = np.linalg.norm(np.diff(entries["offsets"], axis=0, prepend=0), axis=1)
    continues = follows & (jumps < OFFSET_JUMP) & (times % _LONGEST_RUN > 0)
    for direction in range(len(DIRECTIONS)):
        rows, places = np.nonzero(entries["counts"]["direction"] == direction)
        if not len(rows):
            continue
        counts = entries["counts"][rows, places]
        residues = counts["residue"].astype(np.float64)
        halves = (np.abs(np.diff(residues)) ** SLOPE).sum(axis=1) / 2
        damage = np.bincount(causes[rows], counts["damage"] + halves, len(Cause))
        weights = counts["weights"]
        is_reversed = (weights * np.roll(weights, 1, axis=0)).sum(axis=1) < 0
        firsts = np.flatnonzero(~continues[rows] | (np.diff(rows, prepend=-2) > 1) | is_reversed)
        residues += _levels(entries[rows], weights, firsts)[:, None]
        runs = [count_cycles(run.ravel()) for run in np.split(residues, firsts[1:])]
        damage[Cause.SLOW_CHANGES] = sum(run.damage(SLOPE) for run in runs) - halves.sum()
        totals["direction_seconds"][direction] = seconds[rows].sum()
        totals["damage"][direction] = damage
        totals["cycles"][direction] = (
            counts["cycles"].sum(axis=0, dtype=np.float64)
            + histogram(np.concatenate([run.closed for run in runs]))
            + histogram(np.concatenate([run.halves for run in runs])) / 2
        )
    return flat.view(np.float64)


def _causes(entries: np.ndarray, follows: Mask) -> np.ndarray:
    """With ten-minute means alone, a stop lies in one of two windows, and both count as it."""
    causes = entries["cause"].astype(np.intp)
    is_parked = causes == Cause.PARKED
    is_running = (causes == Cause.RUNNING) | (causes == Cause.RESONANCE)
    changes = follows[1:] & (is_parked[1:] & is_running[:-1] | is_running[1:] & is_parked[:-1])
    is_beside = np.r_[False, changes] | np.r_[changes, False]
    return np.where(is_beside & (entries["is_cause_sure"] == 0), Cause.STARTS_AND_STOPS, causes)


def _levels(entries: np.ndarray, weights: Floats, firsts: np.ndarray) -> Floats:
    """Each window's mean deflection, about the trend of its run. The runs start at `firsts`.

    The sensors' offsets go out before the axes are turned. Otherwise each turn of the nacelle
    would bring another part of them into view, as if the tower had moved.
    """
    offsets, lengths = entries["offsets"].astype(np.float64), np.diff(firsts, append=len(entries))
    run = np.repeat(np.arange(len(firsts)), lengths)
    time = (np.arange(len(entries)) - (firsts + (lengths - 1) / 2)[run])[:, None]
    means = np.add.reduceat(offsets, firsts) / lengths[:, None]
    slopes = np.add.reduceat(time * offsets, firsts) / (
        np.add.reduceat(time**2, firsts) + _TREND_PRIOR
    )
    offsets -= means[run] + slopes[run] * time
    levels: Floats = -(offsets * weights).sum(axis=1) / entries["tilt_term"]
    return levels
