import re

import numpy as np

from tests.monitors.temperature.bench import BEARING, OIL, at, rows
from turbinewatch.config import Config
from turbinewatch.data import Rows
from turbinewatch.engine.past import Past
from turbinewatch.monitors.temperature.monitor import TemperatureMonitor
from turbinewatch.offline.fit import train
from turbinewatch.offline.verdict import verdicts


def test_the_verdict_says_what_is_watched_how_finely_and_what_is_not_and_why():
    whole = rows(-40, 0)
    columns = {name: whole.columns[name] for name in ("power", "ambient_temp", BEARING)}
    columns[OIL] = np.where(whole.times > at(-3), whole.columns[OIL], np.nan)
    columns["transformer_temp"] = np.full(len(whole), np.nan)
    pasts = {name: Past(name, Rows(whole.times, columns)) for name in ("A", "B")}
    config = Config({"turbines": {"B": {"temperature": {"thresholds": {BEARING: 9}}}}})
    outcomes = list(train(pasts, config, [TemperatureMonitor]))
    first, second = "\n".join(verdicts(pasts, outcomes, config)).strip().split("\n\n")

    size = r"Gearbox bearing: detects \+([\d.]+) °C within a month, \+6.0 °C within a day; provis"
    assert 1 < float(re.search(size, first)[1]) < 4
    assert 9 < float(re.search(size, second)[1]) < 11
    assert first.startswith("A is watched for:")
    for lack in (
        r"Gearbox oil, which needs \d more days of normal production",
        "Transformer, which has no sound reading",
        "overheating of generator, main bearing, converter, hydraulic, for which the data has no "
        "temperature",
        "a part that was warm all along, which needs 5 other turbines to compare with; "
        "the files hold 1",
    ):
        assert re.search(f"Not watched: {lack}", first)
