from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from harness.stochastic_processes import ornstein_uhlenbeck
from harness.tower_site import DAY_WINDOWS as DAY
from harness.tower_site import SCADA, Site, tower_run, window_of
from turbinewatch.data import Repair
from turbinewatch.engine.past import Exclusion
from turbinewatch.errors import ModelError
from turbinewatch.modelfile import Model
from turbinewatch.times import HOUR, WINDOW, parse_time


@cache
def recorded(rate_hz=4.0, signals=SCADA):
    site = Site(0, 6 * DAY, rate_hz, signals=signals)
    return tower_run().feed(site.window(n) for n in range(2 * DAY))


@cache
def model(*kind):
    return Model.from_json(recorded(*kind).train().to_json())


def days(first, last, rate_hz=4.0, signals=SCADA, **fault):
    site = Site(0, 6 * DAY, rate_hz, signals=signals)
    site.random = np.random.default_rng(round(first * DAY))
    return [site.window(n, **fault) for n in range(round(first * DAY), round(last * DAY))]


def test_a_loss_alerts_with_its_size_and_onset_and_resolves_once_gone():
    run = tower_run(model()).feed(days(2, 3))
    assert not run.changes()
    assert run.state()["state"] == "ok"
    assert np.median(run.fields("langevin.residual")[:, 0]) == pytest.approx(1, abs=0.3)
    assert len(run.fields("tower.narx_residual")) == DAY
    (fired,) = run.feed(days(3, 4, loss=0.04)).changes()
    alert = run.firing["stiffness"]
    assert (alert.kind, alert.component, alert.severity) == ("stiffness", "tower", "warning")
    assert alert.evidence["change_percent"] == pytest.approx(-4, abs=0.8)
    assert f"{-alert.evidence['change_percent']} % below" in alert.summary
    assert abs(parse_time(fired.alert.evidence["since"]) - 3 * DAY * WINDOW) < 3 * HOUR
    assert len(run.changes("updated")) <= 24
    assert len(run.feed(days(4, 5.5)).changes("resolved")) == 1


def test_a_loss_beyond_the_fitted_range_is_still_followed():
    run = tower_run(model()).feed(days(2, 2.2)).feed(days(2.2, 3.2, loss=0.35))
    alert = run.firing["stiffness"]
    assert alert.severity == "critical"
    assert alert.evidence["change_percent"] == pytest.approx(-35, abs=3)


def test_a_loss_alerts_with_no_wind_at_all():
    run = tower_run(model(4.0, ())).feed(days(2, 3, signals=()))
    assert not run.changes()
    assert run.skipped["no_wind"] == DAY
    assert len(run.feed(days(3, 4, signals=(), loss=0.04)).changes()) == 1


def test_at_1_hz_the_alert_claims_no_loss_of_stiffness():
    run = tower_run(model(1.0)).feed(days(2, 3, 1.0))
    assert not run.changes()
    (fired,) = run.feed(days(3, 4.5, 1.0, loss=0.05)).changes()
    assert fired.alert.summary == (
        "The tower's dynamics have changed from its baseline; the model is provisional"
    )
    assert not len(run.fields("langevin.stiffness"))


def test_k_is_judged_against_its_own_wind():
    random = np.random.default_rng(0)

    def windows(first, winds, share=1.0):
        for n, wind in enumerate(winds, first):
            series = ornstein_uhlenbeck(random, share * (0.03 + 0.006 * wind), 600)
            yield window_of(n, series, 1.0, {"wind_speed": wind})

    run = tower_run(tower_run().feed(windows(0, 9 + 5 * np.sin(np.arange(2 * DAY) / 20))).train())
    run.feed(windows(2 * DAY, [17.0] * DAY + [4.0] * DAY + [9.0] * DAY))
    assert not run.changes()
    (fired,) = run.feed(windows(5 * DAY, [9.0] * DAY, share=0.65)).changes()
    assert fired.alert.evidence["indicators"] == ["tower.k_change", "langevin.k"]


def test_more_motion_is_vibration_and_never_stiffness():
    run = tower_run(model()).feed(days(2, 2.5)).feed(days(2.5, 3, gain=4.0)).feed(days(3, 3.7))
    (fired,) = run.changes()
    assert fired.alert.kind == "vibration"
    assert fired.time <= 2.5 * DAY * WINDOW + 2 * HOUR
    assert "times what a wind of" in fired.alert.summary
    assert len(run.changes("resolved")) == 1


def test_one_violent_window_alerts_but_spikes_do_not():
    spiky = days(2, 2.1)
    for window, _ in spiky:
        window.traces["acc_top"].samples[[100, 900]] = 300.0
    run = tower_run(model()).feed(spiky)
    assert not run.changes()
    assert run.feed(days(2.5, 2.5 + 1 / DAY, gain=50.0)).changes()[0].alert.kind == "vibration"


def test_a_repair_closes_the_alert_and_the_baseline_starts_again():
    run = tower_run(model()).feed(days(2, 2.5, loss=0.08))
    repair = Repair(int(2.5 * DAY) * WINDOW, "tower")
    run.handle(replace(repair, component="gearbox"))
    assert list(run.firing) == ["stiffness"]
    run.handle(repair)
    run.restart()
    assert not run.feed(days(2.5, 3, loss=0.08)).firing
    assert run.state()["state"] == "learning"
    run.models = {"tower": run.train(repairs=[repair])}
    assert run.models["tower"].span[0] == repair.time
    run.restart()
    assert not run.feed(days(3, 3.5, loss=0.08)).firing
    assert run.state()["state"] == "ok"


def test_time_under_an_alert_is_not_learned():
    run = tower_run().feed(days(0, 0.5)).feed(days(0.5, 1.5, loss=0.1))
    trained = run.train(exclusions=[Exclusion("tower", DAY // 2 * WINDOW, 2 * DAY * WINDOW)])
    assert trained.scores["frequency_hz"] == pytest.approx(0.339, rel=0.01)


def test_short_training_widens_the_threshold_and_only_automatic_training_waits():
    brief = recorded().train(exclusions=[Exclusion("tower", 0, (2 * DAY - 12) * WINDOW)])
    runs = [tower_run(trained).feed(days(2, 2.7)) for trained in (brief, model())]
    wide, narrow = (run.fields("tower.stiffness_change")[-1, 3] for run in runs)
    assert wide < 1.2 * narrow < 0
    assert not runs[0].changes()
    assert recorded().train(automatic=True).needs == "12 days more of tower acceleration"


def test_a_baseline_from_another_rate_is_not_used():
    run = tower_run(model(1.0)).feed(days(2, 2.3, loss=0.1))
    assert not run.changes()
    assert run.state()["state"] == "stale"


def test_a_model_that_does_not_match_is_refused():
    with pytest.raises(ModelError, match="trained on 'acc_top'"):
        tower_run(model(), top="acc_80_x")
    with pytest.raises(ModelError, match="outside the first"):
        tower_run(model(), modes=[{"name": "B", "band_hz": [1, 2]}])
    damaged = Model.from_json(model().to_json())
    damaged.parameters["resonance"]["covariance"] = damaged.parameters["resonance"]["coefficients"]
    with pytest.raises(ModelError, match="damaged"):
        tower_run(damaged)
