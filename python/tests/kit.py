"""Builds wheels and venvs for the tests."""

import base64
import hashlib
import importlib
import subprocess
import sys
import sysconfig
import textwrap
import venv
import zipfile
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[2]

# A package that imports and inspects itself in every way that real ones do.
LIB = {
    "lib/__init__.py": """
        from __future__ import annotations
        import dataclasses, importlib, pickle, sys, typing
        from . import ring_a

        VERSION = "@VERSION@"

        class Unit: ...
        class Failure(Exception): ...

        @dataclasses.dataclass
        class Point:
            unit: Unit
            origin: typing.ClassVar[int] = 0

        def main():
            print("lib", VERSION)

        def late_statement():
            import lib.late
            return lib.late.VERSION

        def late_relative():
            from .later import VERSION
            return VERSION

        def late_by_name():
            return importlib.import_module("lib.latest").VERSION

        def own_module():
            return sys.modules[__name__].VERSION

        def own_metadata():
            import importlib.metadata
            return importlib.metadata.version("lib")

        def own_hints():
            return VERSION if typing.get_type_hints(Point)["unit"] is Unit else None

        def own_pickle():
            return VERSION if type(pickle.loads(pickle.dumps(Point(Unit())))) is Point else None

        def versions():
            late = late_statement, late_relative, late_by_name
            return {ask() for ask in (*late, own_module, own_metadata, own_hints, own_pickle)}
    """,
    "lib/ring_a.py": "from . import ring_b\nVERSION = '@VERSION@'",
    "lib/ring_b.py": "from . import ring_a\nimport lib.ring_a as again",
    "lib/late.py": "VERSION = '@VERSION@'",
    "lib/later.py": "VERSION = '@VERSION@'",
    "lib/latest.py": "VERSION = '@VERSION@'",
    "lib/only_@DIGITS@.py": "",
    "lib/data.txt": "data @VERSION@",
    "@INFO@/entry_points.txt": "[console_scripts]\nlib-tool = lib:main",
}

# Like many real extension modules, it imports its own package from C and can be initialised only
# once.
EXTENSION = """
#include <Python.h>
static PyObject *late(PyObject *self, PyObject *_) { return PyImport_ImportModule("TOP.late"); }
static PyMethodDef methods[] = {{"import_late", late, METH_NOARGS}, {NULL}};
static struct PyModuleDef definition = {PyModuleDef_HEAD_INIT, "NAME", NULL, 0, methods};
PyMODINIT_FUNC PyInit_LAST(void) {
    static int runs;
    if (runs++) return PyErr_Format(PyExc_ImportError, "cannot load twice");
    PyObject *module = PyModule_Create(&definition);
    PyObject *package = PyImport_ImportModule("TOP");
    if (!package) PyErr_Clear(); /* Python 3.13 runs this in the main interpreter. */
    else PyModule_AddObject(module, "package", package);
    PyModule_AddStringConstant(module, "VERSION", "RELEASE");
    PyImport_AddModule("NAME.inner");
    return module;
}
"""


def write_wheel(directory, release, files=None, requires=()):
    """Write the wheel of `release`, such as "lib 1.0". By default it has one module."""
    name, version = release.split()
    info = f"{name}-{version}.dist-info"
    headers = [f"Name: {name}", f"Version: {version}", *(f"Requires-Dist: {it}" for it in requires)]
    files = {
        **({f"{name}.py": "VERSION = '@VERSION@'"} if files is None else files),
        f"{info}/METADATA": "\n".join(["Metadata-Version: 2.1", *headers, ""]),
        f"{info}/WHEEL": "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
    }

    def fill(text):
        text = text.replace("@VERSION@", version).replace("@DIGITS@", version.replace(".", ""))
        return textwrap.dedent(text.replace("@INFO@", info))

    wheel, record = Path(directory, f"{name}-{version}-py3-none-any.whl"), ""
    with zipfile.ZipFile(wheel, "w") as archive:
        for path, content in files.items():
            data = content if isinstance(content, bytes) else fill(content).encode()
            archive.writestr(fill(path), data)
            digest = base64.urlsafe_b64encode(hashlib.sha256(data).digest()).decode().rstrip("=")
            record += f"{fill(path)},sha256={digest},{len(data)}\n"
        archive.writestr(f"{info}/RECORD", f"{record}{info}/RECORD,,\n")
    return wheel


class World:
    """A directory with an index of wheels, a working directory, and the host's packages."""

    def __init__(self, root):
        self.root = root
        self.host_modules = set()
        for name in ("home", "host", "tmp", "wheels", "work"):
            self.path(name).mkdir()

    def path(self, *parts):
        return self.root.joinpath(*parts)

    def write(self, path, text):
        self.path(path).parent.mkdir(parents=True, exist_ok=True)
        self.path(path).write_text(textwrap.dedent(text))
        return self.path(path)

    def publish(self, release, files=None, requires=()):
        return write_wheel(self.path("wheels"), release, files, requires)

    def publish_lib(self, version):
        return self.publish(f"lib {version}", LIB)

    def install_in_host(self, wheel):
        """Unpack a wheel where the test's own process finds it."""
        with zipfile.ZipFile(wheel) as archive:
            archive.extractall(self.path("host"))
            self.host_modules |= {it[:-3] for it in archive.namelist() if it.endswith(".py")}
        importlib.invalidate_caches()

    def extension(self, name, version):
        """Compile the extension module `name`, and return it as files for a wheel."""
        words = {"NAME": name, "LAST": name.split(".")[-1], "TOP": name.split(".")[0]}
        source = EXTENSION.replace("RELEASE", version)
        for word, value in words.items():
            source = source.replace(word, value)
        output = self.path("extension.so")
        line = ["cc", "-shared", "-fPIC", "-I", sysconfig.get_path("include"), "-o", output]
        line += ["-undefined", "dynamic_lookup"] if sys.platform == "darwin" else []
        subprocess.run([*line, "-xc", "-"], input=source, text=True, check=True)
        return {
            name.replace(".", "/") + sysconfig.get_config_var("EXT_SUFFIX"): output.read_bytes()
        }

    def python(self, **options):
        """Return the Python of a venv that has only pipjet."""
        import pipjet

        directory = self.path("venv")
        if not directory.exists():
            venv.create(directory, symlinks=True, **options)
            (site_packages,) = directory.glob("lib/*/site-packages")
            (site_packages / "pipjet").symlink_to(Path(pipjet.__file__).parent)
            (directory / "bin/pipjet").symlink_to(pipjet.find_program())
        return directory / "bin/python"

    def run(self, code):
        """Run a script in that venv, with `pipjet` imported and every warning an error."""
        script = self.write("work/script.py", "import pipjet\n" + textwrap.dedent(code))
        done = subprocess.run([self.python(), "-Werror", script], capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return done
