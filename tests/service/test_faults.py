from harness.faults import run_with_faults
from harness.trial import DAYS_IN_TESTS


def test_nothing_is_lost_or_doubled_through_kills_a_freeze_and_a_dead_receiver(tmp_path):
    faults = ["receiver", "worker", "valkey", "archiving", "api", "freeze", "service"]
    run_with_faults(tmp_path, faults, seed=1, days=DAYS_IN_TESTS)
