"""One monitor and the alerting layer, fed with events directly instead of through the intake."""

from copy import copy

from turbinewatch.alerting.incidents import Incidents
from turbinewatch.alerting.layer import AlertingLayer, AlertingState
from turbinewatch.alerting.states import component_states
from turbinewatch.engine.intake.sequencer import ForChannels
from turbinewatch.engine.output import Results
from turbinewatch.engine.runner import Runner, RunnerState
from turbinewatch.packing import pack, unpack


class Monitored:
    def __init__(self, kind, settings, models=()):
        self.kind, self.settings = kind, settings
        self.models = {model.name: model for model in models if model}
        self.results = Results()
        self._start(RunnerState(), AlertingState(Incidents("T01")))

    def restart(self):
        """From saved state, with whatever `settings` and `models` now hold."""
        self._start(self._runner.save(), unpack(pack(self._layer.state), AlertingState))
        return self

    def fork(self):
        """Another that goes on from here, with no results yet."""
        other = copy(self)
        other.results = Results()
        return other.restart()

    def handle(self, event):
        """Rows or a repair."""
        self._runner.handle(event)
        self._decide()
        return self

    def frames(self, event):
        """A window or its conditions."""
        return self.handle(ForChannels(self.monitor.channels, event))

    def screen(self, rows):
        screened = self._runner.screen(rows)
        self._decide()
        return screened

    @property
    def monitor(self):
        return self._runner.monitor

    @property
    def skipped(self):
        return self._runner.state.skipped

    @property
    def transitions(self):
        return self.results.transitions

    def changes(self, change="firing"):
        return [each for each in self.transitions if each.change == change]

    @property
    def firing(self):
        """By kind."""
        return {alert.kind: alert for alert in self._layer.firing}

    def state(self, component="tower"):
        """Its `state` and `reasons`, alerts aside."""
        return component_states(self._layer.statuses(self._runner.state.head), ())[component]

    def _start(self, runner, alerting):
        # The runner would set a refused model aside, and carry on without it.
        self.kind(self.settings, self.models, None)
        self._runner = Runner(self.kind, self.settings, self.models, runner, self.results)
        self._layer = AlertingLayer(alerting, self.settings.timing, self._runner.subjects)
        self.results.transitions += self._layer.start(runner.head)

    def _decide(self):
        assert not self.results.failures, self.results.failures
        self.results.transitions += self._layer.decide(self._runner.take_reports())
