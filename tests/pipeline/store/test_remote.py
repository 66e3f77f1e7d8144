"""Reading from a zip file, and from a server on loopback."""

import pickle
import shutil
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest
import xarray as xr

import finitepool
from finitepool import InputError
from pipeline.studies import command, study

TABLE = study("pgf wait_mean")
PLACE = {"k": 2, "m": 3, "gamma": 1, "z": 0.5}
CHUNK = "decimal/pgf/c/0/0/0/0"


class Files(SimpleHTTPRequestHandler):
    """Like many a host, it lists no folder."""

    def list_directory(self, path):
        self.send_error(403)

    def send_head(self):
        if self.server.refuses(self):
            return self.send_error(503)
        return super().send_head()

    def log_message(self, *arguments):
        pass


@pytest.fixture
def server(tmp_path):
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Files, directory=tmp_path)) as server:
        server.url, server.refuses = f"http://127.0.0.1:{server.server_port}", lambda request: False
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture
def store(store):
    finitepool.run(TABLE, store, workers=1)
    return store


def zipped(store, folder="."):
    return shutil.make_archive(store.with_suffix(""), "zip", store if folder == "." else store.parent, folder)


def assert_reads_as(results, store):
    truth = finitepool.open(store)
    xr.testing.assert_identical(results.floats.compute(), truth.floats.compute())
    xr.testing.assert_identical(pickle.loads(pickle.dumps(results.decimals)).load(), truth.decimals.compute())
    assert str(results.exact("pgf", **PLACE)) == str(truth.exact("pgf", **PLACE))


@pytest.mark.parametrize("folder", [".", "out.zarr"])
def test_a_zip_of_the_store_or_of_its_contents(folder, store, server, capsys):
    archive = zipped(store, folder)
    for name in (archive, f"file://{archive}", f"zip://{folder.strip('.')}::{archive}", f"{server.url}/out.zip"):
        assert_reads_as(finitepool.open(name), store)
    printed = [
        (command("export", name), capsys.readouterr().out) for name in (archive, f"{server.url}/out.zarr", store)
    ]
    assert printed[0] == printed[1] == printed[2]


def test_a_released_store_in_a_zip(tmp_path):
    fixture = Path(__file__).parent / "version_1.zarr"
    archive = shutil.make_archive(tmp_path / "old", "zip", fixture)
    xr.testing.assert_identical(finitepool.open(archive).decimals.load(), finitepool.open(fixture).decimals.load())


def test_a_url_with_options_follows_growth(store, server):
    server.refuses = lambda request: request.headers["X-Reader"] != "lab"
    results = finitepool.open(f"{server.url}/out.zarr/", storage_options={"headers": {"X-Reader": "lab"}})
    earlier = results.floats
    finitepool.run(study("pgf", {"gamma": 0.25}), store, workers=1)
    assert_reads_as(results, store)
    with pytest.raises(RuntimeError, match="open it again"):
        earlier.load()


def test_a_missing_chunk_is_damage(store, server):
    (store / CHUNK).unlink()
    for name in (zipped(store), f"{server.url}/out.zarr"):
        with pytest.raises(RuntimeError, match=f"{CHUNK} is missing"):
            finitepool.open(name).exact("pgf")


def test_a_flipped_bit_in_a_zip_is_damage_and_a_cut_one_is_refused(store):
    archive = Path(zipped(store))
    data = bytearray(archive.read_bytes())
    data[data.index(CHUNK.encode()) + len(CHUNK) + 40] ^= 1
    archive.write_bytes(data)
    with pytest.raises(RuntimeError, match="is damaged"):
        finitepool.open(archive).exact("pgf")
    archive.write_bytes(data[:-100])
    with pytest.raises(InputError, match="not a whole zip file"):
        finitepool.open(archive)


def test_a_servers_refusal_never_reads_as_a_pending_value(tmp_path, server):
    finitepool.run(TABLE, tmp_path / "half.zarr", shard="1/2")
    results = finitepool.open(f"{server.url}/half.zarr")
    assert 0 < results.floats.pgf.isnull().mean() < 1
    server.refuses = lambda request: "_check" in request.path
    with pytest.raises(OSError, match="503"):
        results.exact("wait_mean")


def test_what_cannot_be_done_is_named(store, server, tmp_path):
    for name in ("a", "b"):
        shutil.copytree(store, tmp_path / "both" / name)
    refused = {
        "no finitepool store can be read at http": lambda: finitepool.open(f"{server.url}/other.zarr"),
        "other.zip does not exist": lambda: finitepool.open(f"{server.url}/other.zip"),
        "Protocol not known": lambda: finitepool.open("nonsense://out.zarr"),
        "are for a URL": lambda: finitepool.open(store, storage_options={"anon": True}),
        "holds 2 stores; name one, as in zip://a/::": lambda: finitepool.open(zipped(tmp_path / "both")),
        "out.zarr is a zip file or a URL": lambda: finitepool.run(TABLE, f"{server.url}/out.zarr"),
        "out.zip is a zip file or a URL": lambda: finitepool.verify(zipped(store)),
    }
    for message, call in refused.items():
        with pytest.raises(InputError, match=message):
            call()
