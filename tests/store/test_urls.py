"""Stores at URLs, on a mock S3 server and a web server that listen on loopback."""

import functools
import json
import os
import pickle
import shutil
import tarfile
import threading
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import fsspec
import pytest
import xarray as xr
from moto.server import ThreadedMotoServer

import nwp
from nwp.store.urls import Url, new_store_at
from tests.helpers import SMALL, assert_true_to_simulate, command, document, make


@pytest.fixture(scope="module")
def s3():
    """The mock's file system. Every client here or in a command is told to use only the mock."""
    server = ThreadedMotoServer(ip_address="127.0.0.1", port=0, verbose=False)
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith(("AWS_", "FSSPEC_S3"))]:
            patch.delenv(name)
        patch.setenv("AWS_EC2_METADATA_DISABLED", "true")
        server.start()
        endpoint = "http://{}:{}".format(*server.get_host_and_port())
        options = {"endpoint_url": endpoint, "key": "dummy", "secret": "dummy"}
        patch.setitem(fsspec.config.conf, "s3", options)
        for name, value in {
            **{f"FSSPEC_S3_{key.upper()}": value for key, value in options.items()},
            "AWS_ENDPOINT_URL": endpoint,
            "AWS_ACCESS_KEY_ID": "dummy",
            "AWS_SECRET_ACCESS_KEY": "dummy",
            "AWS_CONFIG_FILE": os.devnull,
            "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
            "no_proxy": "127.0.0.1",
        }.items():
            patch.setenv(name, value)
        filesystem = fsspec.filesystem("s3", use_listings_cache=False, **options)
        filesystem.mkdir("bucket")
        yield filesystem
        server.stop()


def at_mock(*words, status=0):
    """Run a command in a fresh process, which reads the mock's address from its environment."""
    return command(*words, status=status, fresh=True)


@pytest.fixture(scope="module")
def local(tmp_path_factory):
    return make(tmp_path_factory.mktemp("local") / "s.zarr", filled=True).path


@pytest.fixture(scope="module")
def url(s3, local):
    s3.put(str(local), "bucket/s.zarr", recursive=True)
    return "s3://bucket/s.zarr"


@pytest.mark.slow
def test_the_commands_that_read(url, local, folder):
    assert at_mock("analyze", url, "--json").stdout == command("analyze", local, "--json").stdout
    at_mock("report", f"{url}/")
    assert "120 of 120 samples" in (folder / "report.html").read_text()
    status = json.loads(at_mock("campaign", "status", url, "--json").stdout)
    size = sum(file.stat().st_size for file in local.rglob("*") if file.is_file())
    assert (status["store"], status["done"], status["disk_bytes_used"]) == (url, 120, size)
    assert os.listdir() == ["report.html"]


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
def test_a_store_into_which_xarray_has_saved_a_variable(s3, local, folder):
    earlier = nwp.open_store(shutil.copytree(local, "own.zarr"), chunked=False)
    xr.Dataset({"mine": 2 * earlier.energy.load()}).to_zarr("own.zarr", mode="a")
    s3.put("own.zarr", "bucket/own.zarr", recursive=True)
    ds = nwp.open_store("s3://bucket/own.zarr", chunked=False)
    assert (ds.attrs["seed"], ds.mine.count()) == (7, 120)
    assert ds.length.equals(earlier.length)


def test_open_store_reads_every_form_and_protocol(s3, url, local, folder):
    expected = nwp.open_store(local).compute()
    shutil.make_archive("s", "zip", local)
    expected.to_netcdf("s.nc")
    shutil.copy("s.nc", local.parent)
    with tarfile.open("s.tar", "w") as archive:
        for entry in local.iterdir():
            archive.add(entry, entry.name)
    s3.put(["s.zip", "s.nc"], "bucket/")
    sent_to_a_worker = pickle.loads(pickle.dumps(nwp.open_store(url)))
    xr.testing.assert_equal(sent_to_a_worker.compute(), expected)
    handler = functools.partial(SimpleHTTPRequestHandler, directory=local.parent)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as web:
        threading.Thread(target=web.serve_forever, daemon=True).start()
        for address in (
            "s3://bucket/s.zip",
            "s3://bucket/s.nc",
            f"simplecache::{url}",
            f"zip::file://{folder}/s.zip",
            f"http://127.0.0.1:{web.server_port}/s.zarr",
            f"http://127.0.0.1:{web.server_port}/s.nc?download=1",
            f"tar://::file://{folder}/s.tar",
        ):
            assert nwp.open_store(address).length.compute().equals(expected.length), address
        web.shutdown()


def test_what_is_wrong_at_a_url_is_named(s3, local):
    s3.put(str(local), "bucket/bad.zarr", recursive=True)
    ds = nwp.open_store("s3://bucket/bad.zarr")

    def chunks_of(name):
        return [key for key in s3.find(f"bucket/bad.zarr/{name}") if not key.endswith(".json")]

    s3.pipe(chunks_of("length")[0], b"broken")
    with pytest.raises(nwp.NwpError, match=r"s3://bucket/bad\.zarr cannot be read"):
        ds.length.compute()
    s3.rm(chunks_of("rho"))
    for address, message in [
        ("s3://bucket/bad.zarr", "incomplete or damaged: its labels of rho"),
        ("s3://bucket/none.zarr", "does not exist"),
        ("s3://no-bucket/s.zarr", "does not exist"),
        ("unheard-of://bucket/s.zarr", "Protocol not known"),
    ]:
        with pytest.raises(nwp.NwpError, match=message):
            nwp.open_store(address)
    s3.rm("bucket/bad.zarr", recursive=True)
    with pytest.raises(nwp.NwpError, match="cannot be found"):
        ds.energy.compute()


def test_merge_writes_to_a_url(s3, local, folder):
    make(folder / "b.zarr", SMALL.replace("[4, 8]", "6"), filled=True)
    words = ["campaign", "merge", local, "b.zarr", "--store", "s3://bucket/all.zarr"]
    assert "180 of 180 samples. Next: nwp analyze s3://bucket/all.zarr" in at_mock(*words).stderr
    assert sorted(os.listdir()) == ["b.toml", "b.zarr"]
    with pytest.raises(nwp.NwpError, match="exists already"), new_store_at(Url(words[-1])):
        pass
    s3.get("bucket/all.zarr", "all.zarr", recursive=True)
    assert_true_to_simulate(folder / "all.zarr")
    assert document("campaign", "status", "all.zarr")["done"] == 180


def test_a_failed_upload_leaves_nothing(s3, local, monkeypatch):
    with pytest.raises(nwp.NwpError, match=r"Cannot write to s3://no-bucket/s\.zarr.*not exist"):
        Url("s3://no-bucket/s.zarr").upload(local)
    assert not s3.exists("no-bucket")
    put_file, arrived = type(s3)._put_file, []

    async def failing_at_the_top(self, source, target, **options):
        if target == "bucket/cut.zarr/zarr.json":
            raise OSError("The connection broke")
        await put_file(self, source, target, **options)
        arrived.append(target)

    monkeypatch.setattr(type(s3), "_put_file", failing_at_the_top)
    with pytest.raises(nwp.NwpError, match="The connection broke"):
        Url("s3://bucket/cut.zarr").upload(local)
    assert len(arrived) == sum(file.is_file() for file in local.rglob("*")) - 2
    assert not s3.find("bucket/cut.zarr")

    # Brackets are no pattern, and the root of a bucket is not the bucket.
    async def failing(self, source, target, **options):
        raise OSError("The connection broke")

    monkeypatch.setattr(type(s3), "_put_file", failing)
    s3.mkdir("empty")
    s3.pipe(
        others := {"bucket/scan1.zarr/zarr.json": b"1", "bucket/scan2.zarr/_nwp/zarr.json": b"2"}
    )
    for address in ("s3://bucket/scan[12].zarr", "s3://empty"):
        with pytest.raises(nwp.NwpError, match="The connection broke"):
            Url(address).upload(local)
    assert {key: s3.cat_file(key) for key in s3.find("bucket") if "scan" in key} == others
    assert s3.ls("empty") == []


@pytest.mark.parametrize("address", ["s3://bucket/both[1].zarr", "memory://both.zarr"])
def test_of_two_uploads_that_both_found_the_place_vacant_one_fails(s3, local, folder, address):
    other = make(folder / "b.zarr", SMALL.replace("0.4", "0.2"), filled=True).path
    Url(address).upload(local)
    with pytest.raises(nwp.NwpError, match="Another merge"):
        Url(address).upload(other)
    xr.testing.assert_equal(nwp.open_store(address).energy, nwp.open_store(local).energy)


@pytest.mark.parametrize(
    "line",
    [
        "campaign create quick.toml --store URL",
        "campaign create URL.toml",
        "campaign run URL",
        "campaign verify URL --repair",
        "campaign merge URL LOCAL --store new.zarr",
        "report LOCAL --out URL.html",
        "report LOCAL --figures URL",
        "show URL --L 4 --rho 0.4 --out p.png",
        "show --L 4 --rho 0.4 --out URL.png",
        "control lerw --save URL.csv",
        "solve URL",
        "curves URL",
    ],
)
def test_other_commands_refuse_a_url_before_they_write(s3, local, folder, line):
    words = line.replace("URL", "s3://bucket/new").replace("LOCAL", str(local)).split()
    said = command(*words, status=1).stderr
    assert "Error: s3://bucket/new" in said
    assert "is a URL" in said
    assert not os.listdir()


def test_other_functions_refuse_a_url(s3, folder):
    for call in (
        lambda: nwp.run_campaign("quick.toml", store="s3://bucket/new.zarr"),
        lambda: nwp.replay("s3://bucket/new.zarr", L=4, rho=0.4),
    ):
        with pytest.raises(nwp.NwpError, match="is a URL"):
            call()
    assert not os.listdir()
