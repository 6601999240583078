"""One close pair with its uncertainty, from a ten-channel window, against pyOMA2's SSI-cov."""

import time

from scipy.signal import resample_poly

from benchmarks.row import Row
from turbinewatch.config import Settings
from turbinewatch.engine.events import Conditions, Trace, Window
from turbinewatch.engine.output import Output
from turbinewatch.monitors.modal.monitor import ModalMonitor
from turbinewatch.simulate import Farm, TowerDesign
from turbinewatch.times import DAY, WINDOW, parse_time
from validation.ssi_peer import ssi_poles

WINDOWS = 50


def measure() -> list[Row]:
    """Ours runs the whole monitor from 50 Hz; the peer is handed one window already at 10 Hz."""
    farm = Farm(1, tower=TowerDesign(rate_hz=50))
    tower = farm.tower.table()
    tower["modes"] = tower["modes"][:1]
    monitor = ModalMonitor(Settings.model_validate({"tower": tower}), {}, None)
    monitor.warm_up()
    out, spent_s, pairs = Output.detached(), 0.0, 0
    first = parse_time("2025-01-01T00:00:00Z")
    for start in range(first, first + WINDOWS * DAY, DAY):
        span = "T01", start, start + WINDOW
        frame = farm.frames(*span)[1]
        traces = {c: Trace(50, x) for c, x in zip(frame.channels, frame.samples, strict=True)}
        conditions = Conditions(start, {s: c[0] for s, c in farm.rows(*span).columns.items()})
        began = time.process_time()
        monitor.on_window(Window(start, traces), out)
        monitor.on_conditions(conditions, out)
        spent_s += time.process_time() - began
        pairs += len(conditions.modes) == 2

    slow = resample_poly(frame.samples, 1, 5, axis=1)
    # A small run first, so that its imports are not timed.
    ssi_poles(slow[:2], 10, 5, 4)
    began = time.process_time()
    ssi_poles(slow, 10, 30, 30, uncertainty=True)
    peer_s, ours_s = time.process_time() - began, spent_s / WINDOWS
    return [
        Row(
            "Modal identification with uncertainty",
            f"{1e3 * ours_s:.1f} ms a window ({pairs} pairs in {WINDOWS}); pyOMA2 SSI-cov "
            f"{peer_s:.1f} s: {peer_s / ours_s:,.0f} times",
            "300 times; aim for 1,000",
            peer_s / ours_s >= 300 and pairs >= 0.95 * WINDOWS,
        )
    ]
