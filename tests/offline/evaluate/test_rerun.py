from turbinewatch.config import Config
from turbinewatch.monitors.quality.monitor import QualityMonitor
from turbinewatch.monitors.temperature.monitor import TemperatureMonitor
from turbinewatch.offline.evaluate.ramps import RampPlan, inject_ramps
from turbinewatch.offline.evaluate.reference_run import run_reference
from turbinewatch.offline.fit import collect_pasts, train
from turbinewatch.simulate import Farm, Fault
from turbinewatch.times import DAY

START, SIGNAL = 20_000 * DAY, "gearbox_bearing_temp"
MONITORS = [QualityMonitor, TemperatureMonitor]


def test_a_ramp_is_caught_when_a_run_of_the_whole_faulty_fleet_would_catch_it():
    config = Config({"temperature": {"targets": [SIGNAL]}})
    pasts = collect_pasts(Farm().batches(START - 60 * DAY, START), config, monitors=MONITORS)
    models = list(train(pasts, config, MONITORS))

    def replay(*faults):
        return run_reference(Farm(faults=faults).batches(START, START + 32 * DAY), config, models)

    plan = RampPlan((8.0,), rise=15 * DAY, within=25 * DAY, most_trials=1)
    [trial] = inject_ramps(replay(), plan=plan)
    fault = Fault(trial.turbine, "temperature", trial.start, 8, plan.rise, signal=SIGNAL)
    [warning] = replay(fault).replayed.episodes
    assert trial.days_to_alert == (warning.start - trial.start) / DAY
