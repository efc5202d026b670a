//! The pinned workloads from the public index, compared with what pip installs.
//!
//! `cargo xtask test` runs `web`, and `cargo xtask test --all` runs all three.

use pipjet_tests::{World, repository};

#[test]
#[ignore = "uses the public index"]
fn web() {
    check(
        "web",
        "django, rest_framework, celery, boto3, requests, psycopg, pydantic, sentry_sdk",
        &["django-admin --version", "celery --version", "gunicorn --version"],
    );
}

#[test]
#[ignore = "uses the public index"]
fn jupyter() {
    check(
        "jupyter",
        "IPython, ipykernel, jupyterlab, nbconvert, notebook, zmq",
        &["jupyter --version", "ipython --version", "jupyter-lab --version"],
    );
}

#[test]
#[ignore = "uses the public index"]
fn science() {
    check(
        "science",
        "numpy, scipy.linalg, pandas, matplotlib.pyplot, sklearn.svm",
        &["f2py -v", "numpy-config --version", "ttx --version"],
    );
}

fn check(workload: &str, modules: &str, scripts: &[&str]) {
    let world = World::on_real_index();
    let pins = repository().join(format!("tests/workloads/{workload}.txt"));
    let pins = fs_err::read_to_string(pins).expect("the workload is in the checkout");
    world.write("pins.txt", &pins);
    let empty = world.tree().files();

    world.assert_same_as_pip(&["install -r pins.txt"]);
    world.run("freeze").success().stdout_is(&world.pip("freeze").success().stdout);
    world.python(&format!("import {modules}")).success();
    for script in scripts {
        let (name, arguments) = script.split_once(' ').expect("a script has arguments");
        world.script(name, arguments).success();
    }

    world.pip("uninstall -y -r pins.txt").success();
    world.tree().files().assert_equals(&empty);
    world.pip("install -r pins.txt").success();
    world.run("uninstall -y -r pins.txt").success();
    world.tree().files().assert_equals(&empty);
}
