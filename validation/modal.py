"""Modal identification against known modes, a measured tower, and pyOMA2.

Run as `python -m validation.modal DATA_DIR [--quick]`.
"""

import argparse
import sys
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl
from scipy.signal import resample_poly

from harness.modal_towers import Tower
from harness.working_rotors import TOWERS
from turbinewatch.config import Settings
from turbinewatch.engine.events import Conditions, Trace, Window
from turbinewatch.engine.output import Output
from turbinewatch.methods.modal import identify_modes, label_pair, propose_bands
from turbinewatch.monitors.modal.monitor import ModalMonitor
from turbinewatch.simulate import MODES, Farm, MeasuredWeather
from turbinewatch.times import DAY, WINDOW, parse_time
from validation.ssi_peer import ssi_poles, typical_modes

SEED = 2025
BAND = (0.28, 0.42)
TOWER = Tower(rate_hz=5)
PAIRS = {
    "ten sensors, 5 and 0.8 % damping": TOWER,
    "both at 1 % damping": replace(TOWER, dampings=(0.01, 0.01)),
    "0.4 and 0.3 % damping": replace(TOWER, dampings=(0.004, 0.003)),
    "two sensors": replace(TOWER, levels_m=(100, 100), headings_deg=(31, 121)),
    "twenty times the noise": replace(TOWER, noise=0.1),
    "force falling as 1/f²": replace(TOWER, slope=-2),
}
STILL = replace(TOWER, amplitudes=(0, 0))
COMB = {1: 0.02, 3: 0.05, 6: 0.03}
# Tower, rpm, amplitude by order, wander, whether the speed is sent, and the range claimed for the
# share of windows that give both modes (or any mode, where none should).
HARMONICS = {
    "3P 10 % above the pair, found": (TOWER, 7.5, COMB, 0.01, False, (0.93, 1)),
    "empty 2P on the pair, found": (TOWER, 10.3, COMB, 0.005, False, (0.95, 1)),
    "empty 2P on the pair, sent": (TOWER, 10.3, COMB, 0.005, True, (0.95, 1)),
    "3P on the pair, found": (TOWER, 6.85, COMB, 0.01, False, (0, 0.05)),
    "lone 3P on the pair, sent": (TOWER, 6.85, {3: 0.05}, 0.01, True, (0, 0.02)),
    "lone 3P on the pair, no speed": (TOWER, 6.85, {3: 0.05}, 0.01, False, (0.8, 1)),
    "lone 3P and no mode, no speed": (STILL, 7.0, {3: 0.05}, 0.02, False, (0, 0.02)),
    "noise alone": (STILL, 7.0, {}, 0.0, False, (0, 0.01)),
}
FAST_BANDS = {
    "oc3_hywind_test1": ((0.4, 0.62), 0.498),
    "oc3_hywind_test3": ((0.4, 0.62), 0.498),
    "wetb_fixed_base_low_wind": ((0.27, 0.39), 0.332),
}


def check(holds, text):
    print(f"{'ok  ' if holds else 'FAIL'} {text}", flush=True)
    return bool(holds)


def errors(mode, frequency_hz, damping):
    return (
        mode.frequency_hz / frequency_hz - 1,
        mode.frequency_std_hz / frequency_hz,
        mode.damping - damping,
        mode.damping_std,
    )


def accuracy(name, rows, windows):
    off, std, damping_off, damping_std = np.array(rows).T
    share, bias = len(off) / windows, off.mean()
    cover = np.mean(np.abs(off) < 1.96 * std), np.mean(np.abs(damping_off) < 1.96 * damping_std)
    return check(
        share >= 0.95 and abs(bias) < 0.002 and all(0.9 <= c <= 0.99 for c in cover),
        f"{name}: identified {share:.1%}, bias {bias:+.2%}, scatter {off.std():.2%}, covered "
        f"{cover[0]:.1%}; damping {damping_off.mean():+.2%}, covered {cover[1]:.1%}",
    )


def close_pairs(windows):
    for name, tower in PAIRS.items():
        rng, rows = np.random.default_rng(SEED), defaultdict(list)
        for nacelle_deg in rng.uniform(0, 360, windows):
            modes = identify_modes(tower.record(rng, nacelle_deg), 5, BAND, 2).modes.values()
            shapes = [mode.shape for mode in modes]
            labels = shapes and label_pair(shapes, tower.levels_m, tower.headings_deg, nacelle_deg)
            for label, mode in zip(labels, modes, strict=True):
                i = int(label == "ss")
                rows[label].append(errors(mode, tower.frequencies_hz[i], tower.dampings[i]))
        yield from (accuracy(f"{name}, {label}", rows[label], windows) for label in ("fa", "ss"))


def simulated_farm(windows):
    farm, out, rows = Farm(1, seed=SEED), Output.detached(), defaultdict(list)
    monitor = ModalMonitor(Settings.model_validate(farm.config_tables()), {}, None)
    step = 365 * DAY // windows // WINDOW * WINDOW
    for start in (parse_time("2025-01-01T00:00:00Z") + step * np.arange(windows)).tolist():
        span = "T01", start, start + WINDOW
        frame, truth = farm.frames(*span)[1], farm.truth(*span)
        traces = zip(frame.channels, frame.samples, strict=True)
        monitor.on_window(Window(start, {c: Trace(frame.rate_hz, x) for c, x in traces}), out)
        conditions = Conditions(start, {s: c[0] for s, c in farm.rows(*span).columns.items()})
        monitor.on_conditions(conditions, out)
        for mode in conditions.modes:
            i = MODES.index(f"{mode.band}.{mode.label}")
            rows[i].append(errors(mode, truth.frequency_hz[0, i], truth.damping[0, i]))
    yield from (accuracy(f"farm, {name}", rows[i], windows) for i, name in enumerate(MODES))


def harmonics(windows):
    for name, (tower, rpm, amplitudes, wander, sent, (least, most)) in HARMONICS.items():
        rng, given = np.random.default_rng(SEED), 0
        for seed, nacelle_deg in enumerate(rng.uniform(0, 360, windows)):
            samples, speed = tower.record(rng, nacelle_deg), rpm * rng.uniform(0.995, 1.005)
            for order, size in amplitudes.items():
                same = np.random.default_rng([SEED, seed])
                samples += tower.harmonic(same, speed, order, size, wander, nacelle_deg)
            found = identify_modes(samples, 5, BAND, 2, speed if sent else None)
            given += len(found.modes) >= (1 if tower is STILL else 2)
        yield check(least <= given / windows <= most, f"{name}: modes in {given / windows:.1%}")


def working_rotor(windows):
    """Both directions at the top, in light wind: a strong 3P wanders 8 % above the pair."""
    design = replace(TOWERS["strong 3P"], channels=("acc_top", "acc_top_y"))
    light_wind = MeasuredWeather(0, {"wind_speed": np.array([4.5, 5.0, 5.5])})
    farm = Farm(1, seed=SEED, tower=design, weather=light_wind)
    for sent in (True, False):
        rows = []
        for start in (parse_time("2025-01-01T00:00:00Z") + WINDOW * np.arange(windows)).tolist():
            span = "T01", start, start + WINDOW
            rpm, truth = farm.rows(*span).columns["rotor_speed"][0], farm.truth(*span)
            samples = farm.frames(*span)[1].samples
            found = identify_modes(samples, 4, (0.256, 0.384), 2, rpm if sent else None)
            for mode in found.modes.values() if rpm > 3 else ():
                i = np.abs(mode.shape).argmax()
                rows.append(errors(mode, truth.frequency_hz[0, i], truth.damping[0, i]))
        off, std = np.array(rows).T[:2]
        covered = np.mean(np.abs(off) < 1.96 * std)
        yield check(
            covered >= 0.9 and abs(off.mean()) < 0.0075,
            f"a strong, wandering 3P, speed {'sent' if sent else 'not sent'}: identified "
            f"{len(off) / windows / 2:.1%}, bias {off.mean():+.2%}, covered {covered:.1%}",
        )


def describe(mode):
    return f"{mode.frequency_hz:.4f} ± {mode.frequency_std_hz:.4f} Hz at {mode.damping:.1%}"


def measured_tower(folder):
    samples = pl.read_csv(folder / "tower/tower_acc_20200409_220000.csv.gz")[:, 1:].to_numpy().T
    bands = propose_bands(samples, 30)
    proposed = [identify_modes(samples, 30, band[:2], band[2]).modes.values() for band in bands]
    yield check(len(proposed[0]) == 2 and all(proposed), f"tower, proposed {bands}")
    poles = ssi_poles(resample_poly(samples, 1, 12, axis=1, padtype="mean"), 2.5, 20, 30)
    pair = sorted(proposed[0], key=lambda mode: mode.damping)
    for mode, (peer_hz, damping) in zip(pair, typical_modes(poles, (0.35, 0.4), 2), strict=True):
        yield check(
            0.37 <= mode.frequency_hz <= 0.38 and abs(mode.frequency_hz / peer_hz - 1) < 0.01,
            f"tower, {describe(mode)}; pyOMA2 {peer_hz:.4f} Hz at {damping:.1%}",
        )
    around = [(0.7, 0.9), (0.78, 0.83), (1.35, 1.7), (1.55, 1.66)]
    for *band_hz, count in [*bands[1:], *((*band, count) for band in around for count in (1, 2))]:
        found = identify_modes(samples, 30, band_hz, count)
        modes = found.modes.values()
        yield check(
            all(abs(m.frequency_hz / line - 1) > 0.02 for m in modes for line in (0.806, 1.604)),
            f"tower, {count} in {band_hz}: {', '.join(map(describe, modes)) or found.reason}",
        )


def shear_frame(folder):
    samples = pl.read_csv(folder / "simulated/shear_frame.csv.gz")[:, 1:].to_numpy().T
    listed_hz = pl.read_csv(folder / "simulated/shear_frame_modes.csv")["f_hz"].to_numpy()
    # The frame's integrator warps each frequency.
    true_hz = 12 / np.pi * np.arctan(np.pi * listed_hz / 12)
    poles = ssi_poles(resample_poly(samples, 1, 3, axis=1), 4, 20, 30)
    for truth, (*band_hz, count) in zip(true_hz, propose_bands(samples, 12), strict=True):
        pieces = samples, *np.split(samples, 2, axis=1)
        ours = np.array(
            [identify_modes(x, 12, band_hz, count).modes[1].frequency_hz for x in pieces]
        )
        peer = typical_modes(poles, band_hz, 1)[0, 0]
        yield check(
            np.abs(ours / truth - 1).max() < 0.01 and abs(ours[0] / peer - 1) < 0.01,
            f"shear frame, {truth:.4f} Hz: whole and halves off by "
            f"{', '.join(f'{hz / truth - 1:+.2%}' for hz in ours)}; pyOMA2 {peer / truth - 1:+.2%}",
        )


def aeroelastic_runs(folder):
    for name, (band_hz, side_side_hz) in FAST_BANDS.items():
        run = pl.read_csv(folder / f"simulated/{name}.csv.gz")
        rate_hz = round(1 / (run["time_s"][1] - run["time_s"][0]))
        samples = run.select("NcIMUTAxs_m_s2", "NcIMUTAys_m_s2").to_numpy().T[:, :-1].copy()
        samples[:, 540 * rate_hz :] = np.nan
        found = identify_modes(samples, rate_hz, band_hz, 2, run["RotSpeed_rpm"].mean())
        modes = list(found.modes.values())
        labels = label_pair([mode.shape for mode in modes], [90, 90], [0, 90], 0)
        pair = dict(zip(labels, modes, strict=True))
        yield check(
            abs(pair["ss"].frequency_hz / side_side_hz - 1) < 0.015,
            f"{name}: fa {describe(pair['fa'])}, ss {describe(pair['ss'])}",
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data_dir", type=Path)
    parser.add_argument("--quick", action="store_true")
    arguments = parser.parse_args()
    windows, folder = 400 if arguments.quick else 2000, arguments.data_dir
    results = [
        *close_pairs(windows),
        *simulated_farm(windows),
        *harmonics(windows // 4),
        *working_rotor(windows // 4),
        *measured_tower(folder),
        *shear_frame(folder),
        *aeroelastic_runs(folder),
    ]
    return 0 if all(results) else 1


if __name__ == "__main__":
    sys.exit(main())
