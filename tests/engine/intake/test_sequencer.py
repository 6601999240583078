import numpy as np

from tests.engine.spy import T0, Spy, Watched
from turbinewatch.times import WINDOW

TWO_SENSORS = {"sensors": [{"channel": "x"}, {"channel": "y"}]}


def test_conditions_wait_for_both_wind_and_scada():
    turbine = Watched()
    turbine.frame(0, np.ones(600))
    turbine.rows(0, nacelle_position=40.0, wind_speed=99999.0)
    assert (len(turbine.spy.windows), turbine.spy.conditions) == (1, [])
    turbine.frame(0, np.repeat(np.arange(600) / 100, 2), 2, "wind_speed")
    [conditions] = turbine.spy.conditions
    assert conditions.means["nacelle_position"] == 40
    assert abs(conditions.means["wind_speed"] - 2.995) < 1e-5
    np.testing.assert_allclose(conditions.wind_1hz, np.arange(600) / 100, rtol=1e-6)


def test_sources_that_never_come_are_waited_for_only_at_the_start():
    turbine, joined = Watched(), []
    for start_s in range(0, 4200, 600):
        turbine.frame(start_s, np.ones(600))
        joined.append(len(turbine.spy.conditions))
    assert joined == [0, 0, 0, 0, 5, 6, 7]
    assert turbine.spy.conditions[0].means == {}


def test_scada_that_runs_days_ahead_still_joins():
    modes = [{"name": "B1", "band_hz": [0.2, 0.4]}]
    turbine = Watched(tower={"modes": modes})
    turbine.rows(*range(0, 3 * 1440, 10))
    turbine.frame(600, np.ones(600))
    turbine.engine.flush()
    assert turbine.spy.conditions[0].means == {"power": 10.0}


def test_channels_in_separate_long_frames_share_their_windows():
    turbine = Watched(tower=TWO_SENSORS)
    for start_s in (0, 7200):
        for channel in "xy":
            turbine.frame(start_s, np.ones(7200), channel=channel)
    assert [sorted(window.traces) for window in turbine.spy.windows] == [["x", "y"]] * 24


def test_a_dead_channel_holds_windows_up_for_the_join_wait_only():
    turbine = Watched(tower=TWO_SENSORS)
    turbine.frame(0, np.ones(600), channel="y")
    for start_s in range(0, 7200, 600):
        turbine.frame(start_s, np.ones(600), channel="x")
    assert [window.start for window in turbine.spy.windows] == [T0 + i * WINDOW for i in range(12)]


def test_a_flush_closes_a_partial_window():
    turbine = Watched()
    turbine.frame(60, np.ones(300))
    turbine.engine.flush()
    assert (np.isfinite(turbine.trace()).sum(), len(turbine.spy.conditions)) == (300, 1)


def test_endless_new_channel_names_are_counted_and_not_kept():
    turbine = Watched()
    for index in range(300):
        turbine.frame(0, [1], channel=f"c{index}")
    turbine.frame(0, np.ones(600))
    assert (turbine.counts.values, turbine.counts.ignored) == (856, 44)
    assert len(turbine.spy.windows) == 1


def test_conditions_are_kept_for_a_set_of_channels_that_starts_a_request_later():
    class OnTop(Spy):
        name = "top"

        def __init__(self, *arguments):
            super().__init__(*arguments)
            self.channels = ("acc_top",)

    turbine = Watched([OnTop], tower=TWO_SENSORS)
    turbine.rows(*range(0, 120, 10))
    for channel in ("wind_speed", "acc_top", "x", "y"):
        turbine.frame(0, np.ones(1200), channel=channel)
    assert [each.means["power"] for each in turbine.spy.conditions] == [0, 10]


def test_a_held_frame_that_comes_again_is_a_duplicate():
    turbine = Watched()
    for start_s in (0, 86_400, 86_400):
        turbine.frame(start_s, np.ones(600))
    assert (turbine.counts.values, turbine.counts.duplicates) == (1200, 600)
