"""Rows stamped by a clock that was reset, or never set."""

import time
from collections import Counter, defaultdict
from collections.abc import Iterator

from turbinewatch.sources.files.dates import UNSET
from turbinewatch.sources.files.streams import Stream, StreamDay
from turbinewatch.times import DAY, to_datetime

# In days. Stretches of data with no more than this between them are one record.
_LONGEST_PAUSE = 60
_YEAR = 365
# No turbine's record has a gap so long.
_DECADE = 10 * _YEAR
# Clocks restart in 1970, 1980, 2000 or 2001.
_AFTER_RESETS = 32 * _YEAR + 8
# A stray stretch that is nearer than a decade is brief, and small beside the record.
_BRIEF, _SMALL = 2, 0.1


def drop_stray_days(streams: list[Stream]) -> Iterator[str]:
    """Of one turbine. Yields a remark for each file that had any."""
    counts: Counter[int] = Counter()
    for stream in streams:
        counts.update({number: day.count for number, day in stream.days.items()})
    stray, doubtful = _stray_days(counts, streams)
    for place, count in _places(streams, stray):
        yield f"{place}, as if its clock was reset; rows left out for that: {count:,}"
    for place, count in _places(streams, doubtful):
        yield (
            f"{place}; such rows are kept: {count:,}. If its clock was wrong, leave them out with "
            "--since or --until"
        )
    for stream in streams:
        for number in stray.intersection(stream.days):
            del stream.days[number]


def _places(streams: list[Stream], numbers: set[int]) -> Iterator[tuple[str, int]]:
    """For each file that has rows of these days: where the first is, and how many there are."""
    by_file: dict[str, list[tuple[int, StreamDay]]] = defaultdict(list)
    for stream in streams:
        for number in numbers.intersection(stream.days):
            by_file[stream.file].append((number, stream.days[number]))
    for file, days in by_file.items():
        number, first = min(days, key=lambda found: found[1].first_row)
        when = (
            "before 1970 or after 2100"
            if _is_unset(number)
            else f"{to_datetime(number * DAY):%Y-%m-%d}"
        )
        place = f"{file}: row {first.first_row} is dated {when}"
        count = sum(day.count for _, day in days)
        yield f"{place}, far from the other rows of {streams[0].turbine}", count


def _is_unset(day: int) -> bool:
    """A time zone may have moved it by a day."""
    return abs(day - UNSET // DAY) <= 1


def _stray_days(counts: Counter[int], streams: list[Stream]) -> tuple[set[int], set[int]]:
    """Those that surely have a wrong date, and those that may."""
    stray, doubtful = set(filter(_is_unset, counts)), set[int]()
    stretches: list[list[int]] = []
    for day in sorted(counts.keys() - stray):
        if not stretches or day - stretches[-1][-1] > _LONGEST_PAUSE:
            stretches.append([])
        stretches[-1].append(day)
    if len(stretches) < 2:
        return stray, doubtful
    next_year = time.time_ns() // DAY + _YEAR

    def size(stretch: list[int]) -> int:
        return sum(counts[day] for day in stretch)

    record = max(stretches, key=lambda days: (_AFTER_RESETS < days[-1] < next_year, size(days)))
    files = [stream.days for stream in streams if not stream.days.keys().isdisjoint(record)]
    kept = [record]
    for stretch in sorted(stretches, key=lambda days: abs(days[0] - record[0]))[1:]:
        gap = min(max(stretch[0] - other[-1], other[0] - stretch[-1]) for other in kept)
        slight = stretch[-1] - stretch[0] < _BRIEF and size(stretch) <= _SMALL * size(record)
        out_of_place = any(_is_out_of_place(stretch, days, gap) for days in files)
        if gap > _DECADE or (slight and out_of_place):
            stray.update(stretch)
            continue
        kept.append(stretch)
        outermost = stretch in (stretches[0], stretches[-1])
        if stretch[-1] - stretch[0] < _BRIEF and (out_of_place or (slight and outermost)):
            doubtful.update(stretch)
    return stray, doubtful


def _is_out_of_place(stretch: list[int], days: dict[int, StreamDay], gap: int) -> bool:
    """Whether a file has it between rows that are in order without it, or over a year from them."""
    rows = [days[number].first_row for number in stretch if number in days]
    if not rows or gap > _YEAR:
        return bool(rows)

    def is_ordered(numbers: set[int]) -> bool:
        firsts = [days[number].first_row for number in sorted(numbers)]
        return firsts in (sorted(firsts), sorted(firsts, reverse=True)) and (
            len(firsts) > 2 or firsts == sorted(firsts)
        )

    return is_ordered(days.keys() - set(stretch)) and not is_ordered(set(days))
