"""The figures of docs/validation/tower.md: `python -m validation.tower DATA_DIR [--quick]`."""

import argparse
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl

from harness.stochastic_processes import euler, ornstein_uhlenbeck, tower
from harness.tower_site import DAY_WINDOWS, LongRun, tower_run, window_of
from turbinewatch.methods import langevin
from validation import tower_alerts, working_rotor

MONTH_S = 30 * 86_400
Check = tuple[str, bool]
# File, column, rate, and the range of the first mode's peak in a plain spectrum.
RECORDS = [
    ("tower/tower_acc_20200409_220000.csv.gz", "TW_ACC_LAT69_031deg_X_g", 30, (0.37, 0.38)),
    ("tower/tower_acc_20200409_220000.csv.gz", "TW_ACC_LAT69_031deg_Y_g", 30, (0.37, 0.38)),
    ("simulated/oc3_hywind_test1.csv.gz", "NcIMUTAxs_m_s2", 10, (0.51, 0.53)),
    ("simulated/oc3_hywind_test1.csv.gz", "NcIMUTAys_m_s2", 10, (0.498, 0.498)),
    ("simulated/oc3_hywind_test3.csv.gz", "NcIMUTAxs_m_s2", 10, (0.51, 0.53)),
    ("simulated/oc3_hywind_test3.csv.gz", "NcIMUTAys_m_s2", 10, (0.498, 0.498)),
    ("simulated/wetb_fixed_base_low_wind.csv.gz", "NcIMUTAxs_m_s2", 20, (0.322, 0.322)),
    ("simulated/wetb_fixed_base_low_wind.csv.gz", "NcIMUTAys_m_s2", 20, (0.332, 0.332)),
]


def spring_constant(quick: bool) -> Iterator[Check]:
    random = np.random.default_rng(100)
    for k in (0.02, 0.061, 0.3):
        errors, plain = [], []
        for _ in range(5 if quick else 30):
            moments = langevin.conditional_moments(ornstein_uhlenbeck(random, k, MONTH_S))
            errors.append(langevin.fit_drift(moments).k / k - 1)
            plain.append(langevin.fit_drift(moments, estimator="published").k / k - 1)
        worst = np.abs(errors).max()
        yield (
            f"k = {k}, {len(errors)} months: mean error {np.mean(errors):+.2%}, worst {worst:.2%};"
            f" as published {np.mean(plain):+.1%}",
            worst < 0.02,
        )
        for name, count in (("ten minutes", 600), ("a day", 86_400)):
            records = (ornstein_uhlenbeck(random, k, count) for _ in range(400))
            fits = [langevin.fit_drift(langevin.conditional_moments(x)) for x in records]
            covered = np.mean([abs(fit.k - k) < 1.96 * fit.k_std for fit in fits])
            least = 0.9 if count > 600 else 0.85
            yield (
                f"  95 % intervals over {name} cover {covered:.1%} of 400",
                least <= covered < 0.99,
            )


def worked_example() -> Iterator[Check]:
    """That of the R package Langevin: 10⁷ samples at 1000 Hz, in 40 bins."""
    from kramersmoyal import km

    noise = np.random.default_rng(101).normal(size=10**7)
    series = euler(noise, 1e-3, np.array([0.0, 1, 0, -1]), np.array([1.0, 0, 1]))
    moments = langevin.conditional_moments(series, np.ptp(series) / 40)
    fits = langevin.fit_drift(moments, 1e-3), langevin.fit_diffusion(moments, 1e-3)
    theirs, (centres,) = km(series[:, None], bins=[400], powers=np.array([[0], [1], [2]]), bw=0.15)
    for order, fit, truth in zip((1, 2), fits, ([0, 1, 0, -1], [1, 0, 1]), strict=True):
        error = np.abs(fit.coefficients - truth).max()
        yield f"worked example, D{order}: {fit.coefficients.round(3)} for {truth}", error < 0.1
        inner = np.abs(fit.at) < 2.5
        peer = np.interp(fit.at, centres, theirs[order] / 1e-3)
        gap = np.sqrt(np.mean((fit.value - peer)[inner] ** 2) / np.mean(peer[inner] ** 2))
        yield f"  differs from kramersmoyal by {gap:.1%} rms within ±2.5", gap < 0.05


def stiffness_of_a_day(
    random: np.random.Generator, means: dict[str, float], **design: float
) -> tuple[float, float]:
    """The error and the std of the last window's value, as shares; NaN if it has none."""
    *earlier, last = (window_of(n, tower(random, **design), 5.0, means) for n in range(DAY_WINDOWS))
    run = LongRun().feed(earlier)
    run.results.points.clear()
    fields = run.feed([last]).fields("langevin.stiffness")
    value, std = fields[0, :2] if len(fields) else (np.nan, np.nan)
    return value / (2 * np.pi * design["frequency_hz"]) ** 2 - 1, std / value


def stiffness() -> Iterator[Check]:
    random = np.random.default_rng(102)
    for damping in (0.01, 0.04, 0.08):
        errors = [
            stiffness_of_a_day(random, {}, frequency_hz=f, damping=damping, rpm=rpm, slope=slope)[0]
            for f in (0.2, 0.3, 0.4, 0.5, 0.6)
            for rpm, slope in ((9.0, 4.0), (14.0, 2.3), (16.0, 4.0))
        ]
        worst, rms = np.abs(errors).max(), np.sqrt(np.mean(np.square(errors)))
        yield (
            f"ω² of a day at {damping:.0%} damping: rms {rms:.2%}, worst {worst:.2%}",
            worst < 0.01,
        )
    for rpm, sweep in ((8.0, 0.0), (8.3, 0.0), (8.8, 0.0), (8.8, 0.03), (10.0, 0.03)):
        for means in ({"rotor_speed": rpm}, {}):
            design = {"frequency_hz": 0.4, "damping": 0.04, "rpm": rpm, "sweep": sweep}
            error, std = stiffness_of_a_day(random, means, **design)
            given = "no value" if np.isnan(error) else f"{error:+.1%} ± {std:.1%}"
            yield (
                f"  3P {rpm / 8 - 1:+.0%} from the mode, swept {sweep:.0%},"
                f" speed {'sent' if means else 'not sent'}: {given}",
                not abs(error) > max(0.015, 1.96 * std),
            )


def records(folder: Path) -> Iterator[Check]:
    for name, column, rate_hz, (low, high) in RECORDS:
        samples = pl.read_csv(folder / name)[column].to_numpy()[: 600 * rate_hz]
        value, std = (
            tower_run().feed([window_of(0, samples, rate_hz)]).fields("langevin.stiffness")[0, :2]
        )
        found = np.sqrt(value) / (2 * np.pi)
        yield (
            f"{Path(name).name} {column}: {found:.4f} ± {found * std / value / 2:.4f} Hz,"
            f" peak {low}-{high}",
            0.98 * low < found < 1.02 * high,
        )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--quick", action="store_true")
    given = parser.parse_args()
    failed = 0
    for checks in (
        spring_constant(given.quick),
        worked_example(),
        stiffness(),
        records(given.data),
        working_rotor.checks(given.data, given.quick),
        tower_alerts.after_short_training(given.quick),
        tower_alerts.through_the_seasons(given.quick),
    ):
        for figure, holds in checks:
            print(figure if holds else f"FAILED {figure}", flush=True)
            failed += not holds
    return int(failed > 0)


if __name__ == "__main__":
    sys.exit(main())
