"""What the service makes of the scenario, as text, so that no result changes unnoticed.

After a change that is meant, run `python -m harness.pinned`, and read the diff of
`tests/pinned.txt` before committing it.
"""

import json
import re
import tempfile
from pathlib import Path

import numpy as np

from harness import scenario, trial
from harness.inline import Inline
from turbinewatch.engine.series import INDICATOR
from turbinewatch.service.metrics import exposition
from turbinewatch.store.embedded import embedded_server
from turbinewatch.store.history import History
from turbinewatch.times import format_time

PATH = Path(__file__).parents[1] / "tests/pinned.txt"
# T01 has every monitor and most of the faults. The others show in its peers' reference.
TURBINE = "T01"
_OF_THE_WALL_CLOCK = ("turbinewatch_data_age_seconds", "turbinewatch_arrival_age_seconds")
# Not a digit of a name or of a time: those must be the same.
_NUMBER = re.compile(r"(?<![\w.:-])(-?\d+(?:\.\d+)?(?:e[-+]\d+)?)(?![\w:-])")
# Another processor or BLAS rounds differently. Training a NARX network magnifies that, to half a
# percent of its residual with AVX switched off, where other figures move by a last digit.
_TOLERANCE, _NARX_TOLERANCE = 0.002, 0.03


def results():
    """The alerts, each turbine's indicators, and the turbines' lines of `/metrics`."""
    with tempfile.TemporaryDirectory() as folder, embedded_server(Path(folder)) as server:
        service = Inline(server.url, scenario.CONFIG, trial.models_folder(Path(folder)))
        service.send(*scenario.batches())
        service.settle()
        indicators = {}
        for turbine in scenario.FARM.turbines:
            history = History(service.database, turbine)
            names = sorted(history.names(INDICATOR))
            indicators[turbine] = {name: history.read(INDICATOR + name) for name in names}
        lines = exposition(service.database, scenario.CONFIG).decode().splitlines()
        metrics = [m for m in lines if 'turbine="' in m and not m.startswith(_OF_THE_WALL_CLOCK)]
        return sorted(service.alerts(), key=lambda alert: alert.id), indicators, sorted(metrics)


def describe(alerts, indicators, metrics):
    yield "# Models: the training's span, and the scores. A version differs between machines."
    for model in sorted(scenario.models(), key=lambda model: model.name):
        if model.turbine == TURBINE:
            yield f"{model.name} {model.trained_from} {model.trained_until}"
            yield "  " + ", ".join(f"{k} {_short(v)}" for k, v in sorted(model.scores.items()))
    yield "# Alerts: the timeline, and the last summary and evidence"
    for alert in alerts:
        yield f"{alert.id} {alert.kind} {alert.component} {alert.status} {alert.resolution}"
        for entry in alert.timeline:
            yield f"  {entry.time} {entry.event} {entry.severity}: {entry.summary}"
        yield f"  summary: {alert.summary}"
        for name, value in sorted(alert.evidence.items()):
            yield f"  {name}: {json.dumps(value, ensure_ascii=False, sort_keys=True)}"
    yield "# Indicators: count, last time, and the means of value, std, expected, lower and upper"
    for name, table in indicators[TURBINE].items():
        known = (column[np.isfinite(column)] for column in table.values.T)
        means = " ".join(_short(column.mean()) if len(column) else "-" for column in known)
        yield f"{name} n{len(table)} {format_time(int(table.times[-1]))} {means}"
    yield "# Metrics"
    for series, _, value in (metric.rpartition(" ") for metric in metrics):
        if f'turbine="{TURBINE}"' in series:
            short = value if value.isdigit() else _short(float(value))
            yield f"{series.removeprefix('turbinewatch_')} {short}"


def _short(number):
    return "-" if number is None else f"{number:.4g}"


def agree(line, pinned):
    """The same words and whole numbers. A fraction may be off by the tolerance or a last digit."""
    found, wanted = _NUMBER.split(line), _NUMBER.split(pinned)
    tolerance = _NARX_TOLERANCE if "narx" in pinned else _TOLERANCE
    numbers = zip(found[1::2], wanted[1::2], strict=True)
    return found[::2] == wanted[::2] and all(_is_close(*pair, tolerance) for pair in numbers)


def _is_close(found, wanted, tolerance):
    if "." not in found + wanted:
        return found == wanted
    decimals = max(len(number.partition(".")[2]) for number in (found, wanted))
    last_digit = 1.01 * 10.0**-decimals if "e" not in wanted else 0
    return abs(float(found) - float(wanted)) <= max(last_digit, tolerance * abs(float(wanted)))


if __name__ == "__main__":
    PATH.write_text("".join(f"{line}\n" for line in describe(*results())), encoding="utf-8")
