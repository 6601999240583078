import numpy as np
import pytest

from turbinewatch.data import Repair, Rows
from turbinewatch.engine.past import AroundRepairs, Exclusion, Past, SinceRepair
from turbinewatch.times import DAY


@pytest.mark.parametrize(
    ("policy", "days"),
    [
        (AroundRepairs(after=DAY, before=2 * DAY), [0, 1, 6, 9]),
        (SinceRepair(), [4, 5, 6, 9]),
        (SinceRepair(least=5 * DAY), [4, 5, 6, 9]),
        (SinceRepair(least=6 * DAY), [0, 1, 2, 3, 4, 5, 6, 9]),
    ],
)
def test_healthy_time_leaves_out_the_components_own_alerts_and_repairs(policy, days):
    past = Past(
        "T01",
        Rows(np.arange(10) * DAY, {}),
        repairs=[Repair(4 * DAY, "gearbox"), Repair(8 * DAY, "tower")],
        exclusions=[Exclusion("gearbox", 7 * DAY, 9 * DAY), Exclusion("tower", 0, 9 * DAY)],
    )
    assert np.flatnonzero(past.healthy("gearbox", policy)).tolist() == days
