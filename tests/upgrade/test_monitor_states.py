"""What the stored files of format 1 do not show of its monitors' states."""

import numpy as np

from turbinewatch.monitors.temperature.target import Memory
from turbinewatch.packing import pack, unpack
from turbinewatch.upgrade import monitor_states


def upgraded(monitor, state):
    """A second upgrade must change nothing, since format 2 may hold either form."""
    runners = {monitor: {"saved": pack(state)}}
    monitor_states.upgrade(runners)
    saved = runners[monitor]["saved"]
    monitor_states.upgrade(runners)
    assert runners[monitor]["saved"] == saved
    return unpack(saved, dict)


def test_a_repair_that_was_still_due_is_applied():
    state = {"watches": {"novelty.modes": {}}, "repaired_at": 3, "repair_due": (7, 5)}
    assert upgraded("novelty", state) == {"watches": {}, "repaired_at": 7}


def test_the_rows_of_a_day_get_the_later_columns_and_join_no_block_of_hours():
    state = {"memories": {"oil": {"today": np.ones((2, 3), np.float32)}}}
    memory = unpack(pack(upgraded("temperature", state)["memories"]["oil"]), Memory)
    assert (memory.today.shape, memory.summed) == ((2, Memory().today.shape[1]), 2)
    np.testing.assert_array_equal(memory.today[1, 2:4], [1, np.nan])
