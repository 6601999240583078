"""`turbinewatch replay`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from turbinewatch.cli import options
from turbinewatch.cli.progress import progress_bar
from turbinewatch.folders import make_folder

if TYPE_CHECKING:
    from turbinewatch.alerting.alert import Alert
    from turbinewatch.offline.replay import ReplayedTurbine

_NO_MODELS = (
    "warning: without --models nothing was judged against a model, so no alert does not mean"
    " healthy; run `turbinewatch fit` first"
)


def replay(
    reading: options.FileOptions,
    files: options.Files,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where the results go.")],
    models: options.Models = None,
    maintenance: options.Maintenance = None,
) -> None:
    """Run the live engine over files. Writes indicators.csv, alerts.json and report.html."""
    from turbinewatch.offline import replay as replaying
    from turbinewatch.offline.model_folder import load_for_replay
    from turbinewatch.reports.replay import write_lifetimes, write_report
    from turbinewatch.sources.log_matching import warn_of_unmatched
    from turbinewatch.sources.logbook import repairs_from

    data = reading.open(files)
    trained = load_for_replay(models, data.config) if models else []
    log = options.read_logs(maintenance, data.config)
    make_folder("--out", out)
    with progress_bar("Replaying") as show:
        batches = data.batches_with_messages(show)
        replayed = replaying.replay(batches, data.config, trained, repairs_from(log))
    reading.require_data(replayed.turbines)
    warn_of_unmatched(log, data.watched)
    published = {name: t.engine.summary().indicators for name, t in replayed.turbines.items()}
    data.warn_of_idle_settings(published)
    replaying.write_results(replayed, out)
    write_lifetimes(replayed, out / "lifetime.json")
    write_report(replayed, out / "report.html")
    for alert in reversed(replayed.alerts):
        print(as_it_fired(alert))
    count = len(replayed.alerts)
    print(f"{count} alert{'' if count == 1 else 's'}; see {out / 'report.html'}")
    if models is None:
        print(_NO_MODELS, file=sys.stderr)
    for name, each in replayed.turbines.items():
        _warn(name, each, with_models=models is not None)
    if any(each.failures for each in replayed.turbines.values()):
        raise typer.Exit(1)


def as_it_fired(alert: "Alert") -> str:
    """An alert in the words that it fired with, and what became of it."""
    fired = alert.timeline[0]
    later = [
        f"escalated to {e.severity} {e.time}" for e in alert.timeline if e.event == "escalated"
    ]
    spreads = (f"\n  {e.time} spread: {e.summary}" for e in alert.timeline if e.event == "spread")
    later += [f"resolved {alert.resolved_at} as {alert.resolution}"] if alert.resolved_at else []
    line = f"{fired.time} {alert.turbine} {fired.severity}: {fired.summary}"
    return (f"{line} ({', '.join(later)})" if later else line) + "".join(spreads)


def _warn(name: str, replayed: "ReplayedTurbine", *, with_models: bool) -> None:
    """Say what was not judged, so that a lack of alerts is not taken to mean health."""
    if with_models and not replayed.engine.summary().has_models:
        print(f"warning: there is no model for {name}, so it was not judged", file=sys.stderr)
    for failure in {(f.monitor, f.what): f for f in replayed.failures}.values():
        cause = f"the {failure.monitor} monitor failed on {failure.what}: {failure.error}"
        print(f"error: {name}: {cause}", file=sys.stderr)
