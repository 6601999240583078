"""Alerts made by hand, for what is downstream of the rules."""

from turbinewatch.alerting.findings import Ended, Verdict
from turbinewatch.alerting.incidents import Incidents
from turbinewatch.times import HOUR


class AlertBook:
    """Each call gives the transition that it causes, or None."""

    def __init__(self, turbine):
        self.turbine = turbine
        self._incidents = Incidents(turbine)

    def report(self, cause, time, outcome):
        for incident in self._incidents.open:
            # So that new words are taken at once, and not within the hour.
            incident.updated = min(incident.updated, time - HOUR)
        (transition,) = list(self._incidents.apply([Verdict(time, cause, outcome)])) or [None]
        return transition

    def resolve(self, cause, time, reason):
        return self.report(cause, time, Ended("recovered", reason))
