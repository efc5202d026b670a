"""Has the released program write each stored format, and saves the result."""

import shutil
import signal
import subprocess
import sys
from pathlib import Path

import inputs
from sandbox import HOST, ROOT, archive

KILL_ON_CHANGE = Path(__file__).resolve().parents[2] / "kit/kill_on_change.py"


def record(sandbox, fixtures):
    for record_format in (inputs_only, cache, environment, journals, bundles, lock_files):
        sandbox.reset()
        record_format(sandbox, fixtures)


def inputs_only(_sandbox, fixtures):
    archive(fixtures / "inputs.tar", ROOT, inputs.NAMES)


def cache(sandbox, fixtures):
    sandbox.run("install app[web]==1.0 built")
    sandbox.run(f"install --no-index -f http://{HOST}/links/ unhashed md5")
    sandbox.run("download --no-deps -d saved lib==2.0")
    sandbox.run("lock -o - resolved")
    sandbox.run("provide server")

    inputs.write_files(ROOT / "origin", inputs.source_tree("cloned"))
    identity = "-c user.name=Tester -c user.email=tester@example.org"
    script = f"git init -qb main; git add .; git {identity} commit -qm first; git rev-parse HEAD"
    commit = subprocess.check_output(["sh", "-ec", script], cwd=ROOT / "origin", env=sandbox.env)
    requirement = f"cloned @ git+https://{HOST}/origin@{commit.decode().strip()}"
    (ROOT / "home/.gitconfig").write_text(f'[url "file://{ROOT}/"]\ninsteadOf = https://{HOST}/\n')
    sandbox.run(f"install '{requirement}'")
    (fixtures / "git-requirement.txt").write_text(f"{requirement}\n")

    def exclude(path):
        # An interpreter's entry holds the path and inode of this machine's Python, and so do the
        # `bin` directory and `pyvenv.cfg` of a cached environment.
        return path.startswith("interpreters-") or path.endswith(("/venv/bin", "/pyvenv.cfg"))

    buckets = sorted(path.name for path in sandbox.cache.iterdir())
    archive(fixtures / "cache.tar", sandbox.cache, buckets, exclude)


def environment(sandbox, fixtures):
    sandbox.run("install --link-mode copy app==1.0")
    # Each of these is recorded as an install reason: an extra, and a dependency that is requested
    # after it was installed.
    sandbox.run("install --link-mode copy app[web]==1.0 lib")
    sandbox.run("shim")
    archive_venv(sandbox, fixtures / "environment.tar")


def journals(sandbox, fixtures):
    """Kill an upgrade as it places the new script, and another as it deletes the old package."""
    moments = {
        "journal": ("create", sandbox.venv / "bin"),
        "committed": ("delete", sandbox.site_packages / "app"),
    }
    for state, (event, directory) in moments.items():
        sandbox.reset()
        sandbox.run("install --link-mode copy app==1.0")
        wrapper = [sys.executable, KILL_ON_CHANGE, event, directory]
        result = sandbox.attempt("install --link-mode copy app==2.0 server", wrapper=wrapper)
        assert result.returncode == -signal.SIGKILL, result
        assert (sandbox.site_packages / ".pipjet-transaction" / state).exists()
        name = "before" if state == "journal" else "after"
        archive_venv(sandbox, fixtures / f"killed-{name}-commit.tar")


def bundles(sandbox, fixtures):
    sandbox.run("bundle -o wheels.pybundle app[web]==1.0 built --override overrides.txt")
    sandbox.run("bundle -o sources.pybundle --source built")
    for name in ("wheels.pybundle", "sources.pybundle"):
        shutil.copy(ROOT / name, fixtures)


def lock_files(sandbox, fixtures):
    sandbox.run("lock app[web]==1.0 built")
    sandbox.run("lock --group web -o pylock.web.toml")
    for name in ("pylock.toml", "pylock.web.toml"):
        shutil.copy(ROOT / name, fixtures)


def archive_venv(sandbox, target):
    """Save what pipjet wrote, without the parts that `venv` made for this machine's Python."""

    def exclude(path):
        return path.lower().startswith(("bin/python", "bin/activate"))

    archive(target, sandbox.venv, ["bin", "lib", "share"], exclude)
