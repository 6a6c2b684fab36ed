"""A worker that is paused, frozen, stuck or slow holds nothing up. All but the last are named."""

import pytest
from distributed import Client

from tests.helpers import (
    BIN,
    Throttle,
    assert_true_to_simulate,
    command,
    customised,
    make,
    runs,
    ten,
    until,
)

pytestmark = pytest.mark.slow
RUN = ("campaign", "run", "--dask-scheduler")


@pytest.mark.parametrize(
    ("trouble", "news"),
    [
        ("paused", "is paused by Dask"),
        ("frozen", "does not answer"),
        ("stuck", "seems stuck"),
        ("slow", ""),
    ],
)
def test_its_work_goes_elsewhere(folder, cluster, start, trouble, news):
    def pause(dask_worker):
        dask_worker.memory_manager.memory_pause_fraction = 1e-6

    path = make(folder / "s.zarr", ten(2000)).path
    good = Throttle(folder / "good", 0.005)
    delay = {"stuck": 3600, "slow": 0.5}.get(trouble, 0.005)
    bad = Throttle(folder / "bad", f"{delay} if os.path.exists('now') else 0.005")
    cluster.worker("good", env=good.env)
    troubled = cluster.worker("bad", env=bad.env)
    with Client(cluster.address) as client:
        client.wait_for_workers(2)
        run = start(BIN / "nwp", *RUN, cluster.address)
        until(lambda: len(bad.finished) > 50 and len(good.finished) > 50)
        (folder / "now").touch()
        if trouble == "paused":
            workers = client.scheduler_info(n_workers=-1)["workers"]
            client.run(pause, workers=[a for a, info in workers.items() if info["name"] == "bad"])
        elif trouble == "frozen":
            troubled.process.suspend()
    lines = [line for line in run.ends().splitlines() if news in line]
    assert not news or any(line.startswith("Worker bad") for line in lines), run.text
    assert len(good.finished) > 1200
    assert_true_to_simulate(path)


def test_another_python_is_refused_and_other_libraries_are_recorded(folder, cluster, start):
    path = make(folder / "s.zarr").path
    newer = "import platform; platform.python_version = lambda: '3.99.0'"
    cluster.worker("newer", env=customised(folder / "python", newer))
    last = command(*RUN, cluster.address, status=1).stderr.splitlines()[-1]
    assert "Worker newer" in last
    assert "it has Python 3.99.0" in last

    env = customised(folder / "library", "")
    (folder / "library/scipy-9.9.dist-info").mkdir()
    (folder / "library/scipy-9.9.dist-info/METADATA").write_text("Name: scipy\nVersion: 9.9\n")
    cluster.worker("fit", env=env)
    with Client(cluster.address) as client:
        client.wait_for_workers(2)
    assert "Worker newer" in command(*RUN, cluster.address).stderr
    (theirs,) = runs(path)[-1]["worker_versions"]
    assert theirs["scipy"] == "9.9" != runs(path)[-1]["versions"]["scipy"]
    assert_true_to_simulate(path)
