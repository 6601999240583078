"""A folder of model files: `<turbine>/<model name>.json`."""

from collections.abc import Iterable
from pathlib import Path
from urllib.parse import quote

from turbinewatch.config import Config
from turbinewatch.errors import InputError, ModelError
from turbinewatch.modelfile import Model
from turbinewatch.names import check_turbine_name


def read_model(path: Path) -> Model:
    try:
        model = Model.from_json(path.read_bytes())
        check_turbine_name(model.turbine)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except InputError as error:
        raise ModelError(f"{path}: {error}") from None
    return model


def load_models(folder: Path) -> list[Model]:
    if not folder.is_dir():
        raise InputError(f"{folder}: no such folder of models; `turbinewatch fit` makes one")
    models: dict[tuple[str, str], Model] = {}
    for path in sorted(folder.glob("*/*.json")):
        model = read_model(path)
        if models.setdefault((model.turbine, model.name), model) is not model:
            raise ModelError(f"{path}: a second file for {model.name} of {model.turbine}")
    return list(models.values())


def load_checked_models(folder: Path, config: Config) -> list[Model]:
    """As `load_models`, refusing any that does not match the configuration."""
    # Imported here, so that the API can read models without loading the numerical code.
    from turbinewatch.engine.training import check_model

    models = load_models(folder)
    for model in models:
        try:
            check_model(model, config.settings(config.turbine_name(model.turbine)))
        except ModelError as error:
            raise ModelError(f"{_path_of(folder, model)}: {error}") from None
    return models


def _path_of(folder: Path, model: Model) -> Path:
    return folder / quote(model.turbine, safe=" ") / f"{quote(model.name, safe=' ')}.json"


def save_models(folder: Path, models: Iterable[Model]) -> None:
    paths = [(_path_of(folder, model), model) for model in models]
    # First, so that a folder that cannot be made leaves no turbine with half of its models.
    for own in {path.parent for path, _ in paths}:
        try:
            own.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{own}: cannot make this folder: {error.strerror}") from None
    for path, model in paths:
        # Renamed into place, so that a service starting meanwhile never reads half a file.
        unfinished = path.with_suffix(".part")
        unfinished.write_bytes(model.to_json() + b"\n")
        unfinished.replace(path)
