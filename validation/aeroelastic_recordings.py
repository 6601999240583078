"""Recordings on OpenFAST's records: each stop is recorded, and nothing else is."""

import numpy as np

from harness.aeroelastic import RATE_HZ, START, Turbine, drawn, read, records
from turbinewatch.archive.recording_file import channels_of
from turbinewatch.config import Config
from turbinewatch.engine.recording.ring_down import ring_down_of
from turbinewatch.methods.ring_down import fit_ring_down
from turbinewatch.offline.recordings import ReplayedRecordings
from turbinewatch.offline.run import FleetRun
from turbinewatch.times import SECOND, WINDOW

# The generator is cut off this far into a `stop` record.
STOP_S = 290
LEAD = 12
TURBINES = {
    "with rotor speed": Turbine(),
    "on the tower": Turbine(mount="tower"),
    "acceleration alone": Turbine(framed=()),
}


def recorded(turbine, paths):
    config, found = Config({"tower": turbine.table()}), ReplayedRecordings()
    run = FleetRun(turbine.batches(paths), config, monitors=[])
    for name, results in run:
        found.add(results.recordings, run.engines[name])
    return found


def true_decay(path):
    """Frequency and damping from the true deflection's crests, which the product never sees."""
    x = read(path)["true_top_displacement_fa"][(STOP_S + 30) * RATE_HZ :]
    rising = np.flatnonzero((x[:-1] < x.mean()) & (x[1:] >= x.mean()))
    ranges = np.array([np.ptp(cycle) for cycle in np.split(x, rising)[1:-1]])
    count = int(np.append(ranges > ranges[0] / 4, False).argmin())
    decrement = -np.polyfit(np.arange(count), np.log(ranges[:count]), 1)[0]
    return RATE_HZ * count / (rising[count] - rising[0]), decrement / (2 * np.pi)


def check_stop(path, healthy, how, turbine):
    found = recorded(turbine, [*drawn(healthy, LEAD), path])
    if not found.kept:
        print(f"  {path.stem}, {how}: not recorded")
        # Without the rotor's speed, only a stop that shakes the tower unusually can be seen.
        return not turbine.framed
    recording = found.kept[0]
    lead_s = STOP_S - (recording.start - START - LEAD * WINDOW) / SECOND
    decay = ring_down_of(recording, channels_of(found.samples(recording.id)), turbine.settings())
    frequency_hz, damping = true_decay(path)
    said = f"{decay.frequency_hz:.4f} Hz, {decay.damping:.2%}" if decay else "no ring-down"
    print(
        f"  {path.stem}, {how}: {recording.reason} from {lead_s:.0f} s before; {said} "
        f"(true deflection: {frequency_hz:.4f} Hz, {damping:.2%})"
    )
    is_right = not decay or (
        abs(decay.frequency_hz / frequency_hz - 1) < 0.01 and abs(decay.damping / damping - 1) < 0.2
    )
    return len(found.kept) == 1 and 50 <= lead_s <= 70 and is_right


def report(folders):
    passed = True
    for folder in folders:
        print(f"Recordings, on {folder.name}")
        healthy = records(folder, "healthy")
        for path in records(folder, "stop"):
            for how, turbine in TURBINES.items():
                passed &= check_stop(path, healthy, how, turbine)
        # Each order starts with nothing known of the usual.
        days = [len(recorded(Turbine(), drawn(healthy, 144, seed)).kept) for seed in range(10)]
        print(f"  recordings in ten healthy days, each from a new start: {sum(days)}")
        others = [path for path in records(folder, "*") if not path.stem.startswith("stop")]
        decays = [
            fit_ring_down(read(path)[channel][first : first + 300 * RATE_HZ], RATE_HZ, 50)
            for path in others
            for channel in ("top_fa", "top_ss")
            for first in range(0, 301 * RATE_HZ, 60 * RATE_HZ)
        ]
        false = sum(decay is not None for decay in decays)
        print(f"  ring-downs in five minutes without a stop: {false} of {len(decays)}")
        passed &= sum(days) == 0 and false <= 0.01 * len(decays)
    return passed
