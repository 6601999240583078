"""Which of a turbine's peers are drawn beside it."""

import re
from collections.abc import Iterable

from turbinewatch.config import Config

# More lines than this cannot be told apart, and each costs a read of history.
_MOST_PEERS = 8


def name_order(turbine: str) -> list[str]:
    """A key by which T2 comes before T10."""
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", turbine)]


def neighbours(turbine: str, fleet: Iterable[str], config: Config) -> list[str]:
    """The other turbines of its group. Of a large group, those next to it by name."""
    group = (name for name in fleet if config.group_of(name) == config.group_of(turbine))
    names = sorted({turbine, *group}, key=name_order)
    first = max(min(names.index(turbine) - _MOST_PEERS // 2, len(names) - _MOST_PEERS - 1), 0)
    return [name for name in names[first : first + _MOST_PEERS + 1] if name != turbine]
