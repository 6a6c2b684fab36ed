import gc
import os

import pytest
from hypothesis import settings

pytest.register_assert_rewrite("tests.helpers")
from tests.helpers import Background, Cluster  # noqa: E402

os.environ["MPLBACKEND"] = "agg"
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """Start with the longest tests, so that xdist's workers end at about the same time."""
    items.sort(key=lambda item: item.path.name != "test_stress.py")


def pytest_collection_finish():
    """Spare the garbage collector from searching all the libraries and tests again and again."""
    gc.freeze()


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """An empty working directory."""
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def start(tmp_path):
    """Start background processes, none of which outlives the test."""
    started = []

    def launch(*words, **options):
        started.append(Background(tmp_path / f"process-{len(started)}.log", *words, **options))
        return started[-1]

    yield launch
    for process in started:
        process.kill()


@pytest.fixture
def cluster(start, tmp_path):
    return Cluster(start, tmp_path)
