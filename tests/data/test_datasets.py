"""The published trials: their contents, and downloading them from a server on this machine."""

import hashlib
import shutil
import socket
import ssl
import subprocess
import threading
import warnings
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, HTTPServer
from types import SimpleNamespace

import pandas as pd
import pooch
import pytest
from published import trials_folder

from crossover_pgee import ArgumentError, DataError, DesignWarning, datasets, fit

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

CONTENT = b"subject,breaks\n1,0\n2,3\n"
UNITS = dict(arterial=12, potassium=25, blood_sugar=22, ecg=22, cerebrovascular=100, asthma=86, condoms=36)


@pytest.mark.parametrize("name", UNITS)
def test_a_trial_has_its_published_units_and_fits_with_its_listed_arguments(published_trials, name):
    data = datasets.load(name)
    arguments = datasets.catalog().loc[name, "arguments"]
    assert data[arguments["unit"]].nunique() == UNITS[name]
    with warnings.catch_warnings(action="ignore", category=DesignWarning):
        assert fit(data, **arguments).n_units == UNITS[name]
    assert all(type(column) is str for column in data.columns)


@pytest.mark.parametrize("name", ["blood_sugar", "ecg", "cerebrovascular", "asthma", "condoms"])
def test_a_clean_csv_reads_as_in_pandas(published_trials, name):
    file = datasets.catalog().loc[name, "source"].rpartition("/")[2]
    pd.testing.assert_frame_equal(datasets.load(name), pd.read_csv(published_trials / file), rtol=1e-14)


def test_factors_keep_their_levels(published_trials):
    potassium = datasets.load("potassium")
    assert potassium["id"].cat.categories.tolist() == [str(unit) for unit in range(1, 26)]
    assert potassium["time"].cat.categories.tolist() == ["0", "10", "20", "30", "45", "60"]


def test_changing_the_catalog_changes_no_later_one():
    datasets.catalog().loc["arterial", "arguments"].clear()
    assert datasets.catalog().loc["arterial", "arguments"]["unit"] == "Subject"


def test_an_unknown_name_gets_a_suggestion():
    with pytest.raises(ArgumentError, match="Did you mean 'arterial'"):
        datasets.load("Arterial")


@pytest.fixture
def source(monkeypatch, tmp_path):
    """A loopback server that stands in for the source repositories, and an empty cache."""
    state = SimpleNamespace(status=200, content=CONTENT, requests=[], cache=tmp_path / "cache")

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            state.requests.append(self.path)
            self.send_response(state.status)
            self.end_headers()
            self.wfile.write(state.content)

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        trial = replace(datasets._TRIALS["condoms"], sha256=hashlib.sha256(CONTENT).hexdigest())
        monkeypatch.setitem(datasets._TRIALS, "condoms", trial)
        monkeypatch.setattr(datasets, "_HOST", f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setattr(pooch, "os_cache", lambda _: state.cache)
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.delenv("CROSSOVER_PGEE_DATA", raising=False)
        state.server = server
        yield state
        server.shutdown()


def test_a_trial_is_downloaded_once(source):
    for _ in range(2):
        assert datasets.load("condoms")["breaks"].tolist() == [0, 3]
    assert source.requests == ["/mjg211/xover/9e8bb48dcc735d78aa9a8d14f236a8ba13609866/data-raw/condoms.csv"]


def test_a_damaged_cache_is_replaced(source):
    datasets.load("condoms")
    (source.cache / "condoms.csv").write_bytes(CONTENT[:-4])
    assert len(datasets.load("condoms")) == 2


def test_a_wrong_download_is_not_kept(source):
    source.content = b"Please sign in"
    with pytest.raises(DataError, match="wrong checksum"):
        datasets.load("condoms")
    assert not list(source.cache.iterdir())


def test_a_refusal_names_the_status(source):
    source.status = 404
    with pytest.raises(DataError, match="answered 404"):
        datasets.load("condoms")


def test_offline_names_the_way_round(source, monkeypatch):
    with socket.socket() as deaf:  # bound but not listening, so a connection is refused
        deaf.bind(("127.0.0.1", 0))
        monkeypatch.setattr(datasets, "_HOST", f"http://127.0.0.1:{deaf.getsockname()[1]}")
        with pytest.raises(DataError, match="no connection.*offline.*CROSSOVER_PGEE_DATA"):
            datasets.load("condoms")


def test_following_the_advice_on_a_certificate(source, monkeypatch, tmp_path):
    if not shutil.which("openssl"):
        pytest.skip("needs openssl, to make a certificate")
    command = "openssl req -x509 -newkey rsa:2048 -nodes -keyout key.pem -out network.pem -subj /CN=test"
    command += " -addext subjectAltName=IP:127.0.0.1"
    subprocess.run(command.split(), cwd=tmp_path, check=True, capture_output=True)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(tmp_path / "network.pem", tmp_path / "key.pem")
    accept = source.server.get_request

    def accept_securely():
        connection, address = accept()
        return context.wrap_socket(connection, server_side=True), address

    source.server.get_request = accept_securely
    monkeypatch.setattr(datasets, "_HOST", datasets._HOST.replace("http:", "https:"))
    with pytest.raises(DataError, match="certificate could not be verified.*REQUESTS_CA_BUNDLE"):
        datasets.load("condoms")
    monkeypatch.setenv("REQUESTS_CA_BUNDLE", str(tmp_path / "network.pem"))
    assert len(datasets.load("condoms")) == 2


def test_a_cache_that_cannot_be_written_is_named(source):
    source.cache.write_text("a file where the folder should be")
    with pytest.raises(DataError, match="could not be saved in"):
        datasets.load("condoms")


def test_a_named_folder_is_checked_and_nothing_is_downloaded(source, monkeypatch, tmp_path):
    monkeypatch.setenv("CROSSOVER_PGEE_DATA", str(tmp_path))
    with pytest.raises(DataError, match="holds no condoms.csv"):
        datasets.load("condoms")
    (tmp_path / "condoms.csv").write_bytes(CONTENT + b"3,1\n")
    with pytest.raises(DataError, match="checksum differs"):
        datasets.load("condoms")
    (tmp_path / "condoms.csv").write_bytes(CONTENT)
    assert len(datasets.load("condoms")) == 2
    assert source.requests == []


def test_a_plain_clone_downloads_the_trials_for_its_tests_or_skips(source, monkeypatch, tmp_path):
    trial = datasets._TRIALS["condoms"]
    monkeypatch.setattr(datasets, "_TRIALS", {"first": trial, "second": replace(trial, file="second.csv")})
    source.status = 503
    with pytest.raises(pytest.skip.Exception, match="answered 503.*CROSSOVER_PGEE_DATA"):
        trials_folder()
    source.status = 200
    assert sorted(path.name for path in trials_folder().iterdir()) == ["condoms.csv", "second.csv"]

    source.requests.clear()
    monkeypatch.setenv("CROSSOVER_PGEE_DATA", str(tmp_path))
    assert trials_folder() == tmp_path
    monkeypatch.setenv("CROSSOVER_PGEE_DATA", str(tmp_path / "absent"))
    with pytest.raises(pytest.skip.Exception, match="not a folder"):
        trials_folder()
    assert source.requests == []
