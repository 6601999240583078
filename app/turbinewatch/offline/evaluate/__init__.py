"""How good the alerts are: against a failure log, and against faults added to healthy data."""

from turbinewatch.offline.evaluate.failures import Evaluation, score
from turbinewatch.offline.evaluate.ramps import RampPlan, Trial, inject_ramps, summarise
from turbinewatch.offline.evaluate.reference_run import ReferenceRun, run_reference
from turbinewatch.offline.evaluate.replayed import Replayed, read_replay

__all__ = [
    "Evaluation",
    "RampPlan",
    "ReferenceRun",
    "Replayed",
    "Trial",
    "inject_ramps",
    "read_replay",
    "run_reference",
    "score",
    "summarise",
]
