"""Reading from a zip file, and from a server on loopback."""

import pickle
import shutil
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import aiohttp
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
            return self.send_error(self.server.refusal)
        if not Path(self.translate_path(self.path)).exists():
            return self.send_error(self.server.absence)
        return super().send_head()

    def log_message(self, *arguments):
        pass


@pytest.fixture
def server(tmp_path):
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Files, directory=tmp_path)) as server:
        server.url, server.refuses = f"http://127.0.0.1:{server.server_port}", lambda request: False
        server.refusal, server.absence = 503, 404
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


@pytest.fixture
def secretive(server):
    """As S3 is to a reader who may not list the bucket."""
    server.refusal = server.absence = 403
    return server


@pytest.mark.filterwarnings("error")
def test_a_finished_store_reads_from_a_host_that_refuses_missing_files(store, secretive, tmp_path):
    (store / "progress/root.json").unlink()
    old = shutil.copytree(Path(__file__).parent / "version_1.zarr", tmp_path / "old.zarr")
    for path in (store, old):
        xr.testing.assert_identical(
            *(finitepool.open(own).decimals.load() for own in (f"{secretive.url}/{path.name}", path))
        )


def test_an_unfinished_store_reads_from_there_with_a_warning(secretive, tmp_path):
    finitepool.run(TABLE, half := tmp_path / "half.zarr", shard="1/2")
    with pytest.warns(RuntimeWarning, match="they read as pending"):
        found = finitepool.open(f"{secretive.url}/half.zarr").floats.load()
    xr.testing.assert_identical(found, finitepool.open(half).floats.load())
    assert found.pgf.isnull().any()


@pytest.mark.parametrize("absence", [403, 404])
@pytest.mark.parametrize("shard", [None, "1/2"])
@pytest.mark.parametrize("forbidden", ["/pgf_check/c/", "/decimal/pgf/c/", "/progress/", "/zarr.json"])
@pytest.mark.filterwarnings("ignore:.*they read as pending")
def test_a_forbidden_file_never_reads_as_a_pending_value(forbidden, shard, absence, secretive, tmp_path):
    finitepool.run(TABLE, tmp_path / "own.zarr", shard=shard)
    secretive.absence, secretive.refuses = absence, lambda request: forbidden in request.path
    with pytest.raises(OSError, match="your access to it"):
        finitepool.open(f"{secretive.url}/own.zarr").floats.load()


def test_a_transfer_may_outlast_the_http_librarys_deadline(store, server, monkeypatch):
    monkeypatch.setattr(aiohttp.client, "DEFAULT_TIMEOUT", aiohttp.ClientTimeout(total=1e-9))
    zipped(store)
    assert_reads_as(finitepool.open(f"{server.url}/out.zip", storage_options={"skip_instance_cache": True}), store)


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
