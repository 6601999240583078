"""A damped oscillator and one rotor harmonic, fitted together by Whittle's likelihood.

The spectrum is that of `second_order`, with the force raised around the harmonic:
A·fᵖ·(1 + (B − 1) / (1 + d²/m)ᵐ) / ((1 − u²)² + (2ζu)²) + N, with d = (ln f − c) / w. The height B,
centre c, width w and tail m are all fitted, so a steady line and a wandering one are both
covered, and what they leave unknown about the mode shows in its error.
"""

import math

import numpy as np

from turbinewatch.data import Floats
from turbinewatch.methods.compiled import fast_kernel, kernel

# The parameters' places. All but the slope p are logarithms.
MODE, DAMPING, LEVEL, SLOPE, FLOOR, HEIGHT, CENTRE, WIDTH, TAIL = range(9)
PARAMETERS = 9
# Power beyond this many times the model's costs only its logarithm, so stray lines do little.
_CLIP = 5.0
_MOST_STEPS = 25
# The fit ends when a step promises to lower the cost by less than this.
_LEAST_GAIN = 0.05


def harmonic_share(found: Floats) -> float:
    """Of the force at the mode's own frequency."""
    height, width, tail = (math.exp(found[place]) for place in (HEIGHT, WIDTH, TAIL))
    d = (found[MODE] - found[CENTRE]) / width
    return float(1 - 1 / (1 + max(height - 1, 0.0) / (1 + d**2 / tail) ** tail))


@fast_kernel
def _cost(logs: Floats, squares: Floats, power: Floats, found: Floats, rows: Floats) -> float:
    """Also fills `rows`: for each line, derivatives of ln model, clipped residual and ratio."""
    per_peak, spread = math.exp(-2 * found[MODE]), 4 * math.exp(2 * found[DAMPING])
    floor, per_width, tail = math.exp(found[FLOOR]), math.exp(-found[WIDTH]), math.exp(found[TAIL])
    height, cost = math.exp(found[HEIGHT]), 0.0
    for i in range(len(power)):
        uu = squares[i] * per_peak
        response = (1 - uu) ** 2 + spread * uu
        d = (logs[i] - found[CENTRE]) * per_width
        base = 1 + d * d / tail
        log_base = math.log(base)
        shape = math.exp(-tail * log_base)
        hump = (height - 1) * shape
        peak = math.exp(found[LEVEL] + found[SLOPE] * logs[i]) * (1 + hump) / response
        share, ratio = peak / (peak + floor), power[i] / (peak + floor)
        raised, widening = share * hump / (1 + hump), 2 * spread * uu / response
        rows[MODE, i] = share * (widening - 4 * uu * (1 - uu) / response)
        rows[DAMPING, i] = -share * widening
        rows[LEVEL, i] = share
        rows[SLOPE, i] = share * logs[i]
        rows[FLOOR, i] = 1 - share
        rows[HEIGHT, i] = share * height * shape / (1 + hump)
        rows[CENTRE, i] = raised * 2 * d * per_width / base
        rows[WIDTH, i] = raised * 2 * d * d / base
        rows[TAIL, i] = raised * (d * d / base - tail * log_base)
        rows[PARAMETERS, i] = min(ratio, _CLIP) - 1
        rows[PARAMETERS + 1, i] = ratio
        cost += math.log(peak + floor)
        cost += ratio if ratio < _CLIP else _CLIP * (1 + math.log(ratio / _CLIP))
    return cost


@fast_kernel
def _normal_equations(rows: Floats, system: Floats) -> None:
    """Fisher's information, with the score as one more column."""
    for a in range(PARAMETERS):
        for b in range(a, PARAMETERS + 1):
            total = 0.0
            for i in range(rows.shape[1]):
                total += rows[a, i] * rows[b, i]
            system[a, b] = total
            if b < PARAMETERS:
                system[b, a] = total


@kernel
def _solve(system: Floats) -> float:
    """Gauss and Jordan's elimination. The columns beyond the square become the solutions.

    Returns the last column's first solution for the oscillator's parameters alone.
    """
    alone = math.nan
    for a in range(PARAMETERS):
        if a == HEIGHT:
            alone = system[MODE, PARAMETERS + 1] / system[MODE, MODE]
        for b in range(PARAMETERS):
            factor = system[b, a] / system[a, a] if b != a else 0.0
            for c in range(a, system.shape[1]):
                system[b, c] -= factor * system[a, c]
    for a in range(PARAMETERS):
        for c in range(PARAMETERS, system.shape[1]):
            system[a, c] /= system[a, a]
    return alone


@kernel
def fit_with_harmonic(
    logs: Floats, power: Floats, found: Floats, prior: Floats, ratio: Floats
) -> tuple[float, float, float]:
    """Improves `found`, and leaves each line's power over the model's in `ratio`.

    `logs` is ln f of each line. The rows of `prior` are means, precisions and lower limits.
    Returns minus the log posterior, the variance of ln f₀, and what that variance would be if
    the harmonic's shape were known.
    """
    means, precisions, least = prior[0], prior[1], prior[2]
    squares, rows = np.empty(len(logs)), np.empty((PARAMETERS + 2, len(logs)))
    for i in range(len(logs)):
        squares[i] = math.exp(2 * logs[i])
    system, trial = np.empty((PARAMETERS, PARAMETERS + 2)), found.copy()
    score, step = np.empty(PARAMETERS), np.zeros(PARAMETERS)
    best, variance, least_variance, share = math.inf, math.nan, math.nan, 0.0
    for _ in range(_MOST_STEPS):
        cost = 0.0
        for a in range(PARAMETERS):
            trial[a] = max(found[a] + share * step[a], least[a])
            cost += precisions[a] * (trial[a] - means[a]) ** 2 / 2
        cost += _cost(logs, squares, power, trial, rows)
        if not cost < best:
            share *= 0.35
            if share < 0.02:
                break
            continue
        best = cost
        for i in range(len(ratio)):
            ratio[i] = rows[PARAMETERS + 1, i]
        _normal_equations(rows, system)
        for a in range(PARAMETERS):
            found[a] = trial[a]
            score[a] = system[a, PARAMETERS] + precisions[a] * (means[a] - found[a])
            is_held = found[a] <= least[a] and score[a] < 0
            system[a, a] += precisions[a] + 1e6 * is_held
            system[a, PARAMETERS], system[a, PARAMETERS + 1] = score[a], a == MODE
        least_variance = _solve(system)
        variance = system[MODE, PARAMETERS + 1]
        damping, width = math.exp(found[DAMPING]), math.exp(found[WIDTH])
        limits = (max(damping, 0.015), 0.8, 1.5, 3.0, 2.0, 2.0, 1.5 * width, 0.8, 0.8)
        gain, share = 0.0, 1.0
        for a in range(PARAMETERS):
            step[a] = system[a, PARAMETERS]
            gain += step[a] * score[a] / 2
            share = min(share, limits[a] / (abs(step[a]) + 1e-12))
        if gain < _LEAST_GAIN:
            break
    return best, variance, least_variance


@kernel
def start_levels(logs: Floats, power: Floats, found: Floats, has_harmonic: bool) -> None:
    """Sets the level and the harmonic's height in `found` to suit its other parameters."""
    spread, width = 4 * math.exp(2 * found[DAMPING]), math.exp(found[WIDTH])
    logs_sum, raised, lines = 0.0, 0.0, 0
    for i in range(len(power)):
        uu = math.exp(2 * (logs[i] - found[MODE]))
        force = power[i] * ((1 - uu) ** 2 + spread * uu) * math.exp(-found[SLOPE] * logs[i])
        if has_harmonic and abs(logs[i] - found[CENTRE]) < 2 * width:
            raised, lines = raised + force, lines + 1
        else:
            logs_sum += math.log(force)
    found[LEVEL] = logs_sum / (len(power) - lines) + np.euler_gamma
    if lines:
        found[HEIGHT] = max(math.log(1.5 * raised / lines) - found[LEVEL], 0.5)
