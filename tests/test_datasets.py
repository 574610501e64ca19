import hashlib
import socket
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from skgrowth.datasets import _real, fetch_vic_elec, make_load

CONTENT = (
    b"Time,Demand,Temperature,Date,Holiday\n"
    b"2020-06-30T14:00:00Z,100.5,9.5,2020-07-01,FALSE\n"
    b"2020-06-30T14:30:00Z,101.5,9.0,2020-07-01,TRUE\n"
)


@pytest.fixture(autouse=True)
def no_proxy(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")


@pytest.fixture
def server(monkeypatch):
    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.server.requests += 1
            self.send_response(200)
            self.send_header("Content-Length", str(len(CONTENT)))
            self.end_headers()
            self.wfile.write(self.server.body)

        def log_message(self, *args):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as http:
        http.body, http.requests = CONTENT, 0
        monkeypatch.setattr(_real, "_URL", f"http://127.0.0.1:{http.server_port}/")
        monkeypatch.setattr(_real, "_SHA256", hashlib.sha256(CONTENT).hexdigest())
        threading.Thread(target=http.serve_forever, args=[0.01], daemon=True).start()
        yield http
        http.shutdown()


def test_downloads_once_and_mends_a_damaged_cache(server, tmp_path):
    X, y = fetch_vic_elec(data_home=tmp_path, return_X_y=True)
    assert y.tolist() == [100.5, 101.5]
    assert X["holiday"].tolist() == [0, 1]
    assert str(X.index[0]) == "2020-07-01 00:00:00+10:00"
    fetch_vic_elec(data_home=tmp_path)
    assert server.requests == 1
    (tmp_path / "vic_electricity.csv").write_bytes(CONTENT[:-9])
    assert fetch_vic_elec(data_home=tmp_path).target.equals(y)


def test_a_truncated_download_is_not_cached(server, tmp_path):
    server.body = CONTENT[:60]
    with pytest.raises(OSError, match="truncated"):
        fetch_vic_elec(data_home=tmp_path)
    assert not list(tmp_path.iterdir())


def test_no_network(monkeypatch, tmp_path):
    with socket.socket() as deaf:  # holds a port, and refuses every connection
        deaf.bind(("127.0.0.1", 0))
        monkeypatch.setattr(_real, "_URL", f"http://127.0.0.1:{deaf.getsockname()[1]}/")
        with pytest.raises(OSError, match="Check the network"):
            fetch_vic_elec(data_home=tmp_path)
        with pytest.raises(OSError, match="download_if_missing=False"):
            fetch_vic_elec(data_home=tmp_path, download_if_missing=False)


def test_the_real_file_matches_the_checksum(data_folder):
    frame = fetch_vic_elec(data_home=data_folder / "raw", download_if_missing=False).frame
    assert frame.shape == (52608, 3)
    assert set(frame.groupby(frame.index.date).size()) == {46, 48, 50}


def test_synthetic_load_is_seeded_and_says_what_it_is():
    first, again = (make_load(7, random_state=3)[1] for _ in range(2))
    assert first.equals(again)
    assert "synthetic" in first.name
