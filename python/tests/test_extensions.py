"""Extension modules under `use`. They cannot be unloaded, so each test has a process of its own."""

import sysconfig
from pathlib import Path

import pytest

pytestmark = pytest.mark.skipif(
    not Path(sysconfig.get_path("include"), "Python.h").exists(), reason="needs Python's headers"
)

# Like numpy, this package reports any failure to import its extension as a broken installation.
REQUIRES_EXTENSION = """
    try:
        from .{module} import VERSION, import_late, package
    except ImportError as error:
        raise ImportError("Your installation is broken.") from error

    def optional():
        import other
        return other.VERSION
"""


@pytest.fixture
def fast(world):
    """`fast` 1.0 and 2.0, which call their extension modules by different names."""
    world.publish("other 1.0")
    for version, module in [("1.0", "_old"), ("2.0", "_new")]:
        files = {"fast/__init__.py": REQUIRES_EXTENSION.format(module=module), "fast/late.py": ""}
        world.publish(f"fast {version}", {**files, **world.extension(f"fast.{module}", version)})


@pytest.mark.parametrize(
    "first", ["pipjet.install('fast==1.0')", "pipjet.use('fast==1.0').__enter__()"]
)
def test_a_second_version_is_refused(world, fast, first):
    done = world.run(f"""
        {first}
        import fast
        with pipjet.use("fast==2.0", catch_output=True):
            try:
                import fast
            except pipjet.ExtensionConflictError as error:
                print(error)
        import fast
        assert fast.VERSION == "1.0" and fast.package is fast
        with pipjet.worker("fast==2.0") as worker:
            assert worker.call(lambda: __import__("fast").VERSION) == "2.0"
    """)
    assert "fast._new of fast 2.0, because this process has loaded those of fast 1.0" in done.stdout
    assert "pipjet.worker()" in done.stdout


def test_an_upgrade_on_disk_does_not_hide_the_loaded_version(world, fast):
    world.run("""
        import warnings
        warnings.simplefilter("ignore", pipjet.AlreadyImportedWarning)
        pipjet.install("fast==1.0")
        import fast
        pipjet.install("fast==2.0")
        try:
            print(pipjet.use("fast==2.0").import_here("fast").VERSION)
        except pipjet.ExtensionConflictError as error:
            assert "has loaded those of fast 1.0" in str(error), error
        else:
            raise AssertionError("it was imported")
    """)


def test_the_same_version_is_shared(world, fast):
    world.run("""
        import sys
        with pipjet.use("fast==1.0"):
            import fast as first
            assert "fast._old.inner" in sys.modules
        assert not [name for name in sys.modules if name.startswith("fast")]
        with pipjet.use("fast==1.0", "other"):
            import fast.late
            assert fast is first and sys.modules["fast.late"] is first.late
            assert fast.optional() == "1.0"
        pipjet.install("fast==1.0")
        import fast
        assert fast is first
    """)


def test_compiled_code_finds_its_own_package_from_anywhere(world, fast):
    world.run("""
        import importlib, sys
        own = pipjet.use("fast==1.0").import_here("fast")
        with pipjet.use("fast==2.0"):
            assert own.import_late() is own.late
        assert own.import_late() is own.late

        def statement():
            import fast

        assert "fast" not in sys.modules and sys.modules == sys.modules.copy()
        for ask in (statement, lambda: __import__("fast"), lambda: importlib.import_module("fast")):
            try:
                ask()
            except ModuleNotFoundError:
                continue
            raise AssertionError(ask)
    """)


def test_the_hosts_copy_is_shared(world, fast):
    world.run("""
        pipjet.install("fast==1.0")
        import fast as first
        with pipjet.use("fast==1.0", "other"):
            import fast.late
            assert fast is first and fast.optional() == "1.0"
    """)


def test_a_host_package_that_was_first_imported_inside_is_usable_afterwards(world, fast):
    world.run("""
        pipjet.install("fast==1.0")
        with pipjet.use("other"):
            import fast as first
        import fast.late
        assert fast is first
    """)


def test_uncached_contexts_share_it_after_its_files_are_gone(world, fast):
    world.run("""
        with pipjet.use("fast==1.0", cache=False):
            import fast as first
        with pipjet.use("fast==1.0", cache=False):
            import fast.late
            assert fast is first
    """)


def test_threads_that_race_for_it_get_one_copy(world, fast):
    for number in range(6):
        world.publish(f"extra{number} 1.0")
    world.run("""
        import sys
        from concurrent.futures import ThreadPoolExecutor
        contexts = [pipjet.use("fast==1.0", f"extra{number}") for number in range(6)]
        sys.setswitchinterval(1e-6)
        with ThreadPoolExecutor(6) as pool:
            assert len(set(pool.map(lambda it: it.import_here("fast"), contexts))) == 1
    """)


def test_a_second_version_falls_back_to_python_where_it_can(world):
    optional = "try:\n    from ._c import VERSION\nexcept ImportError:\n    VERSION = 'fallback'"
    for version in ("1.0", "2.0"):
        files = {
            "safe/__init__.py": optional,
            "typed/__init__.py": "",
            "typed/a.py": "VERSION = 'py'",
        }
        files.update({**world.extension("safe._c", version), **world.extension("typed.a", version)})
        world.publish(f"both {version}", files)
    world.run("""
        contexts = pipjet.use("both==1.0"), pipjet.use("both==2.0")
        seen = [it.import_here(name).VERSION for it in contexts for name in ("safe", "typed.a")]
        assert seen == ["1.0", "1.0", "fallback", "py"], seen
    """)


@pytest.mark.python(since=(3, 12))
def test_a_subinterpreter_refuses_a_single_phase_extension(world):
    world.publish("fast 1.0", {"fast/__init__.py": "", **world.extension("fast._c", "1.0")})
    world.run("""
        with pipjet.subinterpreter("fast") as interpreter:
            try:
                interpreter.eval_json("import fast._c")
            except pipjet.RemoteError as error:
                assert "does not support loading in subinterpreters" in error.message
            else:
                raise AssertionError("it was loaded")
    """)
