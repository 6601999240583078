"""The top's sensors, whichever they are, give fore-aft and side-side or say why not."""

import numpy as np
import pytest

from turbinewatch.config import Config
from turbinewatch.engine.directions import top_motion
from turbinewatch.engine.events import Trace, Window

TRUE = dict(zip(("fa", "ss"), np.random.default_rng(0).normal(size=(2, 600)), strict=True))


def measured(headings, mount="tower", facing=0.0, frozen=()):
    sensors = [{"channel": f"a{h}", "level_m": 80, "heading_deg": h} for h in headings]
    lower = {"channel": "low", "level_m": 40, "heading_deg": 0}
    settings = Config({"tower": {"mount": mount, "sensors": [lower, *sensors]}}).defaults
    traces = {"low": Trace(1.0, TRUE["ss"].astype("f4"))}
    for heading in headings:
        angle = np.radians(heading - facing)
        values = TRUE["fa"] * np.cos(angle) + TRUE["ss"] * np.sin(angle)
        traces[f"a{heading}"] = Trace(1.0, (values * (heading not in frozen)).astype("f4"))
    return top_motion(Window(0, traces), settings)


@pytest.mark.parametrize("headings", [(0, 90), (121, 31), (10, 55), (0, 120, 240)])
@pytest.mark.parametrize(("mount", "facing", "told"), [("tower", 200, 200), ("nacelle", 0, 77)])
def test_sensors_at_any_headings_give_both_directions(headings, mount, facing, told):
    motion = measured(headings, mount, facing)
    for name, truth in TRUE.items():
        weights = motion.axes.directions(told)[name]
        assert weights @ motion.samples == pytest.approx(truth, abs=1e-5)


def test_what_is_not_known_is_absent():
    assert not measured((0, 90)).axes.directions(None)
    assert list(measured((0, 90), "nacelle").axes.directions(None)) == ["fa", "ss"]
    assert measured((0, 180)).axes.count == 1
    lone = measured((0, 90), "nacelle", frozen=(0,))
    assert (lone.channels, list(lone.axes.directions(None))) == (("a90",), ["ss"])
    assert measured((0,), frozen=(0,)) is None


def test_the_top_is_the_highest_sensor_unless_the_default_name_is_in_use():
    sensors = [{"channel": "low", "level_m": 9}, {"channel": "high", "level_m": 80}]
    assert Config({"tower": {"sensors": sensors}}).defaults.tower.top == "high"
    listed = Config({"tower": {"sensors": [*sensors, {"channel": "acc_top"}]}})
    assert listed.defaults.tower.top_channels == ("acc_top",)


def test_a_sensors_scale_applies_once_and_with_its_unit():
    sensor = {"channel": "ax", "scale": -2, "unit": "mm/s²"}
    assert Config({"tower": {"sensors": [sensor]}}).defaults.reading("ax").scale == -0.002
