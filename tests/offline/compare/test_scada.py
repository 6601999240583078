import numpy as np
import pytest

from tests.monitors.plain_scada import BEARING, START, healthy
from turbinewatch.errors import InputError
from turbinewatch.offline.compare.scada import compare_models
from turbinewatch.reports.compare.scada import section
from turbinewatch.times import DAY


def test_a_fault_in_the_test_period_raises_the_anomaly_share_and_leaves_training_alone():
    rows = healthy()
    before = compare_models("T", rows, BEARING)
    rows.columns[BEARING][20 * 144 :] += 15
    after = compare_models("T", rows, BEARING)
    assert before.split == START + 20 * DAY
    assert len({(case.model, case.training, case.resolution) for case in before.cases}) == 8
    for sound, hot in zip(before.cases, after.cases, strict=True):
        assert hot.result.fit.model.thresholds == sound.result.fit.model.thresholds
        assert (hot.result.anomaly_change > sound.result.anomaly_change + 0.1).all()
    recommended = before.cases[2]
    assert (recommended.model, recommended.resolution) == ("narx", "10min")
    assert np.abs(recommended.result.anomaly_change).max() < 0.05


def test_a_case_that_the_data_cannot_support_says_why():
    comparison = compare_models("T", healthy().take(slice(None, None, 6)), BEARING)
    reported = section(comparison)
    refused = [row[:3] for row in reported.tables[0].rows if "not trained" in row[-1]]
    assert refused == [("NARX", "19 days", "10min"), ("NARX", "10 days", "10min")]
    assert len(reported.figures) == 4


@pytest.mark.parametrize(
    ("target", "split", "message"),
    [("main_bearing_temp", None, "no readings"), (BEARING, START + 40 * DAY, "some after")],
)
def test_what_cannot_be_compared_is_refused(target, split, message):
    with pytest.raises(InputError, match=message):
        compare_models("T", healthy(), target, split)
