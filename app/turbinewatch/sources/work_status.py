"""Which of a log's rows tell of work that was cancelled, or is not done yet."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import polars as pl

from turbinewatch.sources.files.labels import letters
from turbinewatch.sources.files.sheet import ROW, Column, Sheet, texts

# Except for `_SAYS_CANCELLED`, these are matched against the `letters` of a name or a cell.
_STATUS_NAME = re.compile(
    r"(?!turbine|wtg|wec|asset|operat|alarm|(?:风机|机组)).*(?:status|statut|estado|stato|状态).*"
    r"|(?:wo|(?:work)?order|job|task|work|ticket|current)?(?:state|stage|outcome|progress)"
    r"(?:code|name|text|desc|description)?"
)
_CANCELLED_NAME = re.compile(r"(?:is)?(?:cancell?ed|deleted|void)")
_DONE_NAME = re.compile(r"(?:is|work)?(?:completed?|done|executed|performed|erledigt)")
_NO = ("no", "n", "false", "0", "00", "nein")
_DONE = re.compile(
    r"(?:work|technically)?(?:compl?|close|done|finish|resolve|repair|fixed|replace|execut|confirm).*"
    r"|(?:teco|clsd|cnf).*|ok|erledigt|abgeschlossen|termin[eé].?|cl[oô]tur.*|cerrad.|已?完成|已关闭|"
)
# The short ones are Maximo's and SAP's.
_NOT_DONE = re.compile(
    r".*(?:cancel|reject|void|duplicate|withdrawn|abort|abandon|declin|delet|obsolete|storn|annul|anulad"
    r"|supersed|dlfl|incomplete|not(?:done|required|needed|perform|complet|start|execut|carried)"
    r"|no(?:work|action|fault)|wontdo|取消|作废).*"
    r"|(?:plan|schedul|(?:re)?open|draft|pending|a?wait|onhold|hold|defer|postpon|request|approved"
    r"|assigned|released|created|backlog|inprogress|ongoing|started|todo|geplant|offen|abgelehnt).*"
    r"|new|can|cncl|cxl|wappr|appr|wsch|wmatl|inprg|crtd.*|rel|未.*|待.*"
)
# In any other column, such as the remarks. "Cancelled the alarm" does not count.
_SAYS_CANCELLED = re.compile(
    r"(?i)\W*(?:(?:work ?order|order|job|wo) )?"
    r"(?:cancell?ed|rejected|void(?:ed)?|withdrawn|postponed|not done|storniert|annulé|已取消)"
    r"\s*(?:(?:[-–:;,.(\])]|\b(?:by|due to|because|as)\b).*)?"
)


class StatusVerdict(NamedTuple):
    column: Column
    cell: str
    rows: list[int]
    # False for a status that says neither that the work was done nor that it was not.
    undone: bool


def judge_work(sheet: Sheet, chunk: pl.DataFrame) -> Iterator[StatusVerdict]:
    """A verdict on each cell that says the work was not done, or is unclear. Needs all columns."""
    for column in (c for c in sheet.columns if not chunk[c.key].dtype.is_nested()):
        name, cells = letters(column.name), texts(chunk, [column]).to_series()
        for cell in cells.unique(maintain_order=True):
            if (done := _is_done(name, cell)) is not True:
                rows = chunk[ROW].filter(cells == cell).to_list()
                yield StatusVerdict(column, cell, rows, done is False)


def never_finished(
    chunk: pl.DataFrame, component: Column, finished: Column
) -> Iterator[StatusVerdict]:
    """The work orders that lack the date on which they were finished."""
    parts, dates = (texts(chunk, [column]).to_series() for column in (component, finished))
    if rows := chunk[ROW].filter((parts != "") & (dates == "")).to_list():
        yield StatusVerdict(finished, "", rows, True)


def _is_done(name: str, cell: str) -> bool | None:
    word = letters(cell)
    if _STATUS_NAME.fullmatch(name):
        if _NOT_DONE.fullmatch(word):
            return False
        return True if _DONE.fullmatch(word) else None
    if _CANCELLED_NAME.fullmatch(name):
        return word in ("", *_NO)
    if _DONE_NAME.fullmatch(name) and word in _NO:
        return False
    return not _SAYS_CANCELLED.fullmatch(cell)
