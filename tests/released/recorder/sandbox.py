"""The directory, venv and package index in which the released program is run."""

import hashlib
import http.server
import os
import shlex
import shutil
import subprocess
import sys
import tarfile
import threading
import venv
from pathlib import Path

import inputs

# Scripts and bytecode hold their own absolute path, so the directory has the same name everywhere.
ROOT = Path("/tmp/pipjet-recording")
# Cache keys hold URLs, and a loopback port differs from run to run. The index therefore has this
# reserved host name, which is never looked up: a proxy on loopback responds for it.
HOST = "index.test"
SERIES = "{}.{}".format(*sys.version_info)


class Proxy(http.server.BaseHTTPRequestHandler):
    """Serves `ROOT/index`, as `serve_index` in `../sandbox.rs` does."""

    def do_GET(self):
        path = ROOT / "index" / self.path.partition(f"//{HOST}/")[2]
        page = path.is_dir()
        path = path / "index.html" if page else path
        if not path.is_file():
            return self.send_error(404)
        body = path.read_bytes()
        self.send_response(200)
        self.send_header("Content-Type", "text/html" if page else "application/octet-stream")
        self.send_header("Content-Length", str(len(body)))
        self.send_header("Cache-Control", "no-cache")
        self.send_header("ETag", f'"{hashlib.sha256(body).hexdigest()}"')
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


class Sandbox:
    def __init__(self, binary):
        self.source_binary = binary
        self.binary = ROOT / "pipjet"
        self.venv = ROOT / "venv"
        self.site_packages = self.venv / f"lib/python{SERIES}/site-packages"
        self.cache = ROOT / "home/.cache/pipjet"

    def __enter__(self):
        os.umask(0o022)
        ROOT.mkdir()
        shutil.copy(self.source_binary, self.binary)
        self.proxy = http.server.ThreadingHTTPServer(("127.0.0.1", 0), Proxy)
        threading.Thread(target=self.proxy.serve_forever, daemon=True).start()
        self.env = {
            "HOME": str(ROOT / "home"),
            "LANG": "C.UTF-8",
            "PATH": f"{self.venv}/bin:/usr/bin:/bin",
            "PIP_CONFIG_FILE": os.devnull,
            "PIP_INDEX_URL": f"http://{HOST}/simple/",
            "PIP_PROXY": f"http://127.0.0.1:{self.proxy.server_port}",
            "PIP_TRUSTED_HOST": HOST,
            "VIRTUAL_ENV": str(self.venv),
        }
        self.reset()
        return self

    def __exit__(self, *_):
        self.proxy.shutdown()
        shutil.rmtree(ROOT)

    def reset(self):
        """Start again with the inputs, an empty venv and an empty cache."""
        for path in ROOT.iterdir():
            if path != self.binary:
                shutil.rmtree(path) if path.is_dir() else path.unlink()
        (ROOT / "home").mkdir()
        inputs.write(ROOT)
        venv.create(self.venv, symlinks=True)

    def attempt(self, line, env=None, wrapper=()):
        command = [*wrapper, self.binary, *shlex.split(line)]
        streams = {"stdin": subprocess.DEVNULL, "capture_output": True, "text": True}
        return subprocess.run(command, env={**self.env, **(env or {})}, cwd=ROOT, **streams)

    def run(self, line, env=None):
        result = self.attempt(line, env)
        assert result.returncode == 0, f"{line}\n{result.stdout}{result.stderr}"
        return result.stdout


def archive(target, directory, names, exclude=lambda _: False):
    """Write a tar file, which unlike git keeps modification times, modes and empty directories."""

    def anonymous(member):
        member.uid, member.gid, member.uname, member.gname = 0, 0, "", ""
        return None if exclude(member.name) else member

    with tarfile.open(target, "w", format=tarfile.GNU_FORMAT) as tar:
        for name in names:
            tar.add(directory / name, name, filter=anonymous)
