"""Describe this interpreter to pipjet, as NUL-terminated ``key=value`` records.

It runs under ``-S`` and does the work of ``site`` without adding any site directory, so the output
does not depend on what is installed and can be cached. Start-up time matters: ``json``, ``re``
and ``platform`` would double it.
"""

from __future__ import annotations

import os
import site
import sys

if sys.flags.no_site:
    site.removeduppaths()
STDLIB_PATH = sys.path[:]

if sys.flags.no_site:
    # Let site detect the venv and the user site, but stop it from reading site directories. This
    # comes first because sysconfig records the prefix on import.
    for step in ("addsitepackages", "addusersitepackages"):
        setattr(site, step, lambda known_paths=None, *_, **__: known_paths)
        # From 3.15 on, main() calls the methods of this class and not those functions.
        if hasattr(site, "StartupState"):
            setattr(site.StartupState, step, lambda *_, **__: None)
    site.main()

import sysconfig  # noqa: E402

BASE_PLACEHOLDER = sys.argv[2]
VERSION = f"{sys.version_info[0]}.{sys.version_info[1]}"
IS_64_BIT = sys.maxsize > 2**32
MANYLINUX_ARCHES = ("x86_64", "aarch64", "ppc64", "ppc64le", "s390x", "loongarch64", "riscv64")
LEGACY_MANYLINUX = {(2, 5): "manylinux1", (2, 12): "manylinux2010", (2, 17): "manylinux2014"}

records: list[str] = []


def emit(key: str, *values: object) -> None:
    records.extend(f"{key}={value}" for value in values)


def main() -> None:
    emit_identity()
    emit_markers()
    emit_paths()
    emit_schemes()
    emit_venv_layout()
    emit_abi()
    emit_platform()
    sys.stdout.buffer.write(os.fsencode("\0".join(["", "pipjet-answer", *records, ""])))


def in_venv() -> bool:
    return sys.prefix != sys.base_prefix


def emit_identity() -> None:
    emit("executable", sys.executable)
    emit("base-executable", base_executable())
    emit("prefix", sys.prefix)
    emit("venv", in_venv())
    emit("version", "{}.{}.{}".format(*sys.version_info))
    emit("banner", sys.version)
    emit("magic", int.from_bytes(sys.modules["_frozen_importlib_external"].MAGIC_NUMBER, "little"))
    emit("cache-tag", sys.implementation.cache_tag)
    emit("watched-file", sysconfig.__file__)


def base_executable() -> str:
    known: str = getattr(sys, "_base_executable", sys.executable)
    if not in_venv():
        return known
    home = getattr(sys, "_home", None) or os.path.join(sys.base_prefix, "bin")
    names = (f"python{VERSION}", os.path.basename(sys.executable))
    for path in (known, os.path.realpath(known), *(os.path.join(home, name) for name in names)):
        directory = os.path.dirname(path)
        if os.path.isfile(path) and not os.path.samefile(os.path.dirname(directory), sys.prefix):
            return path
    return known


def emit_markers() -> None:
    implementation = sys.implementation
    major, minor, micro, level, serial = implementation.version
    suffix = "" if level == "final" else f"{level[0]}{serial}"
    title = {"cpython": "CPython", "pypy": "PyPy"}.get(implementation.name)
    system, _, release, version, machine = os.uname()
    if title is None or sys.platform in ("android", "ios"):
        import platform

        title = platform.python_implementation()
        system, release = platform.system(), platform.release()
    emit("implementation_name", implementation.name)
    emit("implementation_version", f"{major}.{minor}.{micro}{suffix}")
    emit("os_name", os.name)
    emit("platform_machine", machine)
    emit("platform_python_implementation", title)
    emit("platform_release", release)
    emit("platform_system", system)
    emit("platform_version", version)
    emit("python_full_version", sys.version.split()[0])
    emit("python_version", VERSION)
    emit("sys_platform", sys.platform)


def emit_paths() -> None:
    own = site.getsitepackages([sys.prefix]) if in_venv() else []
    stdlib = sysconfig.get_path("stdlib")
    emit("stdlib", stdlib)
    emit("stdlib-path", *STDLIB_PATH)
    emit("customizes-path", customizes_path())
    emit("venv-site", *own)
    emit("system-site", *(path for path in site.getsitepackages() if path not in own))
    emit("user-site", site.getusersitepackages())
    emit("uses-user-site", bool(site.ENABLE_USER_SITE))
    emit(
        "watched-file",
        os.path.join(stdlib, "sitecustomize.py"),
        os.path.join(stdlib, "_manylinux.py"),
    )
    emit("stdlib-modules", " ".join(name for name in stdlib_modules() if name[:1] != "_"))


def customizes_path() -> bool:
    """Whether start-up changes sys.path by more than the site directories and their .pth files."""
    try:
        with open(sys.modules["sitecustomize"].__file__ or "", "rb") as file:
            code = file.read()
    except (AttributeError, KeyError, OSError):
        code = b""
    return sys.path != STDLIB_PATH or b"sys.path" in code or b"addsitedir" in code


def stdlib_modules() -> list[str]:
    names = set(getattr(sys, "stdlib_module_names", ()))
    if not names:
        files = [name for path in filter(os.path.isdir, sys.path) for name in os.listdir(path)]
        names = {name.partition(".")[0] for name in (*files, *sys.builtin_module_names)}
    return sorted(filter(str.isidentifier, names))


def emit_schemes() -> None:
    # Use distutils before 3.10, as pip does: Linux distributions patched it but not sysconfig.
    use_sysconfig = getattr(sysconfig, "_PIP_USE_SYSCONFIG", sys.version_info >= (3, 10))
    for kind in ("default", "user", "home", "prefix"):
        paths = (None if use_sysconfig else distutils_paths(kind)) or sysconfig_paths(kind)
        if in_venv():
            base = {"default": sys.prefix, "user": paths["data"]}.get(kind, BASE_PLACEHOLDER)
            paths["include"] = os.path.join(base, "include", "site", f"python{VERSION}")
        emit(f"{kind}-scheme", *(paths[key] for key in ("purelib", "platlib", "scripts", "data")))
        emit(f"{kind}-scheme", paths["include"])


def sysconfig_paths(kind: str) -> dict[str, str]:
    family = "prefix" if kind == "default" else kind
    name = getattr(sysconfig, "get_preferred_scheme", "posix_{}".format)(family)
    if kind in ("home", "prefix"):
        if name in ("posix_local", "osx_framework_library"):
            name = "posix_prefix"
        keys = "installed_base base installed_platbase platbase prefix exec_prefix userbase"
        return sysconfig.get_paths(name, dict.fromkeys(keys.split(), BASE_PLACEHOLDER))
    paths = sysconfig.get_paths(name)
    directories = site.getsitepackages()
    if kind == "default" and paths["purelib"] not in directories and "/local/" in directories[0]:
        # On an old Debian without distutils, sysconfig names a directory that is not on sys.path.
        local = os.path.join(sys.prefix, "local")
        paths.update(
            purelib=directories[0], platlib=directories[0], scripts=f"{local}/bin", data=local
        )
    return paths


def distutils_paths(kind: str) -> dict[str, str] | None:
    # Debian's distutils would assume that any active venv belongs to this Python.
    os.environ.pop("VIRTUAL_ENV", None)
    try:
        distribution = __import__("distutils.dist").dist.Distribution({"name": "name"})
        install = distribution.get_command_obj("install")
    except ImportError:
        return None
    if kind != "default":
        setattr(install, kind, True if kind == "user" else BASE_PLACEHOLDER)
    # finalize_options() would otherwise create the user's directories.
    install.create_home_path = lambda: None
    install.finalize_options()
    keys = ("purelib", "platlib", "scripts", "data")
    paths = {key: getattr(install, f"install_{key}") for key in keys}
    return {**paths, "include": os.path.dirname(install.install_headers)}


def emit_venv_layout() -> None:
    """Emit the directories and symlinks that ``venv`` would create, relative to the venv."""
    is_pypy = sys.implementation.name == "pypy"
    if "venv" in sysconfig.get_scheme_names():
        keys = ("base", "platbase", "installed_base", "installed_platbase")
        paths = sysconfig.get_paths("venv", dict.fromkeys(keys, BASE_PLACEHOLDER))
        purelib, include = (
            os.path.relpath(paths[key], BASE_PLACEHOLDER) for key in ("purelib", "include")
        )
        emit("venv-directory", purelib, include if sys.version_info < (3, 14) else "include")
    else:
        emit("venv-directory", f"lib/{'pypy' if is_pypy else 'python'}{VERSION}/site-packages")
        emit("venv-directory", "include")
    emit("venv-lib64", IS_64_BIT and sys.platform != "darwin" and sys.version_info < (3, 15))
    emit("venv-alias", "python", "python3")
    if sys.version_info[:2] != (3, 8):
        emit("venv-alias", f"python{VERSION}")
    if sys.version_info[:2] == (3, 14) and sys.getfilesystemencoding() == "utf-8":
        emit("venv-alias", "\U0001d70bthon")
    if is_pypy:
        emit("venv-alias", "pypy", "pypy3")


def emit_abi() -> None:
    name = sys.implementation.name
    short_names = {"python": "py", "cpython": "cp", "pypy": "pp", "ironpython": "ip"}
    emit("implementation", short_names.get(name, name))
    emit("debug", bool(sysconfig.get_config_var("Py_DEBUG")))
    emit("free-threaded", bool(sysconfig.get_config_var("Py_GIL_DISABLED")))
    suffix = (sysconfig.get_config_var("EXT_SUFFIX") or "").split(".")
    if len(suffix) >= 3 and suffix[1]:
        words = suffix[1].split("-")
        if words[0] == "cpython":
            words = ["cp" + words[1]]
        emit("abi", "_".join(words[: {"pypy": 2, "graalpy": 3}.get(name)]))


def emit_platform() -> None:
    tag = sysconfig.get_platform().replace(".", "_").replace("-", "_").replace(" ", "_")
    if os.uname().sysname == "Darwin" and tag.startswith("macosx"):
        emit_macos()
    elif tag.startswith("linux_"):
        emit_linux(tag[len("linux_") :])
    else:
        emit("platform", tag)


def emit_macos() -> None:
    import platform

    version, _, arch = platform.mac_ver()
    if version.startswith("10.16"):
        # macOS reports 10.16 instead of any later version to programs built with an old SDK.
        import subprocess

        command = [sys.executable, "-sS", "-c", "import platform; print(platform.mac_ver()[0])"]
        version = subprocess.check_output(command, env={"SYSTEM_VERSION_COMPAT": "0"}, text=True)
    emit("macos", version.strip() + ".0")
    emit("arch", arch if IS_64_BIT else "ppc" if arch.startswith("ppc") else "i386")
    emit("watched-file", "/System/Library/CoreServices/SystemVersion.plist")


def emit_linux(arch: str) -> None:
    if not IS_64_BIT:
        arch = {"x86_64": "i686", "aarch64": "armv8l"}.get(arch, arch)
    emit("arch", arch)
    machine, flags, loader = read_elf()
    if loader:
        # The loader is replaced whenever the C library is.
        emit("watched-file", loader)
    if "musl" in loader:
        import subprocess

        usage = subprocess.run([loader], capture_output=True, text=True, check=False).stderr
        emit("musl", *usage.partition("Version ")[2].split()[:1])
        return
    is_arm_hard_float = machine == 40 and flags & 0xFF000400 == 0x05000400
    portable = {"i686": machine == 3, "armv7l": is_arm_hard_float, "armv8l": is_arm_hard_float}
    if portable.get(arch, arch in MANYLINUX_ARCHES):
        emit_glibc(arch)


def read_elf() -> tuple[int, int, str]:
    """Return the machine number, the flags and the dynamic loader of this executable."""
    try:
        with open(sys.executable, "rb") as file:
            head = file.read(65536)
    except OSError:
        head = b""
    if not head.startswith(b"\x7fELF"):
        return 0, 0, ""

    def number(offset: int, size: int) -> int:
        return int.from_bytes(head[offset : offset + size], sys.byteorder)

    word = 8 if IS_64_BIT else 4
    table, entry_size = number(24 + word, word), number(30 + 3 * word, 2)
    loader = b""
    for index in range(number(32 + 3 * word, 2)):
        entry = table + index * entry_size
        if number(entry, 4) == 3:  # PT_INTERP
            with open(sys.executable, "rb") as file:
                file.seek(number(entry + word, word))
                loader = file.read(number(entry + 4 * word, word)).partition(b"\0")[0]
    return number(18, 2), number(24 + 3 * word, 4), os.fsdecode(loader)


def emit_glibc(arch: str) -> None:
    try:
        version = (os.confstr("CS_GNU_LIBC_VERSION") or "").split()[1]
    except (IndexError, OSError, ValueError):
        return
    emit("glibc", version)
    sys.path += site.getsitepackages()
    try:
        policy = __import__("_manylinux")
    except ImportError:
        return
    for minor in range(100):
        if hasattr(policy, "manylinux_compatible"):
            is_compatible = policy.manylinux_compatible(2, minor, arch)
        else:
            is_compatible = getattr(policy, f"{LEGACY_MANYLINUX.get((2, minor))}_compatible", None)
        if is_compatible is not None and not is_compatible:
            emit("refused-glibc", f"2.{minor}")


main()
