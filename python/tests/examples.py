"""Runs the examples of docs/python-api.md, each as a script of its own.

As a program, it runs all of them on the Python that runs it, which must have pipjet installed.
"""

import re
import subprocess
import sys
import tempfile
from pathlib import Path

PAGE = (Path(__file__).resolve().parents[2] / "docs/python-api.md").read_text()


def blocks(language):
    return re.findall(rf"^```{language}\n(.*?)^```$", PAGE, re.DOTALL | re.MULTILINE)


def run(example, python, directory):
    """Run an example beside the page's `pyproject.toml`. Return whether this Python supports it."""
    (project,) = blocks("toml")
    Path(directory, "pyproject.toml").write_text(project)
    Path(directory, "example.py").write_text(example)
    done = subprocess.run([python, "example.py"], cwd=directory, capture_output=True, text=True)
    if "subinterpreter" in example and sys.version_info < (3, 12):
        assert "SubinterpreterError" in done.stderr, done.stderr
        return False
    # An exception in a thread leaves the status at zero.
    assert done.returncode == 0 and "Traceback" not in done.stderr, example + done.stderr
    return True


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        ran = [run(example, sys.executable, scratch) for example in blocks("python")]
    print(f"{sum(ran)} of {len(ran)} examples ran" + ("" if all(ran) else "; the rest need 3.12"))
