"""The sensor-fault screen: keeps bad SCADA readings from every model, and reports their sensor."""

from turbinewatch.monitors.quality.monitor import QualityMonitor

__all__ = ["QualityMonitor"]
