"""Whose rows these are: from a column, the columns' names, a comment, an option or the path."""

import re
from collections.abc import Collection
from pathlib import PurePath
from urllib.parse import unquote

import polars as pl

from turbinewatch.config import Config
from turbinewatch.errors import InputError
from turbinewatch.names import check_turbine_name
from turbinewatch.sources.files.labels import letters, tidy
from turbinewatch.sources.files.sheet import ENCODING_IN_DOUBT, Column, Remark, Sheet

_DATE = (
    r"(?<!\d)(?:19|20)\d\d[-_.]?[01]\d(?:[-_.]?[0-3]\d(?:[-_T ]?\d\d(?:[-_]?\d\d){0,2}Z?)?)?(?!\d)"
)


class TurbineNames:
    """Resolves aliases. Names that differ only in letter case get the spelling first met."""

    def __init__(self, config: Config, remark: Remark) -> None:
        self._config, self._remark = config, remark
        self._spellings: dict[str, str] = {}

    def of_rows(self, sheet: Sheet, chunk: pl.DataFrame, column: Column) -> pl.Series:
        cells = chunk[column.key].cast(pl.String).fill_null("")
        counts = cells.to_frame("cell").group_by("cell", maintain_order=True).len()
        names = {}
        for cell in counts.sort("len", descending=True, maintain_order=True)["cell"]:
            try:
                # A number that has been through a float column is still the same turbine.
                names[cell] = self._spell(re.sub(r"^(\d+)\.0$", r"\1", tidy(cell)))
            except InputError as error:
                cause = str(error).partition(" is not")[2]
                cause += ". To keep it in the files, list it among a turbine's aliases"
                cause += f". The file is {ENCODING_IN_DOUBT}" if sheet.garbled else ""
                sheet.refuse(chunk, cells == cell, column, f"is not{cause}")
        return cells.replace_strict(names, return_dtype=pl.String)

    def as_stated(self, name: str, place: str) -> str:
        """`place` says where it is stated, for an error."""
        try:
            return self._spell(name)
        except InputError as error:
            raise InputError(f"{place}: {error}") from None

    def of_sheet(self, sheet: Sheet, given: str | None, has_siblings: bool) -> str:
        if stated := given or sheet.notes.get("turbine"):
            return self.as_stated(stated, "--turbine" if given else sheet.name)
        own = has_siblings and sheet.format == "xlsx" and not re.match(r"Sheet\d", sheet.part or "")
        candidates = {
            "after its sheet": self._from_title(sheet.part or "") if own else "",
            "after its file": self._from_title(sheet.file.stem),
            "after its folder": self._from_title(PurePath(sheet.file.name).parent.name),
            "by default": "turbine",
        }
        origin = next(origin for origin, title in candidates.items() if title)
        name = self._spell(candidates[origin])
        self._remark(
            f"the turbine {name} is named {origin}, as there is no turbine column; "
            "name it with --turbine, or set turbine_column under [source]"
        )
        return name

    def _spell(self, name: str) -> str:
        name = self._config.turbine_name(name)
        # `#3` and `3#` are how some exports number their turbines.
        plain = self._config.turbine_name(name.strip("# "))
        spelling = self._spellings.setdefault(plain.casefold(), check_turbine_name(plain))
        if spelling != name:
            self._remark(f"{name} is taken to be the turbine {spelling}")
        return spelling

    def _from_title(self, title: str) -> str:
        """`T01_2024-03` and `T01_2024-04` are the same turbine."""
        name = self._config.turbine_name(undated(title))
        if name in self._config.aliases.values():
            return name
        return re.sub(r"[^\w.-]+", "_", name)[:64].strip("_.-")


def undated(title: str) -> str:
    return re.sub(_DATE, "", tidy(title)).strip("_.- ")


def turbine_of_partition(path: str, column_names: Collection[str]) -> str | None:
    """The turbine in a folder's name, as in `turbine=T01/`. `column_names` holds `letters`."""
    for folder in reversed(PurePath(path).parent.parts):
        key, _, value = folder.partition("=")
        if value and letters(unquote(key)) in column_names:
            return tidy(unquote(value))
    return None
