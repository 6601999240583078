from difflib import unified_diff

import pytest

from harness import pinned


def test_the_scenario_gives_the_pinned_models_alerts_indicators_and_metrics():
    """If the change is meant, `python -m harness.pinned` renews the file."""
    wanted = pinned.PATH.read_text(encoding="utf-8").splitlines()
    found = [
        next((each for each in wanted if pinned.agree(line, each)), line)
        for line in pinned.describe(*pinned.results())
    ]
    if found != wanted:
        pytest.fail("\n".join(unified_diff(wanted, found, "pinned", "found", n=0, lineterm="")))


@pytest.mark.parametrize(
    ("line", "agrees"),
    [
        ("T01 2025-03-02T10:00:00Z is 20.2 K above 1500 in 3 rows", True),
        ("T01 2025-03-02T10:00:00Z is 20.1 K above 1502 in 3 rows", False),
        ("T01 2025-03-02T10:00:00Z is 20.3 K above 1500 in 3 rows", False),
        ("T01 2025-03-02T10:00:00Z is 20.1 K above 1500 in 4 rows", False),
        ("T01 2025-03-02T10:00:00Z is 20.1 K below 1500 in 3 rows", False),
        ("T01 2026-03-02T10:00:00Z is 20.1 K above 1500 in 3 rows", False),
    ],
)
def test_only_rounding_is_forgiven(line, agrees):
    assert pinned.agree(line, "T01 2025-03-02T10:00:00Z is 20.1 K above 1500 in 3 rows") == agrees
