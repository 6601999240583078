import pytest

from harness import disk_cache as module


@pytest.fixture
def repository(tmp_path, monkeypatch):
    (tmp_path / "harness").mkdir()
    (tmp_path / "harness/scenario.py").write_text("first")
    monkeypatch.setattr(module, "ROOT", tmp_path)
    monkeypatch.setattr(module, "FOLDER", tmp_path / "kept")
    monkeypatch.setattr(module, "_IMPORTED_SOURCE", None)
    return tmp_path


def in_a_new_process(result, meanwhile=lambda: None):
    module._IMPORTED_SOURCE = module._source()
    return module.disk_cache(lambda: meanwhile() or result)()


def test_a_result_is_kept_until_the_source_changes(repository):
    assert (in_a_new_process(1), in_a_new_process(2)) == (1, 1)
    (repository / "harness/scenario.py").write_text("second")
    assert (in_a_new_process(3), in_a_new_process(4)) == (3, 3)
    assert len(list((repository / "kept").iterdir())) == 1


def test_a_result_is_not_kept_if_the_source_changed_while_it_was_made(repository):
    in_a_new_process(1, meanwhile=(repository / "harness/scenario.py").unlink)
    (repository / "harness/scenario.py").write_text("first")
    assert in_a_new_process(2) == 2
