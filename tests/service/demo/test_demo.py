import os
import time

import numpy as np

from harness.model_files import load_checked_models
from harness.processes import COMMAND, Service, wait_for
from turbinewatch.config import Config
from turbinewatch.service.demo.scenario import TURBINES, Scenario, fleet_tables, start_for
from turbinewatch.service.demo.setup import configure, models_folder
from turbinewatch.times import DAY, SECOND, WINDOW, parse_time

MIDNIGHT = parse_time("2030-08-01T00:00:00Z")


def sent(midnight, since, until):
    return next(Scenario(start_for(midnight)).batches(midnight + since, midnight + until))


def test_the_packaged_models_fit_the_demos_configuration():
    models = load_checked_models(models_folder(), Config(fleet_tables()))
    assert {model.turbine for model in models} == set(TURBINES)
    trained = {"temperature", "narx", "performance", "deviation", "tower", "novelty"}
    assert {model.monitor for model in models} == trained | {"imbalance"}
    assert sum(path.stat().st_size for path in models_folder().glob("*/*.json")) < 1_500_000


def test_the_farm_sends_the_same_values_in_any_season():
    summer, winter = sent(MIDNIGHT, 0, WINDOW), sent(MIDNIGHT + 180 * DAY, 0, WINDOW)
    assert winter.frames[1].start == winter.rows[0].times[0] == MIDNIGHT + 180 * DAY
    np.testing.assert_equal(summer.frames[1].samples, winter.frames[1].samples)
    np.testing.assert_equal(summer.rows[0].columns, winter.rows[0].columns)


def test_real_time_continues_fast_time_and_a_row_waits_for_its_period_to_end():
    cut = WINDOW - 5 * SECOND
    whole, early, late = (sent(MIDNIGHT, *span) for span in ((0, WINDOW), (0, cut), (cut, WINDOW)))
    pieces = np.hstack([early.frames[1].samples, late.frames[1].samples])
    np.testing.assert_equal(pieces, whole.frames[1].samples)
    assert not early.rows
    assert late.rows[0].times.tolist() == [MIDNIGHT]


def test_a_users_receivers_are_kept_and_their_turbines_settings_are_not(monkeypatch):
    monkeypatch.setattr(os, "environ", {})
    users = {"webhooks": [{"url": "http://127.0.0.1:9000"}], "tower": {"top": "theirs"}}
    config = configure(Config(users))
    assert len(config.webhooks) == 1
    assert config.settings("T01").tower.top == config.defaults.tower.top == "acc_top"
    assert not config.service.auto_fit
    assert not config.tokens


def test_the_demo_feeds_itself_past_tokens_and_a_restart_and_leaves_nothing_behind(tmp_path):
    token, scratch = "a-read-token-of-the-users", tmp_path / "scratch"
    scratch.mkdir()
    env = {"TURBINEWATCH_READ_TOKEN": token, "TMPDIR": str(scratch)}

    def reached():
        turbines = demo.get("/v1/turbines")
        return len(turbines) == len(TURBINES) and min(parse_time(t["data_until"]) for t in turbines)

    with Service(tmp_path, command=[*COMMAND, "demo"], env=env, token=token) as demo:
        assert demo.get("/v1/about")["demo"]
        first = wait_for(reached, "data from every turbine")
        demo.signal("demo")
        # Further than what was already on its way.
        wait_for(lambda: reached() > first + 14 * DAY, "the feeder to go on")
        assert reached() < time.time_ns()
        assert demo.stop() == 0
    assert "SIMULATED" in demo.log
    assert not list(scratch.iterdir())
