"""`turbinewatch fit`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from turbinewatch.cli import options
from turbinewatch.cli.models import describe_scores
from turbinewatch.cli.progress import progress_bar
from turbinewatch.errors import InputError
from turbinewatch.folders import check_folder

# Less data than this is fitted in the time that another process takes to start.
_BYTES_WORTH_A_PROCESS = 1_000_000
# Windows allows no more in a pool.
_MOST_PROCESSES = 61


def fit(
    reading: options.FileOptions,
    files: options.Files,
    models: Annotated[Path, typer.Option(metavar="DIR", help="Where the model files go.")],
    maintenance: options.Maintenance = None,
) -> None:
    """Train and calibrate every configured model that the files have data for."""
    from turbinewatch.offline.processes import Processes
    from turbinewatch.service.supervisor import usable_cores

    check_folder("--models", models)
    data = reading.open(files)
    log = options.read_logs(maintenance, data.config)
    cores = max(1, min(usable_cores(), data.size // _BYTES_WORTH_A_PROCESS, _MOST_PROCESSES))
    with Processes(cores, preload="turbinewatch.offline.fit") as processes:
        from turbinewatch.modelfile import Model
        from turbinewatch.offline.fit import collect_pasts_apart, train
        from turbinewatch.offline.model_folder import save_models
        from turbinewatch.offline.verdict import verdicts
        from turbinewatch.sources.log_matching import warn_of_unmatched
        from turbinewatch.sources.logbook import repairs_from

        with progress_bar("Reading") as show:
            batches = data.batches(show)
            pasts = collect_pasts_apart(processes, batches, data.config, repairs_from(log))
        reading.require_data(pasts)
        warn_of_unmatched(log, data.watched)
        with progress_bar("Training") as show:
            outcomes = list(train(pasts, data.config, progress=show, map_jobs=processes.map))
    trained = [outcome for outcome in outcomes if isinstance(outcome, Model)]
    # One that borrows a model is watched, and its verdict says so.
    made = {(model.turbine, model.name) for model in trained}
    lacking = [
        f"{o.turbine} {o.name} needs {o.needs}"
        for o in outcomes
        if not isinstance(o, Model) and (o.turbine, o.name) not in made
    ]
    if not trained:
        nothing = "the files hold nothing to learn from; `inspect` says what each monitor needs"
        raise InputError(f"no model could be trained: {'; '.join(lacking[:3]) or nothing}")
    save_models(models, trained)
    for model in sorted(trained, key=lambda model: (model.turbine, model.name)):
        scores = describe_scores(model.scores)
        marks = f" borrowed from {model.borrowed_from}," if model.borrowed_from else ""
        marks += " provisional," if model.provisional else ""
        span = f"{model.trained_from[:10]} to {model.trained_until[:10]}"
        print(f"{model.turbine} {model.name}: {span},{marks} {scores}".rstrip(", "))
    for line in lacking:
        print(f"not trained: {line}", file=sys.stderr)
    for line in verdicts(pasts, outcomes, data.config):
        print(line)
