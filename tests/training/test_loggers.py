"""W&B against a mock of a private server, in a process of its own, since wandb keeps state."""

import base64
import json
import os
import subprocess
import sys
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow

PROGRAM = """
import os, sys, wandb
from voxmend.cli import main

def train(folder, **environment):
    print("Now", folder, file=sys.stderr)
    os.environ.update(environment)
    main(["train", "scale=smoke", "logger=wandb", "run_dir=" + folder])
    wandb.teardown()

train("online")
train("told", WANDB_MODE="offline")
train("refused", WANDB_MODE="online", WANDB_API_KEY="b" * 40)
"""


class Server(BaseHTTPRequestHandler):
    """Gives every query the same answer, which holds whatever a run needs. Files are refused."""

    def do_POST(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        is_known = self.headers["Authorization"] == self.server.login
        self.server.bodies.append(body)
        project = {"id": "p", "name": "voxmend", "entity": {"id": "e", "name": "lab"}}
        run = {"id": "r", "name": "r", "displayName": "r", "project": project}
        data = {
            "viewer": {"id": "v", "entity": "lab", "username": "lab", "flags": "{}"},
            "upsertBucket": {"bucket": run, "inserted": True},
            "project": None,
            "serverInfo": {"features": []},
        }
        answer = json.dumps({"data": data}).encode()
        is_upload = b"createArtifact" in body or b"createRunFiles" in body
        self.send_response(401 if not is_known else 400 if is_upload else 200)
        self.send_header("Content-Length", str(len(answer)))
        self.end_headers()
        self.wfile.write(answer)

    def log_message(self, *_):
        pass


@pytest.fixture
def server():
    with ThreadingHTTPServer(("127.0.0.1", 0), Server) as server:
        server.bodies = []
        server.login = "Basic " + base64.b64encode(b"api:" + b"a" * 40).decode()
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server
        server.shutdown()


def test_a_login_to_a_private_server_is_used(server, tmp_path):
    kept = {k: v for k, v in os.environ.items() if not k.startswith(("WANDB", "NETRC", "XDG"))}
    own = {"HOME": str(tmp_path), "WANDB_ERROR_REPORTING": "false", "no_proxy": "127.0.0.1"}

    def run(*words):
        command = [sys.executable, *words]
        done = subprocess.run(
            command, env=kept | own, input="", capture_output=True, text=True, timeout=200
        )
        assert done.returncode == 0, done.stderr
        return done.stderr

    run("-m", "wandb", "login", f"--host=http://127.0.0.1:{server.server_port}", "a" * 40)
    _, online, told, refused = run("-c", PROGRAM).split("Now ")
    assert "logging offline" not in online + told
    assert not list(Path("online").glob("wandb/offline-run-*"))
    assert any(b"val/psnr" in body for body in server.bodies)
    assert "logging offline" in refused
    for folder in ("told", "refused"):
        assert list(Path(folder).glob("wandb/offline-run-*"))
