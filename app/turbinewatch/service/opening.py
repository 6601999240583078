"""Opening the store for a process of the service, with its archive and models folder in use."""

import time
from collections import defaultdict
from pathlib import Path

from turbinewatch.config import Config
from turbinewatch.modelfile import Model
from turbinewatch.offline.model_folder import load_models
from turbinewatch.service.plan import ProcessPlan
from turbinewatch.store import archive_link, renaming
from turbinewatch.store.database import Database
from turbinewatch.store.models import ModelStore
from turbinewatch.times import format_time


def now_text() -> str:
    return format_time(time.time_ns() // 10**9 * 10**9)


def open_planned_store(plan: ProcessPlan, config: Config, models_dir: Path | None) -> Database:
    database = open_store(plan.redis_url, config, models_dir)
    archive_link.attach(database, plan.archive, Path(plan.data_dir) if plan.data_dir else None)
    return database


def open_store(url: str, config: Config, models_dir: Path | None = None) -> Database:
    database = Database.open(url, config)
    database.upgrade()
    renaming.follow_aliases(database, config)
    by_turbine: defaultdict[str, list[Model]] = defaultdict(list)
    for model in load_models(models_dir) if models_dir else ():
        by_turbine[config.turbine_name(model.turbine)].append(model)
    for turbine, models in by_turbine.items():
        _install(ModelStore(database, turbine), models)
    return database


def _install(model_store: ModelStore, models: list[Model]) -> None:
    """A file takes effect once, so that a restart does not undo a later refit or rollback."""
    fresh = [model for model in models if not model_store.was_offered(model.version)]
    if fresh:
        versions = [model_store.add(model, "file", now_text()).version for model in fresh]
        while not model_store.activate(versions):
            pass
        model_store.offer(versions)
