import pytest

from skgrowth.io import load_model, save_model


@pytest.fixture
def path(tmp_path):
    return tmp_path / "model.zip"


@pytest.fixture
def reopened(path):
    def save_and_load(model, **options):
        save_model(model, path, **options)
        return load_model(path, trusted=options.get("trusted"))

    return save_and_load
