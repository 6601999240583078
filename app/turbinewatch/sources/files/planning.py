"""Opening every file and deciding how to read it, before any is read in full."""

from collections.abc import Callable, Sequence
from pathlib import Path

from turbinewatch.config import Config
from turbinewatch.errors import InputError
from turbinewatch.sources.files.archived import archive_table, plan_archived
from turbinewatch.sources.files.formats import open_sheets
from turbinewatch.sources.files.labels import fold, letters
from turbinewatch.sources.files.layout import TURBINE_NAMES, find_column, find_layout, suggest
from turbinewatch.sources.files.mapping import check_all_found, map_columns
from turbinewatch.sources.files.paths import find_files
from turbinewatch.sources.files.reader import Plan
from turbinewatch.sources.files.sheet import IsLogbook, NotData, Sheet
from turbinewatch.sources.files.turbines import turbine_of_partition

_NOTHING = "these files of the archive hold no SCADA; give its scada folder"


def plan_files(
    paths: Sequence[Path],
    config: Config,
    turbine: str | None,
    remark: Callable[[str], None],
    needs_signals: bool = True,
) -> list[Plan]:
    """With `needs_signals` off, a sheet in which no column is a signal has a plan too."""
    known = {fold(name) for settings in config.all_settings for name in settings.readings}
    known |= {*TURBINE_NAMES, *map(fold, _named(config, "time_column"))}
    turbine_columns = {*TURBINE_NAMES, *map(letters, _named(config, "turbine_column"))}
    plans: list[Plan] = []
    passed_over: list[NotData] = []
    for file in find_files(paths):
        if table := archive_table(file):
            plans += plan_archived(file, table, config)
            continue
        own, faults = [], []
        try:
            sheets = open_sheets(file, known, config.defaults.source.encoding)
        except NotData as fault:
            sheets, faults = [], [fault]
        for sheet in sheets:
            if partition := turbine_of_partition(file.name, turbine_columns):
                sheet.notes.setdefault("turbine", partition)
            try:
                own.append(_plan(sheet, config, needs_signals))
            except NotData as fault:
                faults.append(fault)
        if not own and not file.found and not any(isinstance(f, IsLogbook) for f in faults):
            raise faults[0]
        for plan in own:
            plan.has_siblings = len(own) > 1
        plans += own
        passed_over += faults
    if not plans:
        raise (
            passed_over[0]
            if passed_over
            else InputError(_NOTHING if paths else "no file was given")
        )
    for skipped in passed_over:
        remark(f"passed over {skipped}")
    if exports := [plan for plan in plans if not plan.is_archived]:
        _check_named_columns(exports, config, turbine)
    return plans


def _named(config: Config, key: str) -> list[str]:
    return [name for settings in config.all_settings if (name := getattr(settings.source, key))]


def _plan(sheet: Sheet, config: Config, needs_signals: bool) -> Plan:
    layout = find_layout(sheet, _named(config, "time_column"), _named(config, "turbine_column"))
    mapped = [(settings, map_columns(sheet, layout, settings)) for settings in config.all_settings]
    unmapped = not any(own for _, own in mapped)
    if unmapped and layout.turbine and find_column(sheet, ["component"]):
        raise IsLogbook(f"{sheet.name}: a failure or maintenance log, not measurements")
    if unmapped and needs_signals:
        try:
            list(check_all_found(config.defaults, [sheet], set()))
        except InputError as error:
            raise NotData(error) from None
        raise NotData(
            f"{sheet.name}: none of {sheet.list_columns()} is a known signal; map them under "
            "[signals] in the file given with --config, which `turbinewatch init` drafts"
        )
    return Plan(sheet, layout, mapped)


def _is_tower_record(plan: Plan) -> bool:
    """Such files come from another logger than the SCADA that `[source]` mostly describes."""
    return plan.sheet.format == "TDMS" or any(
        one.reading.signal in settings.tower_channels
        for settings, mapped in plan.mapped
        for one in mapped
    )


def _check_named_columns(plans: list[Plan], config: Config, turbine: str | None) -> None:
    """A column named under `[source]` must be in some file, unless the files do without it."""
    sheets = [plan.sheet for plan in plans]
    excused = {
        "time_column": all(map(_is_tower_record, plans)),
        "turbine_column": all(
            not plan.layout.turbine and (turbine or "turbine" in plan.sheet.notes) for plan in plans
        ),
    }
    for key in excused:
        names = _named(config, key)
        if not names or any(find_column(sheet, names) for sheet in sheets):
            continue
        nearest = suggest(names[0], sheets)
        if nearest or not excused[key]:
            hint = f"did you mean {nearest!r}?" if nearest else f"it has {sheets[0].list_columns()}"
            raise InputError(
                f"{sheets[0].name}: no column {names[0]!r} ({key} under [source]); {hint}"
            )
