"""What is importable inside a `use` block, and what is restored afterwards."""

import importlib
import importlib.metadata
import importlib.resources
import importlib.util
import os
import pickle
import pkgutil
import subprocess
import sys
import typing
from contextlib import ExitStack
from pathlib import Path
from unittest import mock

import pipjet
import pytest


def state():
    modules = {name: it for name, it in sys.modules.items() if name.split(".")[0] == "lib"}
    return modules, list(sys.path), dict(os.environ)


def test_packages_and_their_dependencies_are_importable_only_inside(world, libs):
    world.publish("app 1.0", {"app.py": "import lib"}, requires=["lib<2"])
    with pipjet.use("app") as context:
        import app

        assert app.lib.VERSION == "1.0"
        assert context.packages == {"app": "1.0", "lib": "1.0"}
    assert importlib.util.find_spec("app") is None
    assert "lib" not in sys.modules
    with pytest.raises(ModuleNotFoundError):
        import lib  # noqa: F401


def test_every_import_api_prefers_the_context_to_the_host(host_lib):
    with pipjet.use("lib==2.0"):
        import lib
        from lib.late import VERSION

        assert lib.VERSION == VERSION == "2.0"
        assert importlib.import_module("lib") is sys.modules["lib"] is __import__("lib") is lib
        assert dict(sys.modules)["lib"] is lib
        assert list(sys.modules).count("lib") == 1
        assert lib.ring_a.ring_b.again is lib.ring_a
        assert importlib.metadata.version("lib") == "2.0"
        assert pkgutil.get_data("lib", "data.txt") == b"data 2.0"
        assert "only_20" in [it.name for it in pkgutil.iter_modules(lib.__path__)]
        (found,) = [it for it in pkgutil.iter_modules() if it.name == "lib"]
        assert lib.__file__.startswith(found.module_finder.path)
        if sys.version_info >= (3, 9):
            assert (importlib.resources.files("lib") / "data.txt").read_text() == "data 2.0"
        else:
            assert importlib.resources.read_text("lib", "data.txt") == "data 2.0"
        assert type(pickle.loads(pickle.dumps(lib.Unit()))) is lib.Unit
        assert typing.get_type_hints(lib.Point)["unit"] is lib.Unit
        assert subprocess.check_output(["lib-tool"], text=True) == "lib 2.0\n"
        assert importlib.reload(lib) is lib
        with pytest.raises(ModuleNotFoundError):
            import lib.only_01
    assert importlib.import_module("lib") is host_lib
    assert importlib.metadata.version("lib") == "0.1"


@pytest.mark.parametrize("fails", [False, True])
def test_leaving_the_block_restores_all_state(host_lib, fails):
    before = state()
    with ExitStack() as stack:
        if fails:
            stack.enter_context(pytest.raises(ZeroDivisionError))
        stack.enter_context(pipjet.use("lib==2.0"))
        import lib

        assert lib.versions() == {"2.0"}
        sys.path.append("/nowhere")
        sys.path = [*sys.path, "/elsewhere"]
        os.environ["PATH"] += ":/nowhere"
        assert sys.path[-2:] == ["/nowhere", "/elsewhere"]
        1 / (not fails)
    assert state() == before


def test_late_imports_stay_with_their_own_code(host_lib):
    with pipjet.use("lib==1.0") as old, pipjet.use("lib==2.0") as new:
        import lib

        one, two = old.import_here("lib"), new.import_here("lib")
        assert lib is two
        assert [it.versions() for it in (host_lib, one, two)] == [{"0.1"}, {"1.0"}, {"2.0"}]
    assert "lib.late" in sys.modules and host_lib.late.VERSION == "0.1"


def test_late_imports_work_after_the_block(host_lib):
    with pipjet.use("lib==1.0"):
        import lib
    assert lib.versions() == {"1.0"}
    assert "lib.late" not in sys.modules


def test_a_dependency_is_imported_late_from_its_own_context(world, libs):
    code = "def version():\n    import lib\n    return lib.VERSION"
    world.publish("app 1.0", {"app.py": code}, requires=["lib==1.0"])
    with pipjet.use("app"), pipjet.use("lib==2.0"):
        import app

        assert app.version() == "1.0"


def test_import_here_never_falls_back_to_the_host(world, host_lib):
    world.publish("other 1.0")
    context = pipjet.use("other")
    assert context.import_here("other").VERSION == "1.0"
    assert "other" not in sys.modules
    with pytest.raises(ModuleNotFoundError, match=r"'lib' in <pipjet.Context other==1.0>"):
        context.import_here("lib")


def test_a_context_can_be_entered_again_within_another(world, libs):
    world.publish("other 1.0")
    old, new = pipjet.use("lib==1.0"), pipjet.use("lib==2.0", "other")
    with old:
        import lib as first

        with new, old:
            import lib as second
            import other

            assert second is first and other.VERSION == "1.0"
    with pipjet.use("lib==1.0"):
        assert importlib.import_module("lib") is first


def test_an_inner_context_builds_on_whichever_is_outside(world, libs):
    world.publish("plugin 1.0", {"plugin.py": "from lib import VERSION"})
    plugin = pipjet.use("plugin")
    for version in ("1.0", "2.0"):
        with pipjet.use(f"lib=={version}"), plugin:
            assert version == importlib.import_module("plugin").VERSION


def test_blocks_may_end_out_of_order(libs):
    before = state()
    old, new = pipjet.use("lib==1.0").__enter__(), pipjet.use("lib==2.0").__enter__()
    old.__exit__(None, None, None)
    assert importlib.import_module("lib").VERSION == "2.0"
    assert os.environ["PATH"].count(os.pathsep) == before[2]["PATH"].count(os.pathsep) + 1
    new.__exit__(None, None, None)
    assert state() == before


def test_the_users_modules_follow_the_context(world, libs):
    code = "def version():\n    import lib\n    return lib.VERSION"
    world.install_in_host(world.publish("mine 1.0", {"early.py": code, "inside.py": "import lib"}))
    import early

    for version in ("1.0", "2.0"):
        with pipjet.use(f"lib=={version}"):
            import inside

            assert early.version() == inside.lib.VERSION == version
            assert importlib.import_module("early") is early
        assert "inside" not in sys.modules


def test_late_imports_of_a_shadowed_host_package_come_from_the_host(world):
    app = {"app.py": "def version():\n    import middle\n    return middle.dep.VERSION"}
    world.install_in_host(world.publish("app 1.0", {**app, "middle.py": "import dep"}))
    world.install_in_host(world.publish("dep 1.0"))
    world.publish("app 2.0", requires=["dep==2.0"])
    world.publish("dep 2.0")
    import app

    with pipjet.use("app==2.0"):
        assert app.version() == "1.0"


def test_a_package_in_a_context_may_enter_another_context(world, libs):
    code = """
        import pipjet
        def version():
            with pipjet.use("lib==2.0"):
                import lib
                return lib.VERSION
    """
    world.publish("app 1.0", {"app.py": code}, requires=["lib==1.0"])
    assert pipjet.use("app").import_here("app").version() == "2.0"


def test_the_standard_library_is_shared_and_never_replaced(world):
    world.publish("app 1.0", {"app.py": "import colorsys, wave", "wave.py": "raise SystemExit"})
    world.run("""
        import sys, types
        assert "colorsys" not in sys.modules
        with pipjet.use("app"):
            import app
        import colorsys, wave
        assert app.colorsys is colorsys and app.wave is wave
        assert type(colorsys) is types.ModuleType and isinstance(colorsys, type(sys))
        assert isinstance(sys.modules, dict) and "app" not in sys.modules.copy()
    """)


def test_namespace_packages_join_the_portions_of_all(world):
    for name, version in [("a", "1.0"), ("a", "2.0"), ("b", "1.0"), ("c", "1.0")]:
        files = {f"space/{name}/__init__.py": "VERSION = '@VERSION@'"}
        wheel = world.publish(f"space_{name} {version}", files)
        if version == "1.0" and name != "c":
            world.install_in_host(wheel)
    import space.a

    with pipjet.use("space_c"), pipjet.use("space_a==2.0"):
        from space import a, b, c

        assert (a.VERSION, b.VERSION, c.VERSION) == ("2.0", "1.0", "1.0")
    assert space.a.VERSION == "1.0"
    assert not hasattr(space, "c")


def test_pth_files_apply_to_the_context_alone(world, host_lib):
    hook = """
        import importlib.util, os, sys
        class Finder:
            def find_spec(name, path=None, target=None):
                file = os.path.join(os.path.dirname(__file__), "hidden.txt")
                loader = importlib.machinery.SourceFileLoader(name, file)
                return importlib.util.spec_from_loader(name, loader) if name == "hooked" else None
        sys.meta_path.append(Finder)
    """
    files = {"a.pth": "src\nimport hook\n", "src/lib.py": "VERSION = 'src'", "hook.py": hook}
    world.publish("app 1.0", {**files, "hidden.txt": "VERSION = 'hooked'"})
    with pipjet.use("app"):
        import hooked
        import lib

        assert (lib.VERSION, hooked.VERSION) == ("src", "hooked")
    assert importlib.util.find_spec("hooked") is None
    assert importlib.import_module("lib") is host_lib


def test_the_metadata_backport_does_not_break_other_contexts(world, libs):
    backport = """
        import importlib.machinery, importlib.metadata, sys
        class MetadataPathFinder(importlib.metadata.MetadataPathFinder):
            def find_spec(*_): ...
        sys.meta_path.append(MetadataPathFinder())
        del importlib.machinery.PathFinder.find_distributions
    """
    world.publish("importlib_metadata 1.0", {"importlib_metadata.py": backport})
    world.run("""
        from importlib.metadata import distributions

        def versions():
            return [it.version for it in distributions(name="lib")]

        with pipjet.use("importlib_metadata", "lib==1.0"):
            import importlib_metadata
            assert versions() == ["1.0"]
        with pipjet.use("lib==2.0"):
            assert versions() == ["2.0"]
    """)


def test_modules_that_edit_sys_modules_do_so_in_their_context(world):
    code = """
        import json, sys, types
        sys.modules["odd.moved"] = json
        sys.modules["odd_alias"] = sys.modules[__name__] = types.SimpleNamespace(
            VERSION="@VERSION@", __path__=[], __spec__=None
        )
    """
    for version in ("1.0", "2.0"):
        world.publish(f"odd {version}", {"odd.py": code})
        with pipjet.use(f"odd=={version}"):
            import odd
            import odd_alias
            from odd.moved import dumps

            assert odd.VERSION == odd_alias.VERSION == version and dumps(1) == "1"
    assert not [name for name in sys.modules if name.startswith("odd")]


def test_mocking_inside_leaves_the_host_alone(world, host_lib):
    world.publish("other 1.0")
    before = state()
    with pipjet.use("other"):
        with mock.patch.dict(sys.modules, lib=None), pytest.raises(ModuleNotFoundError):
            importlib.import_module("lib")
        with mock.patch.object(sys, "path", []):
            assert importlib.util.find_spec("other") is None
        assert importlib.import_module("lib") is host_lib
        assert importlib.import_module("other").VERSION == "1.0"
        del sys.modules["lib"]
    assert state() == before


def test_a_failed_import_leaves_nothing(world):
    world.publish("broken 1.0", {"broken.py": "raise ValueError('no')"})
    with pipjet.use("broken"):
        with pytest.raises(ValueError, match="no"):
            import broken  # noqa: F401
        assert "broken" not in sys.modules


def test_without_the_cache_nothing_is_left_on_disk(world, libs, monkeypatch):
    monkeypatch.delenv("XDG_CACHE_HOME")
    before = set(world.root.rglob("*"))
    with pipjet.use("lib", cache=False) as context:
        assert importlib.import_module("lib").versions() == {"2.0"}
    assert set(world.root.rglob("*")) == before
    with pytest.raises(pipjet.Error, match=r"Call pipjet.use\(\) again"), context:
        pass


def test_it_works_where_the_cache_is_turned_off(world, libs, monkeypatch):
    monkeypatch.setenv("PIP_NO_CACHE_DIR", "1")
    with pipjet.use("lib"):
        assert importlib.import_module("lib").VERSION == "2.0"
    assert not list(world.path("tmp").iterdir())


def test_a_purge_keeps_an_environment_in_use(world, libs):
    lib = pipjet.use("lib", cache_dir=world.path("own")).import_here("lib")
    subprocess.run([pipjet.find_program(), "cache", "purge", "--cache-dir", world.path("own")])
    assert lib.versions() == {"2.0"}


def test_it_takes_the_options_of_install(world, libs):
    world.publish("app 1.0", requires=["lib"])
    limits, wanted = world.write("c.txt", "lib<2"), world.write("r.txt", "app")
    assert pipjet.use(r=wanted, c=[limits]).packages == {"app": "1.0", "lib": "1.0"}
    assert pipjet.use("app", deps=False, upgrade=True).packages == {"app": "1.0"}
    assert pipjet.use("pip install --no-deps app").packages == {"app": "1.0"}


@pytest.mark.parametrize("start", ["use", "worker"])
@pytest.mark.parametrize("option", ["target", "t", "prefix", "root", "user", "python", "E"])
def test_locations_are_refused(start, option):
    with pytest.raises(TypeError, match="chooses a location"):
        getattr(pipjet, start)("lib", **{option: True if option == "user" else "there"})


def test_an_option_of_install_alone_may_be_off(libs):
    off = dict.fromkeys(["user", "target", "dry_run", "force_reinstall"], False)
    assert pipjet.use("lib", **off).packages == {"lib": "2.0"}
    with pytest.raises(pipjet.InstallError, match="upgarde"):
        pipjet.use("lib", upgarde=False)


@pytest.mark.parametrize("start", ["use", "worker"])
@pytest.mark.parametrize("options", [{"help": True}, {"h": True, "cache": False}])
def test_asking_for_help_is_explained(world, start, options):
    with pytest.raises(TypeError, match="--help makes no environment"):
        getattr(pipjet, start)("lib", **options)
    assert not list(world.path("tmp").iterdir())


def test_a_failure_changes_nothing(world, libs):
    before = state()
    with pytest.raises(pipjet.InstallError) as caught:
        pipjet.use("lib==3.0", cache=False)
    assert caught.value.code == "no-matching-distribution"
    assert state() == before
    assert not list(world.path("tmp").iterdir())


def test_a_group_follows_its_lock_and_warns_when_that_is_stale(world, capsys):
    project = '[project]\nname = "p"\nversion = "1"\n[dependency-groups]\nml = [{}]\n'
    world.write("work/pyproject.toml", project.format('"lib"'))
    world.publish_lib("1.0")
    lock = ["--python", sys.executable, "lock", "--group", "ml", "-o", "pylock.ml.toml"]
    subprocess.run([pipjet.find_program(), *lock], check=True)
    world.publish_lib("2.0")
    with pipjet.use(group="ml") as context:
        assert importlib.import_module("lib").VERSION == "1.0"
        assert context.warnings == []

    world.write("work/pyproject.toml", project.format('"lib>1"'))
    (warning,) = pipjet.use(group="ml").warnings
    assert "pylock.ml.toml" in warning and "pylock.ml.toml" in capsys.readouterr().err
    Path("pylock.ml.toml").unlink()
    assert pipjet.use(group="ml").packages == {"lib": "2.0"}
