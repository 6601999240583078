"""The monitors, in the order in which they run."""

from turbinewatch.engine.monitor import Monitor
from turbinewatch.engine.monitors.modal import ModalMonitor
from turbinewatch.engine.monitors.narx import NarxMonitor
from turbinewatch.engine.monitors.novelty import NoveltyMonitor
from turbinewatch.engine.monitors.performance import PerformanceMonitor
from turbinewatch.engine.monitors.quality import QualityMonitor
from turbinewatch.engine.monitors.temperature import TemperatureMonitor
from turbinewatch.engine.monitors.tower import TowerMonitor

MONITORS: list[type[Monitor]] = [
    # One line each.
    QualityMonitor,
    TemperatureMonitor,
    NarxMonitor,
    PerformanceMonitor,
    TowerMonitor,
    ModalMonitor,
    NoveltyMonitor,
]
