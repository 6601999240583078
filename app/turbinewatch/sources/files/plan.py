"""How a table is to be read."""

from dataclasses import dataclass, field

from turbinewatch.config import Settings
from turbinewatch.sources.files.layout import Layout
from turbinewatch.sources.files.mapping import Mapped
from turbinewatch.sources.files.sheet import Column, Sheet


@dataclass(eq=False)
class Plan:
    """For a whole sheet, or for one turbine's columns of it."""

    # With its columns as `reshape` gives them.
    sheet: Sheet
    # The sheet as it is in the file, which is read once for all of its plans.
    stored: Sheet
    layout: Layout
    # Each group may have its own mapping.
    mapped: list[tuple[Settings, list[Mapped]]]
    # Set if the turbine is named in the columns' names or in the tags.
    turbine: str | None = None
    tag_columns: list[Column] = field(default_factory=list)
    # The file has other sheets with data.
    has_siblings: bool = False
    # It is a file of the service's archive, to which `[source]` and `[signals]` do not apply.
    is_archived: bool = False
    # Filled in by reading it. `times` says in words how the times were understood.
    times: str = ""
    date_order: str | None = None
    assumes_utc: bool = False
    quality_columns: list[Column] = field(default_factory=list)

    def mapped_for(self, settings: Settings) -> list[Mapped]:
        # A turbine with thresholds of its own has a copy of its group's settings.
        return next(mapped for own, mapped in self.mapped if own.signals is settings.signals)

    @property
    def names_its_turbines(self) -> bool:
        return bool(self.layout.turbine or self.turbine or "turbine" in self.sheet.notes)

    @property
    def unused(self) -> list[Column]:
        used = {*self.layout.columns, *self.quality_columns}
        used |= {one.column for _, own in self.mapped for one in own}
        return [column for column in self.sheet.columns if column.name and column not in used]
