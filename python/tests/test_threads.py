"""Threads and tasks in different contexts at once."""

import asyncio
import contextvars
import importlib
import os
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pipjet
import pytest


def version():
    import lib

    return lib.VERSION


@pytest.fixture
def frequent_thread_switches():
    """Make Python switch between threads as often as it can."""
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    yield
    sys.setswitchinterval(interval)


def test_sixteen_threads_each_see_their_own_version_a_thousand_times(
    world, host_lib, frequent_thread_switches
):
    versions = [f"{number}.5" for number in range(16)]
    for each in versions:
        world.publish_lib(each)
    path, together = os.environ["PATH"], threading.Barrier(17, timeout=120)

    def look(wanted):
        seen = []
        with pipjet.use(f"lib=={wanted}"):
            together.wait()
            for _ in range(1000):
                import lib
                from lib.late import VERSION

                named = importlib.import_module("lib")
                seen.append({lib.VERSION, VERSION, named.VERSION, sys.modules["lib"].VERSION})
            return seen, lib.versions()

    with ThreadPoolExecutor(16) as pool:
        results = pool.map(look, versions)
        together.wait()
        assert {version() for _ in range(1000)} == {"0.1"}
        assert list(results) == [([{each}] * 1000, {each}) for each in versions]
    assert os.environ["PATH"] == path


def test_threads_in_one_context_share_its_modules(libs, frequent_thread_switches):
    context, together = pipjet.use("lib==1.0"), threading.Barrier(8, timeout=120)

    def look(_):
        together.wait()
        with context:
            import lib

            return lib, *lib.versions()

    with ThreadPoolExecutor(8) as pool:
        assert set(pool.map(look, range(8))) == {(context.import_here("lib"), "1.0")}


def test_a_submodule_is_fully_imported_before_other_threads_see_it(libs):
    seen = []

    def watch(frame, event, _):
        if event == "return" and frame.f_code.co_name in ("pop", "_load_unlocked"):
            seen.append(("lib.late" in sys.modules, hasattr(lib, "late")))

    with pipjet.use("lib==1.0"):
        import lib

        sys.setprofile(watch)
        try:
            import lib.late
        finally:
            sys.setprofile(None)
    assert set(seen) == {(True, True)}


def test_an_exit_keeps_the_uncached_files_of_a_thread_that_is_entering(libs, monkeypatch):
    context, path_prefix = pipjet.use("lib==1.0", cache=False), pipjet._use.PathPrefix
    leaver = threading.Thread(target=context.__exit__)

    def slow_path_prefix(directory):
        leaver.start()
        leaver.join(0.2)
        return path_prefix(directory)

    contextvars.copy_context().run(context.__enter__)
    monkeypatch.setattr("pipjet._use.PathPrefix", slow_path_prefix)
    with context:
        leaver.join()
        assert version() == "1.0"


def test_versions_that_import_in_opposite_orders_do_not_deadlock(world):
    barrier = "import threading\ntogether = threading.Barrier(2, timeout=30)"
    world.install_in_host(world.publish("meeting 1.0", {"meeting.py": barrier}))
    importlib.import_module("meeting")
    first = "import meeting\nmeeting.together.wait()\nfrom {} import VERSION"
    last = "VERSION = '@VERSION@'"
    world.publish("pair 1.0", {"left.py": first.format("right"), "right.py": last})
    world.publish("pair 2.0", {"right.py": first.format("left"), "left.py": last})
    contexts = [pipjet.use("pair==1.0"), pipjet.use("pair==2.0")]
    with ThreadPoolExecutor(2) as pool:
        modules = pool.map(pipjet.Context.import_here, contexts, ["left", "right"])
        assert [module.VERSION for module in modules] == ["1.0", "2.0"]


def test_tasks_keep_their_contexts_across_awaits(libs):
    async def ask():
        return version()

    async def look(wanted):
        seen = set()
        with pipjet.use(f"lib=={wanted}"):
            for _ in range(10):
                await asyncio.sleep(0)
                seen |= {version(), await asyncio.create_task(ask())}
        return seen

    async def both():
        return await asyncio.gather(look("1.0"), look("2.0"))

    assert asyncio.run(both()) == [{"1.0"}, {"2.0"}]


def test_only_a_context_thread_carries_the_context(host_lib):
    seen = []

    class Subclass(pipjet.ContextThread):
        def run(self):
            seen.append(version())

    with pipjet.use("lib==2.0"):
        kinds = [threading.Thread, pipjet.ContextThread, Subclass]
        for thread in [kind(target=lambda: seen.append(version())) for kind in kinds]:
            thread.start()
            thread.join()
    assert seen == ["0.1", "2.0", "2.0"]


def test_an_executor_carries_the_context_of_each_submission(host_lib):
    with pipjet.ContextExecutor(max_workers=1) as pool:
        with pipjet.use("lib==1.0"):
            old = pool.submit(version)
        with pipjet.use("lib==2.0"):
            new = pool.map(lambda _: version(), range(2))
        assert [old.result(), *new, pool.submit(version).result()] == ["1.0", "2.0", "2.0", "0.1"]
