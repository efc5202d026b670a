"""Records what a release offers and writes, as fixtures for the `released` suite.

To add a release, check out its commit in a directory of its own, run `cargo build --release`
there, and then run this from the current checkout, on Linux:

    python3 -B tests/released/recorder/record.py CHECKOUT/target/release/pipjet CHECKOUT COMMIT

That writes `tests/released/COMMIT/`, which the suite finds by itself. Commit it, and never change
or remove the directory of an earlier release. First extend `outputs.py` with any new
machine-readable output and `stored.py` with any new stored format. `cargo xtask tidy` then checks
that the fixtures name no directory of this machine: the archives are uncompressed so that it can.
"""

import json
import platform
import shutil
import subprocess
import sys
from pathlib import Path

import interface
import outputs
import stored
from sandbox import Sandbox

SUITE = Path(__file__).resolve().parents[1]


def main():
    binary, checkout, commit = sys.argv[1:]
    checkout, fixtures = Path(checkout).resolve(), SUITE / commit
    fixtures.mkdir()

    def save(name, value):
        (fixtures / name).write_text(json.dumps(value, indent=1) + "\n")

    def save_rows(name, rows):
        lines = ",\n".join(json.dumps(row) for row in rows)
        (fixtures / name).write_text(f"[\n{lines}\n]\n")

    try:
        with Sandbox(Path(binary)) as sandbox:
            commands = interface.commands(sandbox)
            save_rows("commands.json", commands)
            save_rows("options.json", interface.options(sandbox, commands))
            save_rows("error-codes.json", interface.error_codes(checkout))
            save("outputs.json", outputs.record(sandbox))
            stored.record(sandbox, fixtures)
        describe = [sys.executable, "-B", SUITE / "python_api.py", "describe", checkout / "python"]
        save_rows("python-api.json", json.loads(subprocess.check_output(describe)))
        series, libc = "{}.{}".format(*sys.version_info), " ".join(platform.libc_ver())
        save("host.json", {"python": series, "platform": f"{platform.machine()} {libc}"})
    except BaseException:
        shutil.rmtree(fixtures)
        raise


if __name__ == "__main__":
    main()
