"""Runs pip's install command on each case of `cases.json`, and prints the results as JSON.

All cases run in this one process, since starting pip takes longer than a case does. The pipjet
binary, which is the only argument, is run with the same command lines.
"""

from __future__ import annotations

import contextlib
import importlib
import io
import json
import os
import re
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path
from typing import Any

commands: Any = importlib.import_module("pip._internal.commands")
resolver: Any = importlib.import_module("pip._internal.resolution.resolvelib.resolver")

WHEEL = "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n"
CONFLICT_LINE = r"Cannot install .*|The user requested .*|\S+ \S+ depends on .*"
FIELDS = {"python": "Requires-Python", "extra": "Provides-Extra"}


class Package:
    """One line of a case: `NAME VERSION FLAGS | REQUIREMENT | ...`."""

    def __init__(self, line: str) -> None:
        head, *requirements = (part.strip() for part in line.split("|"))
        self.name, version, *flags = head.split()
        self.stem = f"{self.name}-{version}"
        self.yanked = "yanked" in flags
        lines = ["Metadata-Version: 2.1", f"Name: {self.name}", f"Version: {version}"]
        for key, _, value in (flag.partition("=") for flag in flags if "=" in flag):
            lines.append(f"{FIELDS[key]}: {value}")
        lines += [f"Requires-Dist: {requirement}" for requirement in requirements]
        self.metadata = "\n".join(lines) + "\n"

    def write_wheel(self, directory: Path) -> str:
        directory.mkdir(parents=True, exist_ok=True)
        name = f"{self.stem}-py3-none-any.whl"
        with zipfile.ZipFile(directory / name, "w") as wheel:
            wheel.writestr(f"{self.stem}.dist-info/METADATA", self.metadata)
            wheel.writestr(f"{self.stem}.dist-info/WHEEL", WHEEL)
        return name


def write_case(case: dict[str, list[str]], root: Path) -> None:
    for package in map(Package, case["index"]):
        directory = root / "index" / package.name
        yanked = ' data-yanked=""' if package.yanked else ""
        anchor = f'<a href="{package.write_wheel(directory)}"{yanked}></a>\n'
        with (directory / "index.html").open("a") as page:
            page.write(anchor)
    for package in map(Package, case["links"]):
        package.write_wheel(root / "links")
    for package in map(Package, case["installed"]):
        directory = root / "site" / f"{package.stem}.dist-info"
        directory.mkdir(parents=True)
        (directory / "METADATA").write_text(package.metadata)
    (root / "requirements.txt").write_text("\n".join(case["install"]))
    (root / "constraints.txt").write_text("\n".join(case["constraints"]))


def command_line(case: dict[str, list[str]], root: Path) -> list[str]:
    arguments = ["--dry-run", "--report", "report.json", "-i", (root / "index").as_uri()]
    arguments += ["--no-cache-dir", "--disable-pip-version-check"]
    # Loading the system's certificates would take most of the time.
    arguments += ["--use-deprecated=legacy-certs"]
    arguments += ["-c", "constraints.txt", *case["options"]]
    takes_no_file = "--only-deps" in case["options"]
    return arguments + (case["install"] if takes_no_file else ["-r", "requirements.txt"])


def reported(root: Path) -> list[str]:
    report = json.loads((root / "report.json").read_text())
    (root / "report.json").unlink()
    return ["{name} {version}".format(**it["metadata"]) for it in report["install"]]


def run_pipjet(program: str, arguments: list[str], root: Path) -> dict[str, Any]:
    command = [program, "--python", sys.executable, "install", *arguments]
    command += ["--cache-dir", str(root.parent / "cache")]
    env_vars = {**os.environ, "PYTHONPATH": str(root / "site")}
    run = subprocess.run(command, cwd=root, env=env_vars, capture_output=True, text=True)
    assert run.returncode in (0, 1), run.stderr
    return {"error": run.stderr} if run.returncode else {"pinned": reported(root)}


def run_pip(arguments: list[str], root: Path) -> dict[str, Any]:
    output, errors = io.StringIO(), io.StringIO()
    os.chdir(root)
    sys.path.insert(0, str(root / "site"))
    with contextlib.redirect_stdout(output), contextlib.redirect_stderr(errors):
        status = commands.create_command("install").main(arguments)
    del sys.path[0]
    os.chdir(root.parent)
    if status != 0:
        report = re.findall(CONFLICT_LINE, errors.getvalue() + output.getvalue())
        conflict = [
            line.replace(root.as_uri(), "file://").replace(str(root), "") for line in report
        ]
        return {"error": errors.getvalue().rpartition("ERROR: ")[2], "conflict": conflict}
    log = output.getvalue().replace(root.as_uri(), "file://")
    return {"pinned": reported(root), "install_order": list(install_order), "log": progress(log)}


def progress(log: str) -> list[str]:
    """The lines about candidates, without the paths that only pip's side has."""
    log = re.sub(r"(?m)^Processing \S+", "Processing", log).replace(" in ./site", "")
    starts = ("Processing", "Requirement already satisfied", "Ignoring")
    return [line for line in log.splitlines() if line.startswith(starts)]


install_order: list[str] = []
real_resolve = resolver.Resolver.resolve


def resolve_and_order(self: object, *args: object, **kwargs: object) -> object:
    """A dry run stops before pip works out its install order, so compute it here."""
    resolved = real_resolve(self, *args, **kwargs)
    ordered = resolver.Resolver.get_installation_order(self, resolved)
    install_order[:] = ["{name} {version}".format_map(it.metadata) for it in ordered]
    return resolved


def main() -> None:
    resolver.Resolver.resolve = resolve_and_order
    outcomes = []
    for case in json.loads(Path("cases.json").read_text()):
        with tempfile.TemporaryDirectory(dir=Path.cwd()) as directory:
            root = Path(directory)
            text = json.dumps(case).replace("file:///links", (root / "links").as_uri())
            localized = json.loads(text)
            write_case(localized, root)
            arguments = command_line(localized, root)
            binary = run_pipjet(sys.argv[1], arguments, root)
            outcomes.append({"pip": run_pip(arguments, root), "binary": binary})
    json.dump(outcomes, sys.stdout)


main()
