"""Runs one file of cases through pip and pipjet: `differential.py NAME DIRECTORY`.

pip's results are cached in DIRECTORY, under a hash of everything that affects them.
"""

from __future__ import annotations

import hashlib
import json
import os
import sys
import sysconfig
import zipfile
from pathlib import Path

import cases
import tools
from compare import Result, differences
from directory import Directory, with_placeholders, without_placeholders


def main(name: str, cache_dir: str) -> None:
    tools.preload_pip()
    directory, problems = Directory(), []
    all_cases, basis = list(cases.read(name)), fingerprint(directory)
    for case in all_cases:
        key = hashlib.sha256(repr((basis, case.line, case.files, case.stdin)).encode())
        pip = by_pip(case, directory, Path(cache_dir, key.hexdigest()))
        found = differences(case.split()[1], pip, run(tools.start_pipjet, case, directory))
        for aspect in sorted(case.differs ^ found.keys()):
            description = found.get(aspect, "It is listed as differing, but does not.")
            problems.append(f"$ {case.line}\n[{aspect}]\n{description}\n")
    print(len(all_cases), "cases")
    sys.exit("\n".join(problems) or None)


def fingerprint(directory: Directory) -> str:
    here = Path(__file__).parent
    sources = ["../fixture.rs", "tools.py", "directory.py"]
    machine = [Path("/etc/pip.conf"), Path("/etc/xdg/pip/pip.conf")]
    facts = (
        tools.import_pip("pip").__version__,
        sys.version,
        tuple(os.uname()),
        [(here / source).read_bytes() for source in sources],
        [path.stat().st_mtime for path in machine if path.exists()],
        sorted(it for it in directory.start.items() if it[0].startswith(("links/", "project/"))),
    )
    return repr(facts)


def by_pip(case: cases.Case, directory: Directory, file: Path) -> Result:
    # These commands list packages in directory order, which differs between fixtures, so their
    # results cannot be cached.
    if {"inspect", "check"} & set(case.split()[1]):
        return run(tools.start_pip, case, directory)
    if not file.exists():
        file.parent.mkdir(parents=True, exist_ok=True)
        draft = file.with_suffix(f".{os.getpid()}")
        draft.write_text(json.dumps(run(tools.start_pip, case, directory)))
        draft.replace(file)
    return Result(*json.loads(file.read_text()))


def run(start: tools.Start, case: cases.Case, directory: Directory) -> Result:
    for name, text in dict(case.files).items():
        write(
            name.replace("<SITE>", sysconfig.get_path("purelib")),
            without_placeholders(text).encode("utf-8", "surrogateescape"),
        )
    given, arguments = case._replace(line=without_placeholders(case.line)).split()
    env_vars = {name: it for name, it in {**os.environ, **given}.items() if it != "-"}
    status, stdout, stderr = tools.run(start, arguments, env_vars, case.stdin)
    return Result(
        status, with_placeholders(stdout), with_placeholders(stderr), directory.take_changes()
    )


def write(name: str, content: bytes) -> None:
    path, _, member = name.partition("!")
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    if member:
        with zipfile.ZipFile(path, "a") as archive:
            archive.writestr(zipfile.ZipInfo(member), content)
    else:
        Path(path).write_bytes(content)


if __name__ == "__main__":
    main(*sys.argv[1:])
