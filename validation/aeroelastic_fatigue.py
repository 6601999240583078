"""Fatigue against OpenFAST's true loads, for validation.aeroelastic. The records are simulated.

The tilt and the moment for a metre of deflection, which an owner would get from the tower's
designer, are fitted to the true values of each turbine's first healthy record.
"""

from dataclasses import replace

import numpy as np
import polars as pl
import rainflow
from scipy.signal import butter, sosfilt

from harness.aeroelastic import Turbine, drawn, read, records
from harness.monitored import Monitored
from turbinewatch.engine.events import Trace, Window
from turbinewatch.methods.deflection import deflection_of
from turbinewatch.methods.langevin import fit_langevin
from turbinewatch.monitors.fatigue.layout import BINS_M, LEDGER, TOTALS
from turbinewatch.monitors.fatigue.monitor import FatigueMonitor
from turbinewatch.monitors.fatigue.resonance import UsualResonance, excess_hours, harmonic_on_mode
from turbinewatch.monitors.fatigue.spec import GROWING_RESONANCE
from turbinewatch.times import DAY, SECOND

SCADA = {
    "edp/T01.csv.gz": ["Amb_WindSpeed_Avg", "Rtr_RPM_Avg"],
    "la_haute_borne/R80721.csv.gz": ["Ws_avg", "Rs_avg"],
}
NACELLE = Turbine()
TOWER = Turbine(mount="tower", headings_deg=(30, 120), rate_hz=50)


def equivalent_range(series):
    """By the `rainflow` package."""
    return (sum(count * size**4 for size, count in rainflow.count_cycles(series)) / 600) ** 0.25


def design_of(folder):
    record = read(records(folder, "healthy")[0])
    tilt, moment = (
        float(np.polyfit(record["true_top_displacement_fa"], record[f"true_{name}_fa"], 1)[0])
        for name in ("top_tilt", "base_moment")
    )
    return {"tilt_deg_per_m": tilt, "moment_knm_per_m": moment}


def run(paths, design, turbine=NACELLE, spoil=None):
    """`spoil(samples, seconds, random)` gives what a worse sensor would have read."""
    site, random = (
        Monitored(FatigueMonitor, turbine.settings(fatigue=design)),
        np.random.default_rng(0),
    )
    for window, conditions in turbine.windows(paths):
        traces = dict(window.traces)
        for channel in turbine.channels if spoil else ():
            seconds = (
                window.start % DAY / SECOND + np.arange(600 * turbine.rate_hz) / turbine.rate_hz
            )
            spoiled = spoil(traces[channel].samples.copy(), seconds, random)
            traces[channel] = Trace(turbine.rate_hz, spoiled.astype(np.float32))
        site.feed([(Window(window.start, traces), conditions)])
    return site


def totals_of(site):
    return LEDGER.add_up(site.past().records[LEDGER.name]).view(TOTALS)[0]


def drifting(swing):
    """An offset of 0.3 m/s², which swings by so much with the day's temperature."""
    return lambda samples, seconds, _: (
        samples + 0.3 + swing / 2 * np.sin(seconds / 86_400 * 2 * np.pi)
    )


def faulty(samples, seconds, random):
    """Noise of 100 µg/√Hz, drift, 10 spikes, 0.1 % of flags, and 4 gaps of 1 to 10 s."""
    samples = drifting(0.05)(samples, seconds, random) + random.normal(0, 0.005, len(samples))
    samples[random.integers(len(samples), size=10)] += random.uniform(-20, 20, 10)
    samples[random.random(len(samples)) < 0.001] = 99999
    for first in random.uniform(seconds[0], seconds[-1], 4):
        samples[(seconds > first) & (seconds < first + random.uniform(1, 10))] = np.nan
    return samples


def high_passed(order, corner_hz, offset=0.0):
    sections = butter(order, corner_hz, "high", fs=NACELLE.rate_hz, output="sos")
    return lambda samples, *_: sosfilt(sections, samples - samples[:100].mean()) + offset


def accuracy(paths, design):
    """Prints a table, and says whether the aims are met with a sound sensor and a faulty one."""
    true = {
        way: np.array([equivalent_range(read(path)[f"true_base_moment_{way}"]) for path in paths])
        for way in ("fa", "ss")
    }
    by_level = {"moment_knm_per_m": design["moment_knm_per_m"]}
    cases = [
        ("Fore-aft", "fa", design, NACELLE, None, True),
        ("Fore-aft, tilt from level_m", "fa", by_level, NACELLE, None, False),
        ("Fore-aft, faulty sensors on the tower", "fa", design, TOWER, faulty, True),
        ("Fore-aft, high-passed at 0.1 Hz", "fa", design, NACELLE, high_passed(2, 0.1), False),
        ("Side-side", "ss", design, NACELLE, None, False),
    ]
    print("| Base moment | Within 15 % | Nine in ten within | Found over true | Summed damage |")
    print("|---|---|---|---|---|")
    is_met = True
    for name, way, given, turbine, spoil, has_aim in cases:
        found = run(paths, given, turbine, spoil).fields(f"fatigue.moment.{way}")[:, 0]
        ratios, summed = found / true[way], (found**4).sum() / (true[way] ** 4).sum() - 1
        errors = np.abs(ratios - 1)
        print(
            f"| {name} | {(errors <= 0.15).sum()} of {len(paths)} | {np.quantile(errors, 0.9):.1%} "
            f"| {ratios.min():.2f} to {ratios.max():.2f} | {summed:+.1%} |"
        )
        is_met &= not has_aim or ((errors <= 0.15).mean() >= 0.9 and abs(summed) <= 0.25)
    return is_met


def lower_bounds(paths, design):
    print("\n| Sensor | A record alone is called a lower bound | In a row |\n|---|---|---|")
    sensors = {
        "Down to 0 Hz": None,
        "First order at 0.02 Hz": high_passed(1, 0.02),
        "First order at 0.1 Hz, with an offset": high_passed(1, 0.1, 0.05),
        "Second order at 0.05 Hz, with an offset": high_passed(2, 0.05, 0.05),
    }
    is_met = True
    for name, spoil in sensors.items():
        alone = [run([path], design, spoil=spoil).fields("fatigue.lower_bound") for path in paths]
        in_a_row = run(paths, design, spoil=spoil).fields("fatigue.lower_bound")[:, 0]
        count = sum(fields[0, 0] for fields in alone)
        print(f"| {name} | {count:.0f} of {len(paths)} | {in_a_row.sum():.0f} of {len(paths)} |")
        is_met &= in_a_row[-1] == (spoil is not None)
    return is_met


def a_day(paths, design):
    """The ledger of a day of records in a row, against one count of their true deflections."""
    day = drawn(paths, 144)
    joined = np.concatenate([read(path)["true_top_displacement_fa"] for path in day])
    true = 600 * equivalent_range(joined.tolist()) ** 4
    yawing = replace(TOWER, rate_hz=NACELLE.rate_hz, yaw_step_deg=0.5)
    cases = {
        "A steady offset": (NACELLE, drifting(0)),
        "An offset that swings by 5 mg": (NACELLE, drifting(0.05)),
        "By 20 mg": (NACELLE, drifting(0.2)),
        "A steady offset on the tower, under 72° of yaw": (yawing, drifting(0)),
    }
    print("\n| A day's fore-aft damage | Against the truth | From the histogram |\n|---|---|---|")
    errors = []
    for name, (turbine, spoil) in cases.items():
        totals = totals_of(run(day, design, turbine, spoil))
        errors.append(totals["damage"][0].sum() / true - 1)
        binned = totals["cycles"][0] @ (BINS_M * 10**0.05) ** 4 / true - 1
        print(f"| {name} | {errors[-1]:+.1%} | {binned:+.1%} |")
    return max(map(abs, errors)) <= 0.25


def over_gaps(paths, design):
    """Each record in turn is the gap, whose 1 Hz wind is known, and the others are the past."""
    tilt = np.radians(design["tilt_deg_per_m"])
    winds = np.array([read(path)["wind_speed"][::10] for path in paths])
    true = np.array([equivalent_range(read(path)["true_top_displacement_fa"]) for path in paths])
    modelled = {
        "acceleration": ("top_fa", lambda made: deflection_of(made[None], 1, tilt).metres[0]),
        "deflection": ("true_top_displacement_fa", lambda made: made),
    }
    found = {}
    for gap in range(len(paths)):
        past = np.delete(np.arange(len(paths)), gap)
        nearest = past[np.argsort(np.abs(winds[past].mean(axis=1) - winds[gap].mean()))[:3]]
        found.setdefault("The mean for that wind", []).append((true[nearest] ** 4).mean() ** 0.25)
        for name, (column, to_metres) in modelled.items():
            series = np.array(
                [np.append(read(paths[each])[column][:-10:10], np.nan) for each in past]
            )
            model = fit_langevin(series.ravel() - np.nanmean(series), winds[past].ravel())
            made = to_metres(model.reconstruct(winds[gap], gap))
            # The reconstruction starts from 0, and needs some seconds to reach its level.
            found.setdefault(f"Langevin, of {name}", []).append(equivalent_range(made[30:]))
    print("\n| A gap's equivalent range | Typical error | Less its bias | Summed damage |")
    print("|---|---|---|---|")
    for name, ranges in found.items():
        logs, summed = np.log(ranges / true), np.sum(np.power(ranges, 4)) / np.sum(true**4)
        rms, scatter = np.expm1([np.sqrt(np.mean(logs**2)), logs.std()])
        print(f"| {name} | {rms:.0%} | {scatter:.0%} | {summed:.2f} times the truth |")


def resonance_warnings(data):
    """Measured speeds and winds, with 3P's mode put at several places: how near a warning comes."""
    level, nearest = GROWING_RESONANCE.levels["warning"], {}
    for file, columns in SCADA.items():
        rows = pl.read_csv(data / file, columns=columns, infer_schema_length=None).drop_nulls()
        winds, speeds = rows.select(columns).filter(pl.col(columns[1]) >= 3).to_numpy().T
        for place in (0.97, 1, 1.07, 1.15, 1.25):
            mode_hz, usual, scores = place * np.quantile(speeds, 0.08) / 20, UsualResonance(), []
            for wind, speed in zip(winds.tolist(), speeds.tolist(), strict=True):
                is_on = harmonic_on_mode(speed, mode_hz) > 0
                if (share := usual.share(wind, is_on)) is not None:
                    scores.append(excess_hours(is_on, share))
            days = (
                np.convolve(each, np.full(144, 1 / 144), "valid") for each in np.array(scores).T
            )
            ratio = max(excess / level.of(scatter) for excess, scatter in zip(*days, strict=True))
            nearest[place] = max(ratio, nearest.get(place, 0))
    print("\nMeasured healthy rotors, by 3P's crossing over the lowest speed, reach of a warning:")
    print(", ".join(f"{place}: {ratio:.0%}" for place, ratio in nearest.items()))
    return max(nearest.values()) < 1


def report(folders):
    """Of the first folder it takes the even seeds, on which no setting was chosen."""
    is_met = True
    for folder in folders:
        paths, design = records(folder, "*", 0 if folder == folders[0] else None), design_of(folder)
        moving = [path for path in paths if not path.name.startswith("parked")]
        running = [path for path in moving if not path.name.startswith("stop")]
        print(f"\n## Fatigue: {len(paths)} simulated records in {folder.name}\n")
        is_met &= accuracy(paths, design) & lower_bounds(moving, design) & a_day(paths, design)
        over_gaps(running, design)
    return resonance_warnings(folders[0].parent) and bool(is_met)
