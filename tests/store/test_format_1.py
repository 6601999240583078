"""Every release opens what the first one stored. The files in format-1/ are never made again.

They hold one simulated turbine a day and a half into its faults: firing alerts with undelivered
notifications, a repair, an open window in its saved state, and one entry not yet processed.
"""

import json
from pathlib import Path

import msgspec
import numpy as np

from harness import scenario
from harness.inline import Inline
from turbinewatch.config import load_config
from turbinewatch.offline.model_folder import load_checked_models
from turbinewatch.store import alerts, backup, outbox, turbines
from turbinewatch.store.history import History
from turbinewatch.store.models import ModelStore
from turbinewatch.times import HOUR, MINUTE

FOLDER = Path(__file__).with_name("format-1")
CONFIG = load_config(FOLDER / "fleet.toml")
ENDS = scenario.START + 36 * HOUR + 20 * MINUTE


def test_a_store_and_models_of_format_1_open_whole_and_go_on(redis, url):
    contents = json.loads((FOLDER / "contents.json").read_text())
    backup.restore(redis, FOLDER / "store.backup")
    service = Inline(url, CONFIG)
    database, history = service.database, History(service.database, "T01")
    assert json.loads(msgspec.json.encode(service.alerts())) == contents["alerts"]
    assert history.names("") == list(contents["history"])
    for series, (length, first) in contents["history"].items():
        table = history.read(series)
        np.testing.assert_equal((len(table), table.values[0, 0]), (length, np.float32(first)))
    files = {m.name: m.version for m in load_checked_models(FOLDER / "models", CONFIG)}
    assert (ModelStore(database, "T01").active(), len(files)) == (files, 6)
    assert len(outbox.due(database, "standard-1", service.now())) == len(contents["alerts"])
    assert [stored.acknowledged_by for stored in alerts.newest_first(database)].count(
        "operator"
    ) == 1
    assert [repair.note for repair in turbines.repairs(database, "T01")] == ["new sensor"]

    firing = {alert.id for alert in service.alerts(status="firing")}
    assert service.backlog == 1
    service.send(*scenario.batches(ENDS, ENDS + HOUR, turbines=["T01"]))
    service.settle()
    counts, windows = service.counts("T01"), 36 * 6 + 2 + 6
    assert (counts.rows, counts.values, counts.late) == (windows, windows * 600 * 17, 0)
    assert len(History(database, "T01").read("indicator:langevin.k")) == windows
    assert {alert.id for alert in service.alerts(status="firing")} == firing != set()
    assert turbines.set_aside(database) == []
