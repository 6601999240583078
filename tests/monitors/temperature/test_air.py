from collections import Counter

import numpy as np
import pytest

from tests.monitors.temperature.bench import rows, settings
from turbinewatch.data import Rows
from turbinewatch.engine.output import Output, Results
from turbinewatch.engine.peers import make_reference
from turbinewatch.monitors.temperature import air
from turbinewatch.monitors.temperature.monitor import TemperatureMonitor
from turbinewatch.monitors.temperature.spec import OUTLIER
from turbinewatch.times import DAY


def outlier_scores(air_c):
    """Of a turbine that shares the figures of five peers, whose air is 2 K colder."""
    monitor, out = TemperatureMonitor(settings(), {}, None), Output(Results(), Counter(), {})
    for number in range(30):
        own = rows(number, number + 1)
        day = int(own.times[0] // DAY)
        monitor.on_rows(Rows(own.times, own.columns | {air.AMBIENT: np.full(len(own), air_c)}), out)
        monitor.on_day_end(day, out)
        share = out.results.shares[day]
        peers = [share | {air.SHARED: air_c - 2}] * 5
        monitor.on_reference(out.queued.pop(), make_reference(day, [share, *peers]), out)
    return [r.value for r in out.reports if getattr(r, "measure", "") == OUTLIER.measure]


@pytest.mark.parametrize("air_c", [-1.0, 0.0, 1.0])
def test_air_that_is_warmer_than_the_peers_is_allowed_for_at_freezing_point_too(air_c):
    assert outlier_scores(air_c)[-1] == pytest.approx(-2)
