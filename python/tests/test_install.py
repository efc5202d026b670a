"""`install`, `uninstall` and `freeze`. A test that installs does so in a venv of its own."""

import contextlib
import io
import logging
import pickle
import subprocess
import sys
import warnings
from pathlib import Path

import pipjet
import pytest
from pipjet._options import build_args


def test_a_package_imports_right_after_it_is_installed(world, libs):
    world.publish("app 1.0", {"a.pth": "src", "src/app.py": "import lib"}, requires=["lib<2"])
    world.run("""
        import importlib.metadata, importlib.util
        assert importlib.util.find_spec("lib") is None
        assert not list(importlib.metadata.distributions(name="lib"))
        changes = pipjet.install("app").changes
        assert sorted(changes) == [("app", None, "1.0"), ("lib", None, "1.0")], changes
        import app
        assert app.lib.versions() == {"1.0"}
    """)


def test_each_command_returns_what_changed(world, libs):
    world.run("""
        from pipjet import Change
        pipjet.install("lib==1.0")
        assert pipjet.install("lib").changes == []
        trial = pipjet.install("lib", upgrade=True, dry_run=True)
        assert trial.dry_run and trial.changes == [Change("lib", "1.0", "2.0")]
        assert pipjet.freeze() == ["lib==1.0"]
        assert pipjet.install("pip install -U lib").changes == trial.changes
        assert pipjet.freeze(exclude="lib") == pipjet.freeze("pip freeze --exclude lib") == []
        assert pipjet.uninstall("lib").changes == [Change("lib", "2.0", None)]
        assert pipjet.freeze() == []
    """)


def test_changing_what_is_imported_warns(world):
    for version in ("1.0", "2.0"):
        world.publish(f"py_thing {version}", {"unlike/__init__.py": ""})
        world.publish(f"idle {version}")
    world.run("""
        import warnings
        pipjet.install("py-thing==1.0", "idle==1.0")
        import unlike
        pipjet.install("py-thing")
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            pipjet.install("py-thing", "idle", upgrade=True)
            pipjet.uninstall("py-thing")
        assert [it.category for it in caught] == [pipjet.AlreadyImportedWarning] * 2
        assert "thing" in str(caught[0].message) and "idle" not in str(caught[0].message)
        assert caught[0].filename == __file__
    """)


def test_a_first_install_for_the_user_is_importable(world, libs):
    world.python(system_site_packages=True)
    world.run("""
        pipjet.install("lib", user=True)
        import lib, site
        assert lib.__file__.startswith(site.getusersitepackages())
    """)


def test_installing_within_a_context_reaches_the_host(world, libs):
    world.publish("app 1.0", {"a.pth": "src", "src/app.py": ""})
    world.run("""
        with pipjet.use("lib==1.0"):
            import lib
            pipjet.install("app", "lib==2.0")
        import app, lib
        assert lib.VERSION == "2.0"
    """)


@pytest.mark.parametrize(("below", "warns"), [("", True), ("a/b/c", True), ("a/b/c/d", False)])
def test_a_pipfile_nearby_warns(world, libs, monkeypatch, below, warns):
    world.write("work/Pipfile", "")
    world.path("work", below).mkdir(parents=True, exist_ok=True)
    monkeypatch.chdir(world.path("work", below))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        pipjet.install("lib", dry_run=True)
    assert [it.category for it in caught] == [pipjet.PipfileWarning] * warns


def test_output_goes_to_sys_stdout_unless_it_is_caught(libs, capfd):
    with contextlib.redirect_stdout(io.StringIO()) as notebook:
        shown = pipjet.install("lib", target="one")
        caught = pipjet.install("lib", target="two", catch_output=True)
    assert notebook.getvalue() == shown.stdout
    assert "Successfully installed lib-2.0" in shown.stdout
    assert "Successfully installed lib-2.0" in caught.stdout
    assert capfd.readouterr().out == ""


def test_commands_are_logged_without_passwords(libs, caplog):
    caplog.set_level(logging.INFO, "pipjet")
    pipjet.install("lib", dry_run=True, index_url="http://me:secret@127.0.0.1/simple")
    assert "install --dry-run" in caplog.text and "****@127.0.0.1" in caplog.text
    pipjet.install("lib", dry_run=True, proxy="me:secret@127.0.0.1:1")
    assert "secret" not in caplog.text


def test_a_failure_has_the_code_and_the_output(libs, capsys):
    with pytest.raises(pipjet.InstallError, match=r"lib==3\.0") as caught:
        pipjet.install("lib==3.0", catch_output=True)
    assert capsys.readouterr() == ("", "")
    for error in (caught.value, pickle.loads(pickle.dumps(caught.value))):
        assert (error.code, error.status) == ("no-matching-distribution", 1)
        assert "Looking in links" in error.stdout
        assert "No matching distribution found for lib==3.0" in error.stderr


@pytest.mark.parametrize("value", [True, False, "x"])
def test_an_unknown_option_is_never_ignored(value):
    with pytest.raises(pipjet.InstallError, match="upgarde") as caught:
        pipjet.install("lib", upgarde=value)
    assert caught.value.code == "bad-usage"


@pytest.mark.parametrize(
    ("program", "code"),
    [("kill -9 $$", "no-result"), ("""echo '{"protocol": 2}' > "$2" """, "protocol-mismatch")],
)
def test_a_missing_or_incompatible_result_file_is_an_error(world, monkeypatch, program, code):
    fake = world.write("fake", f"#!/bin/sh\n{program}\n")
    fake.chmod(0o755)
    monkeypatch.setattr("pipjet._command.program_path", lambda: str(fake))
    with pytest.raises(pipjet.InstallError) as caught:
        pipjet.freeze()
    assert caught.value.code == code


def test_an_interruption_stops_the_program_and_waits_for_it(world, monkeypatch):
    code = "trap 'touch undone; exit 1' TERM\necho started\nwhile :; do sleep 0.05; done"
    fake = world.write("fake", f"#!/bin/sh\n{code}\n")
    fake.chmod(0o755)
    monkeypatch.setattr("pipjet._command.program_path", lambda: str(fake))

    class Interrupting(io.StringIO):
        def write(self, text):
            raise KeyboardInterrupt

    with contextlib.redirect_stdout(Interrupting()), pytest.raises(KeyboardInterrupt):
        pipjet.freeze()
    assert Path("undone").exists()


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("pip install -U rich", ["-U", "rich"]),
        ("python3 -m pip install 'a >= 1' b", ["a >= 1", "b"]),
        ("%pip install a", ["a"]),
        ("pipjet install -r 'my file.txt'", ["-r", "my file.txt"]),
        ("install a", ["a"]),
        ("pip -q --cache-dir c install a", ["-q", "--cache-dir", "c", "a"]),
        ("uv pip install a", ["a"]),
        ("/usr/bin/python3 -m pip install a", ["a"]),
        ("pip install a \\\n  b", ["a", "b"]),
        ("-U a", ["-U", "a"]),
        ("a b>=1", ["a", "b>=1"]),
        ("'a >= 1' b", ["a >= 1", "b"]),
        ("pip", ["pip"]),
        ("pip wheel setuptools", ["pip", "wheel", "setuptools"]),
        ("a >= 1, < 2", ["a >= 1, < 2"]),
        ("a[b, c]", ["a[b, c]"]),
        ("a;python_version<'4'", ["a;python_version<'4'"]),
        ('a ; os_name == "posix"', ['a ; os_name == "posix"']),
        ("a @ file:///a.whl", ["a @ file:///a.whl"]),
        ("./my project", ["./my project"]),
        ("%pip install a  # it's needed", ["a"]),
        ("# tools\npip install a # one\n b", ["a", "b"]),
        ("a >= 1 # why", ["a >= 1"]),
        ("pip install ./a.zip#egg=a -r 'no #1.txt'", ["./a.zip#egg=a", "-r", "no #1.txt"]),
        ("pip install -r ~/r.txt a~=1.0", ["-r", "/me/r.txt", "a~=1.0"]),
        ("a ~/b.whl", ["a", "/me/b.whl"]),
        ("a ~= 1.0", ["a ~= 1.0"]),
    ],
)
def test_one_string_is_a_command_or_a_requirement(monkeypatch, line, words):
    monkeypatch.setenv("HOME", "/me")
    Path("my project").mkdir()
    assert build_args("install", [line], {}) == words


@pytest.mark.parametrize(
    ("options", "line"),
    [
        ({"upgrade": True, "U": True}, "--upgrade -U"),
        ({"upgrade": False, "U": False, "no_deps": False, "index_url": None}, ""),
        ({"deps": False, "index": False, "compile": False}, "--no-deps --no-index --no-compile"),
        ({"deps": True, "index": True, "cache": True}, ""),
        ({"cache": False}, "--no-cache-dir"),
        ({"r": ["a.txt", Path("b.txt")]}, "-r a.txt -r b.txt"),
        ({"v": 2, "quiet": True, "q": 0}, "-v -v --quiet"),
        ({"retries": 0, "timeout": 1.5}, "--retries=0 --timeout=1.5"),
        ({"config_settings": {"a": "-b"}}, "--config-settings=a=-b"),
        ({"C": {"a": ["b", "c"], "d": 1}}, "-C a=b -C a=c -C d=1"),
    ],
)
def test_keywords_become_options(options, line):
    assert build_args("install", ["a", Path("b")], options) == [*line.split(), "a", "b"]


def test_mistaken_arguments_are_explained():
    with pytest.raises(ValueError, match="arguments of `install`"):
        pipjet.install("pip -q uninstall a")
    with pytest.raises(ValueError, match="one command"):
        pipjet.install("pip install a\npip install b")
    with pytest.raises(TypeError, match="must be a string or a path, not list"):
        pipjet.install(["a", "b"])
    with pytest.raises(TypeError, match="`index_url` takes a value"):
        pipjet.install("a", index_url=True)
    with pytest.raises(TypeError, match="--result-file cannot be given"):
        pipjet.install("a", result_file="result.json")


@pytest.mark.parametrize("options", [{"r": True}, {"e": True}, {"f": True}, {"binary": False}])
def test_a_package_is_never_taken_for_the_value_of_an_option(options):
    with pytest.raises(TypeError, match="a value"):
        pipjet.install("a", "b", **options)


def test_importing_the_package_imports_nothing_else(world):
    code = "import sys; old = set(sys.modules); import pipjet; print(*set(sys.modules) - old)"
    assert subprocess.check_output([world.python(), "-c", code], text=True) == "pipjet\n"
    line = [world.python(), "-m", "pipjet", "--version"]
    assert subprocess.check_output(line, text=True).startswith("pipjet ")


def test_every_public_name_exists():
    assert all(getattr(pipjet, name).__name__ == name for name in pipjet.__all__)
    assert not hasattr(pipjet, "instal")
    assert Path(sys.modules["pipjet"].__file__).with_name("py.typed").exists()
