"""The downloader, against a server on loopback."""

import hashlib
import io
import tarfile
import threading
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, HTTPServer
from types import SimpleNamespace

import pytest

import qm9quad
from qm9quad import InputError
from qm9quad.loading import qm9

RECORD = "1\ngdb {0}" + "\t{0}" * 15 + "\nC 0 0 0 0\n1.5\n[C]\t[C]\nInChI=1S/C\tInChI=1S/C\n"


def archive():
    packed = io.BytesIO()
    with tarfile.open(fileobj=packed, mode="w:bz2") as tar:
        for index in (1, 2, 3):
            entry, data = (
                tarfile.TarInfo(f"dsgdb9nsd_{index:06}.xyz"),
                RECORD.format(index).encode(),
            )
            entry.size = len(data)
            tar.addfile(entry, io.BytesIO(data))
    return packed.getvalue()


FILES = {"ARCHIVE": archive(), "UNCHARACTERIZED": b"List of 133885\n#  Index\n     2   C  C\n"}


@pytest.fixture
def faults(cache, monkeypatch):
    """What goes wrong with each next request for the archive."""
    queue = []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            body = FILES[self.path[1:]]
            fault = queue.pop(0) if queue and self.path == "/ARCHIVE" else None
            if fault == "moved":
                self.send_response(302)
                self.send_header("Location", self.path)
                self.end_headers()
                return
            if fault == "long":
                body, fault = body * 2, None
            self.send_response(fault if isinstance(fault, int) else 200)
            self.send_header("Content-Length", "0" if isinstance(fault, int) else str(len(body)))
            self.end_headers()
            self.wfile.write({None: body, "cut": body[:50], "wrong": body[::-1]}.get(fault, b""))

        def log_message(self, *_):
            pass

    server = HTTPServer(("127.0.0.1", 0), Handler)
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    for name, data in FILES.items():
        url = f"http://127.0.0.1:{server.server_port}/{name}"
        sha256 = hashlib.sha256(data).hexdigest()
        monkeypatch.setattr(qm9, name, replace(getattr(qm9, name), url=url, sha256=sha256))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(qm9, "_qm9pack_tables", list)
    monkeypatch.setattr("pooch.core.time", SimpleNamespace(sleep=lambda seconds: None))
    yield queue
    server.shutdown()
    server.server_close()


def test_a_download_is_retried_converted_and_then_cached(faults, capfd):
    faults += [403, "cut", "moved"]
    assert qm9quad.load("qm9").properties["alpha"].to_dict() == {"gdb_1": 1, "gdb_3": 3}
    faults += [403] * 3
    assert len(qm9quad.load("qm9")) == 2
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        (202, "checksum"),
        (403, "403"),
        ("cut", "IncompleteRead"),
        ("wrong", "checksum"),
        ("long", "checksum"),
    ],
)
def test_a_failed_download_caches_nothing_and_names_the_other_ways(fault, cause, faults, cache):
    faults += [fault] * 3
    with pytest.raises(InputError, match=rf"(?s){cause}.*install qm9pack.*--archive PATH"):
        qm9quad.fetch()
    assert [p.name for p in cache.rglob("*") if p.is_file() and p.stat().st_size] == [
        "uncharacterized.txt"
    ]


def test_an_archive_fetched_by_hand(faults, tmp_path):
    (tmp_path / "q.tar.bz2").write_bytes(FILES["ARCHIVE"])
    with pytest.raises(InputError, match=r"uncharacterized\.txt does not exist"):
        qm9quad.fetch(tmp_path / "q.tar.bz2")
    (tmp_path / "uncharacterized.txt").write_bytes(FILES["UNCHARACTERIZED"])
    faults += [403] * 3
    qm9quad.fetch(tmp_path / "q.tar.bz2")
    assert qm9quad.load("qm9").ids == ["gdb_1", "gdb_3"]


def test_qm9packs_tables_with_their_bare_points(faults, tmp_path, monkeypatch):
    row = """x,9,"F",i,2,s,"['F','H']","[[0.,0.,1.],[0.,0.,0.1]]",m,f""" + ",1." * 15
    (tmp_path / "part.csv").write_text(f"header\n{row}\n")
    monkeypatch.setattr(qm9, "_qm9pack_tables", lambda: [tmp_path / "part.csv"])
    read = qm9quad.load("qm9")
    assert (read.ids, read.formulas, read[0].get_distance(0, 1)) == (["gdb_9"], ["FH"], 0.9)


def test_the_packaged_sample_is_like_qm9():
    labels = qm9quad.load("qm9-sample").properties
    assert len(labels) == 10_000
    for name, mean in {"alpha": 75.281185, "mu": 2.67295286, "U0": -410.819448}.items():
        assert abs(labels[name].mean() - mean) < 3 * labels[name].sem()
