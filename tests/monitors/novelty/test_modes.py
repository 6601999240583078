from dataclasses import replace

import numpy as np
import pytest

from tests.monitors.novelty.rig import (
    ONSET,
    fault,
    later,
    novelty_run,
    past_of,
    train,
    trained,
    windows,
)
from turbinewatch.config import Config
from turbinewatch.data import Repair
from turbinewatch.engine.events import Window
from turbinewatch.errors import ModelError
from turbinewatch.modelfile import Model
from turbinewatch.monitors.novelty.baseline import Normal
from turbinewatch.monitors.novelty.observations import of_window
from turbinewatch.times import DAY, HOUR, parse_time


def test_health_is_quiet_and_lies_in_its_bands():
    run = novelty_run(*trained()).feed(later(2))
    assert run.changes() == []
    for name in ("mode.B1.ss.frequency", "mode.B1.fa.s2mac_angle"):
        value, std, _, lower, upper = run.fields(name).T
        assert np.mean((lower < value) & (value < upper)) > 0.97
        assert (std > 0).all()
    for name in ("novelty.frequency", "novelty.shape"):
        value, _, _, lower, _ = run.fields(name).T
        assert value.mean() > lower[-1] > 0.6
    assert run.state()["state"] == "ok"


def test_a_drop_alerts_after_six_hours_says_its_size_and_resolves_once_gone():
    run = novelty_run(*trained()).feed(later(5, fault("frequency", 0.012, end=ONSET + DAY)))
    (fired,), (resolved,) = run.changes(), run.changes("resolved")
    alert = fired.alert
    assert (alert.kind, alert.component, alert.severity) == ("novelty", "tower", "warning")
    assert 6 * HOUR <= fired.time - ONSET < 12 * HOUR
    assert "below normal" in alert.summary
    change = alert.evidence["frequency"]["change_percent"]["mode.B1.ss.frequency"]
    assert change == pytest.approx(-1.2, abs=0.2)
    assert 0 <= parse_time(alert.evidence["since"]) - ONSET < 4 * HOUR
    assert resolved.time > ONSET + DAY + 12 * HOUR
    assert np.diff([each.time for each in run.changes("updated")]).min() >= HOUR


def test_a_growing_drop_escalates():
    run = novelty_run(*trained()).feed(later(2, fault("frequency", 0.04, ramp=36 * HOUR)))
    assert [each.alert.severity for each in run.changes()] == ["warning"]
    assert [each.alert.severity for each in run.changes("escalated")] == ["critical"]


def test_three_hours_of_misidentification_do_not_alert():
    run = novelty_run(*trained()).feed(later(1, fault("frequency", 0.1, end=ONSET + 3 * HOUR)))
    assert run.changes() == []


@pytest.mark.parametrize(("level", "size"), [(5, 0.05), (3, -0.05), (4, 1.0)])
def test_a_gain_error_is_put_down_to_its_level(level, size):
    (fired,) = novelty_run(*trained()).feed(later(1, fault("gain", size, level=level))).changes()
    alert = fired.alert
    assert (alert.kind, alert.component, alert.severity) == ("sensor", "tower", "warning")
    assert f"level {20 * level} m" in alert.summary
    assert min(alert.evidence["shape"]["change_deg"].values()) > 0.4


def test_a_gain_error_on_the_level_that_hardly_moves_shows_in_its_own_amplitude():
    conditions = later(1.2, fault("gain", -0.06, level=1))
    (fired,) = (
        novelty_run(*trained()).feed(conditions[:60]).restart().feed(conditions[60:]).changes()
    )
    assert (fired.alert.kind, fired.alert.evidence["level"]) == ("sensor", "20 m")
    assert fired.alert.evidence["gain_percent"] == pytest.approx(-6, abs=1)
    assert "% low against the other levels" in fired.alert.summary


def test_a_change_that_no_one_level_explains_is_structural():
    faults = fault("gain", 0.08, level=5), fault("gain", -0.1, level=3)
    (fired,) = novelty_run(*trained()).feed(later(1, *faults)).changes()
    assert fired.alert.kind == "novelty"
    assert fired.alert.summary.startswith("The shape of")


def test_no_sensor_is_blamed_while_frequencies_are_down():
    faults = fault("gain", 0.05, level=5), fault("local_stiffness", 0.15, level=2)
    fired = novelty_run(*trained()).feed(later(1, *faults)).changes()
    assert [each.alert.kind for each in fired] == ["novelty"]


def test_restarts_and_a_refit_keep_the_evidence():
    conditions = later(1, fault("frequency", 0.012))
    whole, broken = novelty_run(*trained()).feed(conditions), novelty_run(*trained())
    for first in range(0, len(conditions), 7):
        broken.feed(conditions[first : first + 7]).restart()
    assert broken.results.transitions == whole.results.transitions != []
    assert np.array_equal(*(run.fields("novelty.shape").T[0] for run in (whole, broken)))


def with_means(conditions, **changes):
    means = {k: v for k, v in (conditions.means | changes).items() if v is not None}
    return replace(conditions, means=means)


def with_modes(conditions, change):
    return replace(conditions, modes=[change(n, mode) for n, mode in enumerate(conditions.modes)])


@pytest.mark.parametrize(
    ("spoil", "reason", "words"),
    [
        (lambda c: with_means(c, power=None), "missing_input", "Power"),
        (lambda c: with_means(c, ambient_temp=45.0), "out_of_range", "Ambient temperature"),
        (
            lambda c: with_modes(c, lambda n, mode: replace(mode, label=str(n + 1))),
            "no_baseline",
            "labels",
        ),
    ],
)
def test_what_cannot_be_judged_is_skipped_with_its_reason(spoil, reason, words):
    run = novelty_run(*trained()).feed(map(spoil, later(0.5, fault("frequency", 0.05))))
    state = run.state()
    assert (run.skipped, run.changes(), state["state"]) == ({reason: 72}, [], "unknown")
    assert words in state["reasons"][0]


def test_a_lost_channel_stops_the_shapes_but_not_the_frequencies():
    def without_first(_, mode):
        return replace(mode, shape=np.append(np.nan, mode.shape[1:]))

    conditions = [with_modes(c, without_first) for c in later(0.5, fault("frequency", 0.02))]
    run = novelty_run(*trained()).feed(conditions)
    assert run.skipped == {"shape_unusable": 72}
    assert [each.alert.kind for each in run.changes()] == ["novelty"]
    assert run.state()["state"] == "unknown"
    assert run.state()["reasons"][0].startswith("The tower's mode shape is not judged")


def test_a_repair_closes_alerts_after_the_windows_before_it_and_retires_the_model():
    conditions = later(1, fault("frequency", 0.02))
    run = novelty_run(*trained()).feed(conditions[:72])
    run.handle(Repair(conditions[72].start, "gearbox"))
    run.frames(Window(conditions[72].start, {}))
    run.handle(Repair(conditions[73].start, "tower"))
    assert run.firing
    run.restart().feed(conditions[72:])
    assert not run.firing
    assert run.skipped == {"no_model": 71}
    assert run.state()["state"] == "stale"


def test_an_alert_is_closed_when_its_model_is_withdrawn():
    conditions = later(0.6, fault("frequency", 0.02))
    run = novelty_run(*trained()).feed(conditions[:-1])
    run.models = {}
    assert len(run.restart().feed(conditions[-1:]).changes("resolved")) == 1


def test_the_closed_form_std_of_an_angle_agrees_with_monte_carlo():
    reference = trained()[1].read(Normal).reference
    ratios = []
    for conditions in later(0.2) + later(0.2, fault("gain", 0.05, level=5)):
        closed = reference.series(of_window(conditions, ()).modes)["mode.B1.fa.s2mac_angle"]
        ratios.append(closed.stds[0] / reference.monte_carlo_std(conditions.modes[0]))
    assert np.abs(np.array(ratios) - 1).max() < 0.1


@pytest.mark.parametrize(
    "channels", [("acc_top",), ("acc_top", "acc_top_y"), ("acc_40_x", "acc_top")]
)
def test_few_sensors_watch_frequencies_and_shapes_only_where_they_mean_something(channels):
    settings, conditions = windows(0, 5, fault("frequency", 0.02), channels=channels)
    if settings.tower.modes[0].count == 1:
        conditions = [replace(c, modes=[replace(c.modes[1], label="1")]) for c in conditions]
    model = train(settings, past_of(settings, conditions[:576]))
    run = novelty_run(settings, model).feed(conditions[576:])
    assert [each.alert.kind for each in run.changes()] == ["novelty"]
    assert bool(run.fields("novelty.shape").size) == ("acc_40_x" in channels)


def test_a_model_of_other_sensors_or_with_damaged_arrays_is_refused():
    settings, model = trained()
    tower = settings.tower.model_dump(include={"sensors", "modes"})
    fewer = Config({"tower": tower | {"sensors": tower["sensors"][1:]}}).defaults
    with pytest.raises(ModelError, match=r"other \[tower\] sensors"):
        novelty_run(fewer, model)
    damaged = Model.from_json(model.to_json())
    damaged.parameters["shapes"]["baselines"][0]["processes"][1]["weights"] = {
        "dtype": "float64",
        "shape": [1],
        "data": [0.0],
    }
    with pytest.raises(ModelError, match="weights"):
        novelty_run(settings, damaged)
