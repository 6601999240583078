import numpy as np
import pytest

from harness.inline import Inline
from turbinewatch.alerting.states import Status
from turbinewatch.config import Config
from turbinewatch.data import Batch, Frame, Rows
from turbinewatch.engine.intake.counts import Counts
from turbinewatch.service.overview import Overview, of_turbine
from turbinewatch.store.turbines import Progress, Summary
from turbinewatch.times import DAY, HOUR, SECOND

START = 20_000 * DAY


def test_names_that_nothing_watches_are_listed_as_they_come_with_what_may_be_meant(store_url):
    site = Inline(store_url, Config())

    def unused_after(batch):
        site.send(batch)
        site.settle()
        listed = of_turbine(site.database, site.config, "T").document()["unused"]
        return {each["name"]: each["nearest"] for each in listed}

    def row(names):
        return Batch("T", rows=[Rows.from_records([(START, dict.fromkeys(names, 8.0))])])

    def frame(start, *channels):
        return Batch("T", [Frame(start, 1.0, channels, np.zeros((len(channels), 1), np.float32))])

    meant = {
        "Power": "power",
        "Wind speed": "wind_speed",
        "gearbox_bearing_tmp": "gearbox_bearing_temp",
    }
    assert unused_after(row([*meant, "ambient_temp"])) == meant
    assert unused_after(frame(START, "acc_top")) == meant
    assert unused_after(frame(START + SECOND, "acc_top", "acc_top_y")) == meant | {
        "acc_top_y": None
    }
    crowded = unused_after(row(f"A{number}" for number in range(100)))
    assert (len(crowded), list(crowded)[:3]) == (20, list(meant))


def needs(span, state="learning", auto_fit=True, has_models=False):
    progress = Progress(Counts(), START, START + span, 0, None, silent=False)
    summary = Summary(statuses={"m": [Status("gearbox", state)]}, has_models=has_models)
    return Overview("T", "default", progress, summary, [], None, auto_fit).document()["needs"]


@pytest.mark.parametrize(
    ("span", "auto_fit", "words", "progress"),
    [
        (6 * HOUR, True, "24 hours of data", 0.25),
        (2 * DAY, True, "is due", 1),
        (2 * DAY, False, "auto_fit is off", 0),
    ],
)
def test_before_any_fit_a_learning_turbine_says_what_it_waits_for(span, auto_fit, words, progress):
    (need,) = needs(span, auto_fit=auto_fit)
    assert (words in need["needs"], need["progress"]) == (True, progress)


def test_a_turbine_that_is_watched_or_was_given_models_waits_for_no_fit():
    assert needs(HOUR, "watching") == needs(HOUR, has_models=True) == []
