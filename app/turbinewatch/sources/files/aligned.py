"""Listings whose columns are set apart by spaces alone."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import chain, pairwise

from turbinewatch.sources.files.header import is_wordy, read_note
from turbinewatch.sources.files.labels import read_unit, time_rank

# A run of characters, or a date with its time.
_TOKEN = re.compile(
    r'"[^"]*"|\d+[-/.]\w+[-/.]\d+ {1,2}\d\d?:\d\d\S*(?: (?:[AaPp][Mm]|UTC|GMT|[-+]\d\d:\d\d)\b)?'
    r"|\S+"
)
_DATE = re.compile(r"\d+([-/.])\w+\1\d+")
# A line that is neither names nor data: blank, a rule, a count of rows, a page number or a total.
_DECORATION = re.compile(
    r"[-=_*~+\s]*|\(?\d+ (?:rows?|records?)\b.*|\s*(?:Page \d|Total\b).*", re.IGNORECASE
)
_Span = tuple[int, int]


@dataclass(frozen=True)
class Alignment:
    # Where each column lies on a line. Empty if cells do not line up, and go by their order.
    spans: tuple[_Span, ...]
    names: tuple[str, ...]
    header: str
    # Lines above the header, which a printed listing repeats on each page.
    titles: frozenset[str]

    def with_tabs(self, text: str) -> str:
        return "\n".join("\t".join(self._cells(line)) for line in text.split("\n"))

    def _cells(self, line: str) -> Sequence[str]:
        line = _fixed_width(line)
        if line == self.header:
            return self.names
        if read_note([line]):
            return [line.strip()]
        if (
            _DECORATION.fullmatch(line)
            or _without_digits(line) in self.titles
            or line.startswith("#")
        ):
            return ()
        tokens = list(_TOKEN.finditer(line))
        if len(self.names) != len(self.spans):
            return _cells_in_order([token[0] for token in tokens], len(self.names))
        cells: list[list[str]] = [[] for _ in self.spans]
        for token in tokens:
            cells[_column_of(token.span(), self.spans)].append(token[0])
        if len(tokens) == len(cells) and not all(cells):
            # A value that is too wide for its column has pushed the others along.
            crowded = (cell for cell in cells if len(cell) > 1)
            if any(not is_wordy(cell[:1]) and not is_wordy(cell[-1:]) for cell in crowded):
                return [token[0] for token in tokens]
        return [" ".join(cell) for cell in cells]


def find_alignment(lines: Sequence[str]) -> Alignment | None:
    lines = [_fixed_width(line) for line in lines]
    tokens = [_TOKEN.findall(line) for line in lines]
    written = [
        n for n, line in enumerate(lines) if not _DECORATION.fullmatch(line) and line[0] != "#"
    ]
    numeric = [number for number in written if _may_be_row(tokens[number])]
    if not numeric:
        return None
    width = Counter(len(tokens[number]) for number in numeric).most_common(1)[0][0]
    # A title that gives the period looks like a row, but no row follows it.
    full = {number for number in numeric if 2 * len(tokens[number]) > width}
    first = next((n for n, below in pairwise(written) if n in full and below in numeric), max(full))
    above = [n for n in range(first) if len(tokens[n]) > 1 and not _DECORATION.fullmatch(lines[n])]
    named = [n for n in above if any(time_rank(token) is not None for token in tokens[n])]
    worded = [n for n in above if 2 * sum(not read_unit(t) for t in tokens[n]) > len(tokens[n])]
    candidates = [n for n in named if len(tokens[n]) >= width - 1] or worded
    if not candidates:
        return None
    top = candidates[-1]
    header, titles = lines[top], frozenset(map(_without_digits, lines[:top]))
    rows = [lines[n] for n in numeric if n >= first and _without_digits(lines[n]) not in titles]
    spans = _ruled_spans(header, lines[top + 1 : first], rows) or _find_spans(header, rows)
    if len(spans) >= width or (len(spans) > 1 and _line_up(rows, spans)):
        names = tuple(header[start:end].strip(' "#') for start, end in spans)
        return Alignment(spans, names, header, titles)
    splits = (_TOKEN.findall(header.lstrip("# ")), re.split(r"\s{2,}", header.strip("# ")))
    for found in splits:
        if len(found) in (width, width + 1):
            return Alignment((), tuple(found), header, titles)
    return None


def _may_be_row(tokens: list[str]) -> bool:
    """Whether it holds a date, or mostly numbers."""
    values = [token for token in tokens if not is_wordy([token])]
    return 2 * len(values) >= len(tokens) > 1 or any(map(_DATE.match, values))


def _fixed_width(line: str) -> str:
    """With one place on the line for each character."""
    return line.replace("\f", "").replace("\xa0", " ").expandtabs().rstrip()


def _without_digits(line: str) -> str:
    return re.sub(r"\d+", "0", line.strip())


def _cells_in_order(tokens: list[str], width: int) -> list[str]:
    """With one name more than there are tokens, the date and the time each have their own."""
    if len(tokens) != width - 1:
        return tokens
    parts = (token.split(None, 1) if token[0].isdigit() else [token] for token in tokens)
    return list(chain.from_iterable(parts))


def _occupied(lines: Iterable[str]) -> list[_Span]:
    """The stretches of a line in which any of these has a character."""
    spans: list[_Span] = []
    for start, end in sorted({m.span() for line in lines for m in _TOKEN.finditer(line)}):
        if spans and start <= spans[-1][1]:
            spans[-1] = spans[-1][0], max(end, spans[-1][1])
        else:
            spans.append((start, end))
    return spans


def _ruled_spans(header: str, below: list[str], rows: list[str]) -> tuple[_Span, ...]:
    """The columns that a broken rule under the names marks out, if no word crosses its gaps."""
    for rule in (line for line in below if re.fullmatch(r" *[-=]+(?: +[-=]+)+", line)):
        spans = _occupied([rule, header, *rows])
        if len(spans) == len(rule.split()):
            return tuple(spans)
    return ()


def _find_spans(header: str, rows: list[str]) -> tuple[_Span, ...]:
    """Stretches with both a name and values are columns. The rest are parts of their neighbours.

    Such a part is one word of a name or of a value. A name that stands well apart with
    no values under it is a column too, an empty one.
    """
    spans, values = _occupied([header, *rows]), _occupied(rows)

    def has_values(span: _Span) -> bool:
        return any(span[0] <= start < span[1] for start, _ in values)

    index = 0
    while index < len(spans) and len(spans) > 1:
        start, end = span = spans[index]
        named = bool(header[start:end].strip())
        left = start - spans[index - 1][1] if index else len(header)
        right = spans[index + 1][0] - end if index + 1 < len(spans) else len(header)
        is_row_number = not index and all(row[start:end].strip().isdigit() for row in rows)
        if is_row_number or (named and (has_values(span) or min(left, right) > 1)):
            index += 1
            continue
        # A column whose name and values end at one place is complete, and takes no more.
        edge = spans[index - 1][1]
        complete = any(stop == edge for _, stop in values) and bool(header[edge - 1 : edge].strip())
        if left < right or (left == right and index and not complete):
            index -= 1
        spans[index : index + 2] = [(spans[index][0], spans[index + 1][1])]
    return tuple(spans)


def _line_up(rows: list[str], spans: Sequence[_Span]) -> bool:
    """Whether no column has two plain numbers side by side, as it has if lines are ragged."""
    two_numbers = re.compile(r"[-+\d.,]*\d +[-+]?[\d.,]+(?:\s|$)")
    cells = (row[start:end].strip() for row in rows for start, end in spans)
    return not any(two_numbers.search(cell) for cell in cells)


def _column_of(token: _Span, spans: Sequence[_Span]) -> int:
    """The column that the token overlaps most, or else is nearest to."""
    overlaps = [min(token[1], end) - max(token[0], start) for start, end in spans]
    return overlaps.index(max(overlaps))
