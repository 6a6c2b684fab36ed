"""Several runs on one store."""

import shutil
import signal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from nwp.campaign import claims, task
from nwp.campaign.backlog import Backlog, WorkUnit, subtract_ranges
from tests.helpers import (
    BIN,
    NO_LOCKS,
    SEPARATE_NODES,
    Throttle,
    assert_true_to_simulate,
    done,
    make,
    runs,
    ten,
    until,
)

RUN = (BIN / "nwp", "campaign", "run", "--workers", 1)
RANGES = st.builds(range, st.integers(0, 30), st.integers(0, 30))


@given(RANGES, st.lists(RANGES))
def test_cutting_holes_in_ranges(whole, holes):
    left = subtract_ranges([whole], holes)
    assert [i for part in left for i in part] == [
        i for i in whole if all(i not in h for h in holes)
    ]


def claimed(view):
    with view.locked():
        return view.taken([])


def test_a_claim_holds_until_its_run_ends_or_falls_silent(folder, monkeypatch):
    store = make(folder / "s.zarr")
    ensemble, other = store.campaign.grid.samples
    we, they = claims.Claims(store), claims.Claims(store)
    with they.locked() as lease:
        they.publish(lease, [WorkUnit(ensemble, range(5, 9))], 3)
    assert claimed(we) == [[str(ensemble), 5, 9]]
    with monkeypatch.context() as later:
        later.setattr(claims, "EXPIRE_SECONDS", 0)
        assert not claimed(we)
    units = list(Backlog(store, 8).units(1, claimed(we)))
    assert sorted(units, key=lambda unit: (unit.ensemble, unit.samples.start)) == [
        (ensemble, range(5)),
        (ensemble, range(9, 60)),
        (other, range(60)),
    ]
    they.withdraw()
    assert not claimed(we)
    (store.path / claims.CLAIMS_FILE).write_bytes(b"")
    assert not claimed(we)


def test_a_worker_does_not_write_to_a_copy_of_the_store(folder):
    store = make(folder / "s.zarr")
    e, we = min(store.campaign.grid.samples), claims.Claims(store)
    with we.locked() as lease:
        we.publish(lease, [], 0)
    copy = shutil.copytree(store.path, folder / "copy.zarr")
    with we.locked() as lease:
        we.publish(lease, [], 1)
    for path in (copy, store.path):
        job = task.Job(we.run, we.renewals, path, store.setup, e, e, range(5), 60)
        assert job.compute_and_store().shares_store == (path == store.path)
    assert (done(copy), done(store.path)) == (0, 5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("count", "locks"),
    [(2, ""), (3, NO_LOCKS), (4, SEPARATE_NODES), (8, SEPARATE_NODES)],
    ids=["2 on one node", "3 without locks", "4 nodes", "8 nodes"],
)
def test_runs_that_start_at_once_create_the_store_and_share_the_work(folder, start, count, locks):
    samples, throttle = 2000 * count, Throttle(folder / "site", 0.02, locks)
    (folder / "s.toml").write_text(ten(samples))
    for run in [start(*RUN, "s.toml", env=throttle.env) for _ in range(count)]:
        assert f"All {samples:,} samples are stored" in run.ends()
    shares = [run["samples"] for run in runs(folder / "s.zarr")]
    print(f"\n{count} runs computed {len(throttle.finished):,} for {samples:,} samples: {shares}")
    assert sum(shares) == len(throttle.finished) <= 1.05 * samples
    assert len(shares) == count
    assert min(shares) > 0
    assert_true_to_simulate(folder / "s.zarr")


@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGSTOP])
def test_the_last_run_alive_finishes(folder, start, number):
    path = make(folder / "s.zarr", ten(2000)).path
    throttle = Throttle(folder / "site", 0.01, SEPARATE_NODES)
    first, second = (start(*RUN, env=throttle.env) for _ in range(2))
    for run in (first, second):
        run.says("directly")
    until(lambda: done(path) > 200)
    first.signal(number)
    assert "All 2,000 samples are stored" in second.ends()
    assert_true_to_simulate(path)
