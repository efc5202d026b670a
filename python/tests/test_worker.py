"""`worker`, which calls functions in a subprocess."""

import dataclasses
import functools
import multiprocessing
import os
import signal
import socket
import subprocess
import sys
import threading
import time
import xml.dom.minidom
from decimal import Decimal
from typing import ClassVar, get_type_hints

import pipjet
import pytest

FACTOR = 3


def version():
    import lib

    return lib.VERSION


def factorial(number):
    return 1 if number < 2 else number * factorial(number - 1)


@functools.lru_cache(maxsize=None)
def fibonacci(number):
    return number if number < 2 else fibonacci(number - 1) + fibonacci(number - 2)


@pytest.fixture
def worker(libs):
    with pipjet.worker("lib==1.0") as worker:
        yield worker


def test_workers_have_their_own_versions(host_lib, worker):
    with pipjet.worker("lib==2.0") as other:
        assert [worker.call(version), other.call(version), version()] == ["1.0", "2.0", "0.1"]
        assert other.packages == {"lib": "2.0"}
        assert other.call("subprocess.check_output", "lib-tool", text=True) == "lib 2.0\n"
    assert worker.call("importlib.util.find_spec", "pytest") is None


def test_a_function_may_be_named(worker):
    assert worker.call("lib.versions") == {"1.0"}
    assert worker.call("os.path:join", "a", "b") == "a/b"
    assert worker.call("xml.sax.saxutils.escape", "<") == "&lt;"
    assert worker.call("sorted", [1, 2], reverse=True) == [2, 1]


def test_functions_are_sent_with_their_closures_and_globals(worker):
    count = 0

    def add(step=2, *, scale=FACTOR):
        nonlocal count
        count += step * scale

    def twice():
        add()
        add()
        return [count * FACTOR + len(os.sep) for _ in range(1)]

    assert worker.call(twice) == [37]
    assert worker.call(factorial, 5) == 120
    assert worker.call(functools.partial(lambda timeout: timeout, timeout=7)) == 7
    assert worker.call(lambda data: data[::-1], b"ab" * 2_000_000) == b"ba" * 2_000_000


def test_a_function_finds_the_submodules_that_were_imported_for_it(worker):
    assert worker.call(lambda: xml.dom.minidom.parseString("<a/>").firstChild.tagName) == "a"


def test_a_class_in_a_function_may_have_its_annotations_as_text(worker):
    def describe():
        @dataclasses.dataclass
        class Box:
            size: "Decimal"
            count: "ClassVar[int]" = 0

        fields = [field.name for field in dataclasses.fields(Box)]
        return fields, get_type_hints(Box)["size"], sys.modules[__name__].__file__

    assert worker.call(describe) == (["size"], Decimal, __file__)


def test_a_cached_function_is_cached_there_too(worker):
    assert worker.call(fibonacci, 80, timeout=60) == 23416728348467685


def test_a_default_time_out_for_sockets_does_not_end_it(libs):
    socket.setdefaulttimeout(60)
    try:
        with pipjet.worker("lib") as worker:
            process = worker.call(os.getpid)
            time.sleep(0.1)
            assert worker.call(os.getpid) == process
    finally:
        socket.setdefaulttimeout(None)


def test_a_forked_child_gets_a_process_of_its_own(world, libs):
    world.run("""
        import os
        with pipjet.worker("lib") as worker:
            process = worker.call(os.getpid)
            if os.fork() == 0:
                os._exit(worker.call(os.getpid) == process)
            assert os.wait()[1] == 0
            assert worker.call(os.getpid) == process
    """)


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere SIGIO is ignored")
def test_a_busy_worker_ends_when_its_host_is_killed(world, libs):
    code = """
        import os, pipjet, time
        def work():
            os.kill(os.getppid(), 9)
            time.sleep(20)
            print("still here")
        pipjet.worker("lib", catch_output=True).call(work)
    """
    line = [world.python(), world.write("work/script.py", code)]
    done = subprocess.run(line, capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (-9, "")


@pytest.mark.parametrize("arguments", [["script.py"], ["-c", "exec(open('script.py').read())"]])
def test_the_modules_beside_a_script_or_notebook_need_not_come_first(world, libs, arguments):
    world.write("work/shapes.py", "def sides(): return 4")
    code = """
        import pipjet, sys
        sys.path.insert(0, "/elsewhere")
        assert pipjet.worker("lib").call("shapes.sides") == 4
    """
    world.write("work/script.py", code)
    subprocess.run([world.python(), *arguments], check=True)


def test_state_persists_between_calls(worker):
    worker.call(lambda: setattr(__import__("lib"), "VERSION", "changed"))
    assert worker.call(version) == "changed"


def test_exceptions_propagate(worker):
    def fail():
        import lib

        raise lib.Failure("too bad")

    with pytest.raises(ZeroDivisionError) as caught:
        worker.call(lambda: 1 / 0)
    assert "in <lambda>" in caught.value.__cause__.traceback
    with pytest.raises(pipjet.RemoteError) as caught:
        worker.call(fail)
    assert (caught.value.type_name, caught.value.message) == ("lib.Failure", "too bad")
    with pytest.raises(pipjet.RemoteError, match="SystemExit"):
        worker.call("sys.exit", 3)
    with pipjet.use("lib==1.0") as context, pytest.raises(context.import_here("lib").Failure):
        worker.call(fail)


def test_a_function_may_assert_under_pytest(worker):
    def check(wanted, most):
        assert version() == wanted, f"100% not {wanted}"
        assert most > FACTOR or not len(wanted)
        return "passed"

    assert worker.call(check, "1.0", 4) == "passed"
    with pytest.raises(AssertionError, match=r"^100% not 2\.0$"):
        worker.call(check, "2.0", 4)
    with pytest.raises(AssertionError, match=r"^$"):
        worker.call(check, "1.0", 3)


def test_what_cannot_be_pickled_is_explained(worker):
    with pytest.raises(pipjet.WorkerError, match="cannot be sent"):
        worker.call(print, threading.Lock())
    with pytest.raises(pipjet.WorkerError, match="cannot be sent"):
        worker.call(print, multiprocessing.get_context("fork").Lock())
    with pytest.raises(pipjet.WorkerError, match=r"cannot rebuild the call.*pytest"):
        worker.call(lambda: pytest.__name__)
    with pytest.raises(pipjet.WorkerError, match="cannot be pickled"):
        worker.call("threading.Lock")
    with pytest.raises(pipjet.WorkerError, match=r"cannot be rebuilt here.*plain data"):
        worker.call("lib.Unit")
    assert worker.call(version) == "1.0"


def test_a_crash_is_an_exception(worker):
    with pytest.raises(pipjet.WorkerCrashError, match="signal 9") as caught:
        worker.call(lambda: os.kill(os.getpid(), signal.SIGKILL))
    assert caught.value.status == -9
    with pytest.raises(pipjet.WorkerCrashError, match="status 4"):
        worker.call("os._exit", 4)
    assert worker.call(version) == "1.0"


def test_a_crash_is_seen_though_a_child_lives_on(worker):
    def crash():
        if os.fork() == 0:
            while not os.path.exists("seen"):
                time.sleep(0.05)
        os._exit(1)

    try:
        with pytest.raises(pipjet.WorkerCrashError):
            worker.call(crash)
    finally:
        open("seen", "w").close()


def test_a_time_out_kills_the_process(worker):
    process = worker.call(os.getpid, timeout=120)
    with pytest.raises(pipjet.WorkerTimeoutError) as caught:
        worker.call(time.sleep, 600, timeout=0.05)
    assert isinstance(caught.value, TimeoutError)
    with pytest.raises(ProcessLookupError):
        os.kill(process, 0)
    assert worker.call(version) == "1.0"


def test_closing_ends_the_process_and_removes_what_is_uncached(world, libs):
    with pipjet.worker("lib", cache=False) as worker:
        process = worker.call(os.getpid)
    with pytest.raises(ProcessLookupError):
        os.kill(process, 0)
    assert not list(world.path("tmp").iterdir())
    with pytest.raises(pipjet.WorkerError, match="closed"):
        worker.call(version)


def test_a_script_may_use_the_modules_beside_it_and_forget_to_close(world, libs):
    world.write(
        "work/shapes.py", "import dataclasses\n@dataclasses.dataclass\nclass Box: size: int"
    )
    done = world.run("""
        from shapes import Box
        class Local: ...

        def grow(box):
            print("growing")
            return Box(box.size + 1)

        worker = pipjet.worker("lib", catch_output=True)
        assert worker.call(grow, Box(1)) == Box(2)
        try:
            worker.call(print, Local())
        except pipjet.WorkerError as error:
            print(error)
    """)
    assert done.stdout.startswith("growing\n") and "the class Local" in done.stdout
    assert done.stderr == ""
