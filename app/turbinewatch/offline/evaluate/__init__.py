"""How good the alerts are: against a failure log, and against faults added to healthy data."""
