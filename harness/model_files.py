from turbinewatch.offline.model_folder import load_models, refusal_of


def load_checked_models(folder, config):
    """A folder of which every model must be usable."""
    models = load_models(folder)
    assert not any(refusals := [refusal_of(model, config) for model in models]), refusals
    return models
