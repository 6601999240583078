"""`turbinewatch compare scada`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from turbinewatch.cli.options import (
    ConfigPath,
    Files,
    Since,
    Start,
    TurbineName,
    Until,
    open_files,
    time_option,
)
from turbinewatch.cli.progress import progress_bar
from turbinewatch.errors import InputError

if TYPE_CHECKING:
    from turbinewatch.config import Settings
    from turbinewatch.engine.past import Past

_PAPERS_TARGET = "gearbox_oil_temp"


def scada(
    files: Files,
    target: Annotated[
        str | None,
        typer.Option(metavar="SIGNAL", help="The temperature to model; by default gearbox oil."),
    ] = None,
    test_from: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="Where training ends; by default 6 months from the end."),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write a report with plots, as HTML.")
    ] = None,
    config: ConfigPath = None,
    turbine: TurbineName = None,
    start: Start = None,
    since: Since = None,
    until: Until = None,
) -> None:
    """Compare FSRC and NARX, 6 and 12 months of training, and 10-minute and hourly data."""
    from turbinewatch.offline.compare import scada_report as report
    from turbinewatch.offline.compare.scada import compare_models
    from turbinewatch.offline.fit import collect_pasts
    from turbinewatch.offline.page import write_page
    from turbinewatch.offline.text_table import aligned

    split = time_option("--test-from", test_from)
    data = open_files(files, config, turbine, start, since, until)
    comparisons, refusals = [], []
    with progress_bar("Comparing") as show:
        for name, past in collect_pasts(data.batches(show), data.config, monitors=()).items():
            try:
                signal = target or _default_target(past, data.config.settings(name))
                comparisons.append(compare_models(name, past.rows, signal, split, show))
            except InputError as error:
                refusals.append(error)
        if not comparisons:
            raise refusals[0] if refusals else InputError("the files hold no SCADA rows")
    for refusal in refusals:
        print(f"note: {refusal}", file=sys.stderr)
    print(
        "\n\n".join(
            f"{report.title(c)}\n{report.description(c)}\n{aligned(report.table(c))}"
            for c in comparisons
        )
    )
    if out:
        sections = [*map(report.section, comparisons), report.READING]
        try:
            write_page(out, "Temperature models compared", sections)
        except OSError as error:
            raise InputError(f"{out}: {error.strerror}") from None


def _default_target(past: "Past", settings: "Settings") -> str:
    import numpy as np

    targets = settings.temperature.targets_among(past.rows.columns)
    present = [s for s in targets if np.isfinite(past.rows.column(s)).any()]
    if not present:
        raise InputError(f"{past.turbine} has no drive-train temperature; map one under [signals]")
    return _PAPERS_TARGET if _PAPERS_TARGET in present else present[0]
