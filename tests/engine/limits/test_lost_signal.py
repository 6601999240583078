"""A limit whose signal or indicator stops coming."""

import numpy as np
import pytest

from tests.engine.limits.test_limits import AT, OIL, Gauge, start, told, whole
from tests.monitors.plain_scada import healthy
from turbinewatch.data import Batch


@pytest.mark.parametrize("signal", [OIL, "temperature.*"])
def test_an_alert_ends_as_unwatched_after_a_week_without_a_value(signal):
    rule, rows = f'name = "a"\nsignal = "{signal}"\nabove = 70', healthy(days=9)
    rows.columns["power"] += 500
    rows.columns[OIL][:] = np.nan
    rows.columns[OIL][[AT, -1]] = 75
    days = [Batch("T01", rows=[rows.take(slice(i, i + 144))]) for i in range(0, len(rows), 144)]
    run = start(rule, monitors=[Gauge]).feed(days[:-1])
    assert [alert.resolution for alert in run.alerts.values()] == ["unwatched"]
    run.feed(days[-1:]).finish()
    assert [row for _, _, row in told(run)] == [AT, AT + 7 * 144, len(rows) - 1]
    assert told(run) == told(start(rule, monitors=[Gauge]).feed(whole(rows)).finish())
