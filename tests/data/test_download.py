import hashlib
import socket
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

from voxmend.data import download


def test_a_failed_download_says_where_to_put_the_file_and_verifies_it(voxmend, monkeypatch):
    checksum = hashlib.sha256(b"good").hexdigest()
    Path("cremi.txt").write_text(f"a.hdf {checksum}\nb.hdf {checksum}\n")
    monkeypatch.setattr(download, "CHECKSUMS", Path())
    monkeypatch.setenv("VOXMEND_DATA", "store")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr("time.sleep", lambda _: None)
    first, second = (Path("store/cremi", name).absolute() for name in ("a.hdf", "b.hdf"))
    with socket.socket() as deaf:  # It is bound but does not listen, so it refuses.
        deaf.bind(("127.0.0.1", 0))
        address = f"http://127.0.0.1:{deaf.getsockname()[1]}/"
        monkeypatch.setattr(download, "ADDRESSES", {"cremi": address})
        said = voxmend("download", "cremi", fails=f"save it as {first}").err
        assert f"{address}a.hdf" in said
        assert "b.hdf" in said
        voxmend("train", "data=cremi", fails="Run `voxmend download cremi`")

        second.write_bytes(b"half")
        voxmend("download", "cremi", fails=f"{second} is damaged")
        assert second.read_bytes() == b"half"
        for path in (first, second):
            path.write_bytes(b"good")
        voxmend("download", "cremi")


def test_a_download_is_tried_again_and_others_can_read_it(monkeypatch):
    answers = [b"cut", b"good"]

    class Flaky(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200)
            self.end_headers()
            self.wfile.write(answers.pop(0))

    Path("cremi.txt").write_text(f"a.hdf {hashlib.sha256(b'good').hexdigest()}\n")
    monkeypatch.setattr(download, "CHECKSUMS", Path())
    monkeypatch.setenv("VOXMEND_DATA", "store")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr("time.sleep", lambda _: None)
    with HTTPServer(("127.0.0.1", 0), Flaky) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        address = f"http://127.0.0.1:{server.server_port}/"
        monkeypatch.setattr(download, "ADDRESSES", {"cremi": address})
        file = download.download("cremi") / "a.hdf"
        server.shutdown()
    assert file.read_bytes() == b"good"
    assert file.stat().st_mode == Path("cremi.txt").stat().st_mode
