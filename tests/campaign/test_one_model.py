"""One store holds one model, shows only the named functions, and takes any code that works."""

import asyncio
import copy
import functools
import json
import shutil
import ssl
import subprocess
import threading

import numpy as np
import pytest
import xarray as xr
from distributed import Client
from distributed.comm import connect

import nwp
from nwp.campaign import file
from nwp.campaign.run import run
from nwp.sim.probes import campaign_probes, disagreement
from nwp.sim.setup import Setup
from nwp.store import replays
from nwp.store.create import create
from nwp.terminal import Meter
from tests.campaign.test_own_code import CODE, LOOPS, MODEL, WEIGHTS_TEXT, cli, plan, run_here
from tests.helpers import BIN, command, contents, customised, done, fill, until

IN_A_CLASS = """import numpy as np
class Params:
    width = {}
def weights(bonds, rho, rng):
    return rng.normal(rho, Params.width, len(bonds))
"""


def differ(one, other, role="weights"):
    setups = [Setup.of({role: function}) for function in (one, other)]
    probes = [campaign_probes(s, s.ensembles("rectangle", 4, None, 0.3)) for s in setups]
    return bool(disagreement(*probes, role))


@pytest.mark.parametrize("scale", [1e-30, 1, 1e30])
def test_probes_see_a_small_change_at_any_scale_but_not_the_last_digits(scale):
    def weights(bonds, rho, rng, factor=1, order=1):
        values = factor * rng.normal(size=len(bonds))[::order]
        return scale * np.where(rng.random(len(bonds)) < 0.6, 1e9, values)  # Most are barred.

    assert not differ(weights, functools.partial(weights, factor=1 + 1e-14))
    assert differ(weights, functools.partial(weights, factor=1 + 1e-5))
    assert differ(weights, functools.partial(weights, order=-1))


def test_probes_see_the_edges_of_a_graph():
    import networkx as nx

    def graph(L, rho, rng, jump=2):
        return nx.Graph((i, (i + j) % 9, {"weight": -1}) for i in range(9) for j in (1, jump))

    assert differ(graph, functools.partial(graph, jump=3), "graph")


def test_two_models_are_neither_merged_nor_analysed_together_but_one_model_is(folder):
    for name, width, size, rho in (("a", 0.2, 4, 1), ("b", 1.5, 6, 2), ("c", 0.2, 6, 2)):
        (folder / name).mkdir()
        text = MODEL + plan(rho=rho).replace("L = 4", f"L = {size}")
        run_here(folder / name, text, IN_A_CLASS.format(width) + f"# {name}")
    a, b, c = (f"{name}/mine.zarr" for name in "abc")
    for words in (["campaign", "merge", "--store", "all.zarr"], ["analyze"]):
        assert "do not have the same weights" in cli(*words, a, b, status=1)
        cli(*words, a, c)
    fingerprints = [nwp.open_store(path).attrs["weights_fingerprint"] for path in (a, b, c)]
    assert fingerprints[0] == fingerprints[2] != fingerprints[1]
    assert done(folder / "all.zarr") == 24


def test_saved_datasets_of_simulate_are_compared_too(folder):
    for name, width, L in (("a", 1, 4), ("b", 2, 6), ("c", 1, 6)):
        ds = nwp.simulate(L, 1, 5, weights=lambda b, _, rng, w=width: rng.normal(1, w, len(b)))
        ds.to_netcdf(f"{name}.nc")
    assert "do not have the same weights" in cli("analyze", "a.nc", "b.nc", status=1)
    cli("analyze", "a.nc", "c.nc")


@pytest.mark.parametrize("elsewhere", ["raise KeyError(rho)", "while rng.random() < 2: pass"])
def test_a_function_need_only_work_on_its_own_ensembles(folder, monkeypatch, elsewhere):
    code = CODE.replace("rng):\n", f"rng):\n    if rho < 1:\n        {elsewhere}\n")
    for name, rho in (("a", 2), ("b", 3)):
        run_here(folder, MODEL + LOOPS + plan(rho=rho), code, name)
        # The first store has shown that the real limit ends the loop, which takes seconds.
        monkeypatch.setattr("nwp.sim.probes.MAX_LINES", 10**4)
    words = ("campaign", "merge", "a.zarr", "b.zarr", "--store", "all.zarr")
    assert "Nothing shows that" in cli(*words, status=1)
    run_here(folder, MODEL + LOOPS + plan(1, rho=2), code, "b")
    cli(*words)


@pytest.mark.parametrize(
    ("old", "new"), [("TOP = 1.0", "TOP = 2.0"), ("len(sample.loops)", "len(sample.path)")]
)
def test_of_two_runs_with_other_models_only_one_stores_samples(folder, old, new):
    (folder / "mine.toml").write_text(MODEL + LOOPS + plan())
    runs = []
    for code in (CODE, CODE.replace(old, new)):  # While nothing is stored, the code may change.
        (folder / "mine.py").write_text(code)
        runs.append(create(file.read(folder / "mine.toml"), folder / "mine.zarr")[0])
    late, before = copy.copy(runs[0]), contents(folder / "mine.zarr")
    with pytest.raises(nwp.NwpError, match="gives other numbers"):
        fill(runs[0])
    assert contents(folder / "mine.zarr") == before
    fill(runs[1])
    assert "all is well" in cli("campaign", "verify", "mine.toml", "--samples", 24)
    with pytest.raises(nwp.NwpError, match="gives other numbers"):  # It has nothing left to do.
        run(late, Meter("samples", 0), lambda: False)


def test_a_change_that_only_new_ensembles_would_show_is_refused(folder):
    run_here(folder, MODEL + plan(rho=2))
    with pytest.raises(nwp.NwpError, match="gives other numbers"):
        run_here(folder, MODEL + plan(rho=0.4), CODE.replace("-rho, TOP", "-rho, TOP + (rho < 1)"))


def test_a_worker_that_gives_other_numbers_stores_nothing(folder, cluster):
    (folder / "mine.py").write_text(CODE.replace("-rho, TOP", "-rho, np.i0(TOP)"))
    (folder / "mine.toml").write_text(MODEL + plan())
    other_library = "import numpy\nnumpy.i0 = lambda x: 1.266"
    cluster.worker("odd", env=customised(folder / "site", other_library))
    said = command("campaign", "run", "mine.toml", "--dask-scheduler", cluster.address, status=1)
    assert "gives other numbers" in said.stderr
    assert done(folder / "mine.zarr") == 0


def test_an_edit_for_a_rare_value_is_found(folder):
    values = run_here(folder, LOOPS + plan(1500, 0.8)).path
    counts = xr.open_zarr(values).loops.to_series().value_counts()
    rare = counts.drop([counts.index.min(), counts.index.max()]).idxmin()
    edited = CODE.replace("len(sample.loops)", f"len(sample.loops) * (len(sample.loops) != {rare})")
    with pytest.raises(nwp.NwpError, match="no longer gives"):
        run_here(folder, LOOPS + plan(1500, 0.8), edited)


def test_new_text_is_credited_with_the_stored_samples_only_if_it_gave_them_all(folder, monkeypatch):
    run_here(folder, MODEL + plan())
    edited = CODE.replace("-rho, TOP", "0 - rho, 1")
    with monkeypatch.context() as hurry:
        hurry.setattr(replays, "SECONDS_AFTER_A_CHANGE", 0)
        attrs = run_here(folder, MODEL + plan(20), edited).attrs
    assert attrs["weights_code"] == WEIGHTS_TEXT
    assert "0 - rho" in json.loads(attrs["later_code"])["weights"][0]["function_code"]
    cli("report")
    assert "may have given only some" in (folder / "report.html").read_text()
    attrs = run_here(folder, MODEL + plan(20), edited).attrs
    assert ("0 - rho" in attrs["weights_code"], attrs["later_code"]) == (True, "{}")


def test_a_store_and_its_report_hold_nothing_but_the_named_functions(folder):
    (folder / "settings.py").write_text('TOP = 1.0\nPASSWORD = "not-for-others"\n')
    code = CODE.replace("TOP = 1.0", 'from settings import TOP\nKEY = "not-for-others"')
    store = run_here(folder, MODEL + LOOPS + plan(), code)
    cli("report")
    assert not any(b"not-for-others" in (text or b"") for text in contents(store.path).values())
    assert "not-for-others" not in (folder / "report.html").read_text()
    key, ds = "not-for-others", nwp.simulate(4, 0.5, 1, observables={"a": lambda s: 1})
    assert key not in str(ds.attrs)


def test_the_local_cluster_admits_only_its_own_run(folder):
    def try_to_get_in(sample):
        import distributed

        try:
            address = distributed.get_worker().scheduler.address
        except ValueError:
            return 0
        (folder / "address").write_text(address)
        while not (folder / "tried").exists():
            threading.Event().wait(0.1)
        return 0

    (folder / "c.toml").write_text(plan(2, 0.5))
    options = {"workers": 1, "progress": False, "observables": {"a": try_to_get_in}}
    (thread := threading.Thread(target=nwp.run_campaign, args=["c.toml"], kwargs=options)).start()
    try:
        address = until(lambda: (folder / "address").exists() and (folder / "address").read_text())
        assert address.startswith("tls://127.0.0.1:")
        unchecked = ssl.create_default_context()
        unchecked.check_hostname, unchecked.verify_mode = False, ssl.CERT_NONE
        for scheme, given in (("tcp", {}), ("tls", {"ssl_context": unchecked})):
            with pytest.raises((OSError, TimeoutError)):
                asyncio.run(asyncio.wait_for(connect(scheme + address[3:], 1, **given), 5))
    finally:
        (folder / "tried").touch()
        thread.join()
    assert done(folder / "c.zarr") == 2


WAYS = {
    "cached_property": """class Law:
    @functools.cached_property
    def scale(self): return 1.5
def scale(): return Law().scale""",
    "npz": """DATA = np.load(pathlib.Path(__file__).with_name("table.npz"))
def scale(): return DATA["scale"]""",
    "singledispatch": """from helper import SCALE
@functools.singledispatch
def scale(x=0): return SCALE
scale = functools.partial(scale, 1)""",
    "jitclass": """from numba.experimental import jitclass
@jitclass
class Law:
    scale: float
    def __init__(self): self.scale = 1.5
def scale(): return Law().scale""",
    "late import": "def scale():\n    import helper\n    return helper.SCALE",
}
MODULE = """import functools, pathlib, numpy as np
{}
def weights(bonds, rho, rng):
    return rng.normal(rho, scale(), len(bonds))
"""


def plain_energies():
    return nwp.simulate(4, 0.8, 12, weights=lambda b, rho, rng: rng.normal(rho, 1.5, len(b))).energy


@pytest.mark.parametrize("sees_files", [True, False])
def test_ordinary_code_reaches_the_workers(folder, cluster, start, sees_files):
    (here := folder / "disk").mkdir()
    hidden = ["unshare", "-m", "sh", "-c", 'mount -t tmpfs none disk && exec "$@"', "sh"]
    if not sees_files and (not shutil.which("unshare") or subprocess.call([*hidden, "true"])):
        pytest.skip("Hiding a folder from one process needs a mount namespace.")
    words = ["worker", cluster.address, "--nthreads", 1, "--no-nanny", *cluster.LOOPBACK]
    start(*([] if sees_files else hidden), BIN / "dask", *words)
    np.savez(here / "table.npz", scale=1.5)
    (here / "helper.py").write_text("SCALE = 1.5")
    (here / "c.toml").write_text(MODEL + plan(rho=0.8))
    with Client(cluster.address, set_as_default=False) as client:
        for name in [name for name in WAYS if sees_files or name != "late import"]:
            (here / "mine.py").write_text(MODULE.format(WAYS[name]))
            ds = nwp.run_campaign(here / "c.toml", client, store=f"{name}.zarr", progress=False)
            xr.testing.assert_equal(ds.energy.compute(scheduler="sync"), plain_energies())


def test_code_that_cannot_be_sent_runs_in_threads(folder, cluster):
    lock = threading.Lock()

    def weights(bonds, rho, rng):
        with lock:
            return rng.normal(rho, 1.5, len(bonds))

    (folder / "c.toml").write_text(plan(rho=0.8))
    with Client(cluster.address) as client, pytest.raises(nwp.NwpError, match="cannot be sent"):
        nwp.run_campaign("c.toml", client, weights=weights)
    ds = nwp.run_campaign("c.toml", weights=weights, workers=2, progress=False)
    xr.testing.assert_equal(ds.energy.compute(), plain_energies())


def test_a_function_may_itself_simulate_in_threads():
    def weights(bonds, rho, rng):
        return rng.normal(0.6, 1, len(bonds))

    def inner(sample, workers=2):
        return float(nwp.simulate(4, 0.3, 40, weights=weights, workers=workers).energy.mean())

    def outer():
        found.append(nwp.simulate(6, 0.4, 1, observables={"o": inner}).o.item())

    found, thread = [], threading.Thread(target=outer, daemon=True)
    thread.start()
    thread.join(120)
    assert found == [inner(None, workers=1)]
