"""Real packages from the public index. `cargo xtask test --all` runs these."""

import pytest

pytestmark = pytest.mark.real_index

# Only these Pythons have wheels for both versions of numpy.
needs_numpy_wheels = pytest.mark.python(since=(3, 9), before=(3, 13))


@pytest.mark.parametrize("markupsafe", ["markupsafe==2.1.5", "markupsafe"])
def test_two_versions_of_flask_serve_requests(world, markupsafe):
    world.run(f"""
        from concurrent.futures import ThreadPoolExecutor

        def client(context):
            flask = context.import_here("flask")
            app = flask.Flask("demo")
            app.secret_key = "key"

            @app.route("/<name>")
            def greet(name):
                flask.session["name"] = name
                page = flask.render_template_string("<b>{{{{ name }}}}</b>", name=name)
                return flask.jsonify(page=page, agent=flask.request.user_agent.string)

            return app.test_client()

        def check(client, context):
            assert client.get("/missing/page").status_code == 404
            werkzeug = context.packages["werkzeug"]
            assert client.get("/<i>").json == dict(
                page="<b>&lt;i&gt;</b>", agent="Werkzeug/" + werkzeug
            ), werkzeug

        with pipjet.use("flask==2.3.3", "werkzeug<3", "markupsafe==2.1.5") as old:
            with pipjet.use("flask>=3", "{markupsafe}") as new:
                assert old.import_here("flask").Flask is not new.import_here("flask").Flask
                clients = [client(old), client(new)]
                for each in zip(clients, [old, new]):
                    check(*each)
        with ThreadPoolExecutor(8) as pool:
            list(pool.map(lambda it: check(client(it), it), [old, new] * 20))
    """)


def test_rich_switches_and_switches_back(world):
    world.run("""
        import importlib.metadata, io, sys

        def render():
            from rich.console import Console
            from rich.markdown import Markdown
            console = Console(file=io.StringIO())
            console.print({"a": 1}, Markdown("```python\\nx = 1\\n```"))
            assert "'a': 1" in console.file.getvalue() and "x = 1" in console.file.getvalue()
            return Console, importlib.metadata.version("rich")

        pipjet.install("rich>=14")
        before, path = render(), list(sys.path)
        with pipjet.use("rich==13.5.3"):
            console, version = render()
            assert version == "13.5.3" and console is not before[0]
        assert render() == before and sys.path == path
    """)


@needs_numpy_wheels
def test_two_versions_of_numpy_compute_side_by_side(world):
    world.run("""
        def promote():
            import numpy
            return numpy.__version__[0], str((numpy.float32(3) + 3.0).dtype)

        with pipjet.worker("numpy==1.26.4") as old, pipjet.worker("numpy>=2,<3") as new:
            assert [old.call(promote), new.call(promote)] == [("1", "float64"), ("2", "float32")]
    """)


@needs_numpy_wheels
@pytest.mark.parametrize("order", [["numpy==1.26.4", "numpy>=2"], ["numpy>=2", "numpy==1.26.4"]])
def test_numpy_is_shared_at_one_version_and_refused_at_another(world, order):
    world.run(f"""
        import pickle
        first, second = {order}
        with pipjet.use(first):
            import numpy
        with pipjet.use(first, "blinker"):
            import numpy.fft, numpy.random
            values = numpy.random.default_rng(0).permutation(4)
            assert pickle.loads(pickle.dumps(values)).sum() == numpy.fft.fft(values)[0] == 6
        try:
            pipjet.use(second).import_here("numpy")
        except pipjet.ExtensionConflictError as error:
            assert "pipjet.worker()" in str(error)
        else:
            raise AssertionError("it was loaded twice")
        assert str(numpy.arange(3)) == "[0 1 2]"
    """)
