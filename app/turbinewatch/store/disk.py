"""Room on the embedded Redis's disk: when to refuse data, and when to rewrite the log.

The log grows with every write, and only a rewrite shrinks it. A rewrite puts a snapshot beside the
log before it deletes the log, so room for a snapshot has to be kept.
"""

import shutil
from collections.abc import Mapping
from pathlib import Path

_MIB = 1024 * 1024
_DEFAULT_FREE_BYTES = 128 * _MIB
# A snapshot is no larger than Redis's memory. The rest is for what is written meanwhile.
_ROOM_FOR_A_REWRITE = 1.25


def spare_bytes(data_dir: Path, free_disk_bytes: int | None, memory_bytes: int) -> int:
    """What may still be written before data is refused; negative while it is."""
    disk = shutil.disk_usage(data_dir)
    wanted = free_disk_bytes or min(_DEFAULT_FREE_BYTES, disk.total // 4)
    return disk.free - max(wanted, round(_ROOM_FOR_A_REWRITE * memory_bytes))


def is_rewrite_due(data_dir: Path, free_disk_bytes: int | None, info: Mapping[str, int]) -> bool:
    """Whether a rewrite fits, and may free more than is left to spare. `info` is Redis's INFO."""
    memory = info["used_memory"]
    if info["loading"] or info["aof_rewrite_in_progress"]:
        return False
    # The last snapshot is out of date too, if it holds a backlog that has been worked off since.
    snapshot = min(info["aof_base_size"], memory)
    # On a disk that stays full, a large store must not be rewritten for every heartbeat.
    worthwhile = max(_MIB, snapshot // 100, spare_bytes(data_dir, free_disk_bytes, memory))
    fits = shutil.disk_usage(data_dir).free > memory
    return fits and info["aof_current_size"] - snapshot > worthwhile
