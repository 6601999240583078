"""The default temperature monitor: normal behaviour from load and air, and calibrated alerts."""

from turbinewatch.monitors.temperature.monitor import TemperatureMonitor

__all__ = ["TemperatureMonitor"]
