//! Compares this crate with real pip, on an environment with legacy, duplicate and invalid
//! packages.

use std::{
    env, fs,
    path::PathBuf,
    process::{Command, Output},
};

use pipjet_site::SummaryDetail;

use crate::test_venv::TestVenv;

fn oracle() -> PathBuf {
    env::var_os("PIPJET_TEST_ORACLE").expect("run this through `cargo xtask test`").into()
}

fn pip(env: &TestVenv, arguments: &str, input: &str) -> (String, String) {
    env.write("/input", input);
    let Output { stdout, stderr, .. } = Command::new(oracle())
        .args(["-m", "pip", "--disable-pip-version-check", "--python"])
        .arg(env.python.executable())
        .args(arguments.split(' '))
        .env_clear()
        .envs([("PIP_CONFIG_FILE", "/dev/null"), ("_PIP_USE_IMPORTLIB_METADATA", "1")])
        .stdin(fs::File::open(env.path("/input")).unwrap())
        .output()
        .unwrap();
    (String::from_utf8(stdout).unwrap(), String::from_utf8(stderr).unwrap())
}

fn mixed_environment() -> TestVenv {
    let env = TestVenv::of(&oracle());
    let files =
        ["app/__init__.py", "app/sub/__init__.py", "lone.py", "ns/a.py", "../../../bin/app"];
    env.wheel("app", &[&files[..], &["../../../../outside", "gone.py"]].concat()).touch(&files);
    env.touch(&["/outside", "app/sub/mine.txt", "app/x.pyc", "lone.pyc", "ns/b.py"]);
    env.write_metadata("flat-2.0-py3.8.egg-info/PKG-INFO", "Flat 2.0")
        .write("flat-2.0-py3.8.egg-info/top_level.txt", "flat\n\nflat_helper\n")
        .write("flat-2.0-py3.8.egg-info/entry_points.txt", "[console_scripts]\nflat = flat:main")
        .touch(&["flat/__init__.py", "flat_helper.py", "/venv/bin/flat"]);
    env.write_metadata("old-3.0-py3.8.egg-info", "old 3.0").develop();
    env.write_metadata("twice-1.dist-info/METADATA", "twice 1");
    env.write_metadata("twice-2.dist-info/METADATA", "twice 2");
    env.write_metadata("unversioned.dist-info/METADATA", "Odd.Name 4");
    env.write_metadata("argparse-1.dist-info/METADATA", "argparse 1");
    env.write_metadata("~pp-0.9.dist-info/METADATA", "app 0.9");
    env.write_metadata("_bad-1.dist-info/METADATA", "bad 1");
    env.write("nameless.dist-info/METADATA", "Version: 1\n");
    env.write_metadata("egg-5.0-py3.8.egg/EGG-INFO/PKG-INFO", "egg 5.0");
    env.write("egg.pth", "./egg-5.0-py3.8.egg");
    env
}

#[test]
fn packages_and_warnings_match_pip() {
    let env = mixed_environment();
    let (stdout, stderr) = pip(&env, "list --format=freeze", "");
    let site = env.read();
    let mut packages = Vec::from_iter(site.listed());
    packages.sort_by_key(|package| package.name().as_str());
    let lines = packages.iter().map(|p| format!("{}=={}", p.raw_name(), p.version().unwrap()));
    assert_eq!(Vec::from_iter(lines), Vec::from_iter(stdout.lines()));

    let mut theirs = Vec::from_iter(stderr.lines().filter_map(|l| l.strip_prefix("WARNING: ")));
    let mut ours = site.warnings().to_vec();
    theirs.sort_unstable();
    ours.sort_unstable();
    assert_eq!(ours, theirs);
    assert_eq!(ours.len(), 3);
}

#[test]
fn uninstall_prompts_match_pip() {
    let env = mixed_environment();
    let (stdout, _) = pip(&env, "uninstall app flat dev-pkg egg", "n\nn\nn\nn\n");
    let theirs = Vec::from_iter(stdout.lines().filter(|l| l.starts_with(' ')).map(str::trim));
    let mut ours = Vec::new();
    for name in ["app", "flat", "dev-pkg", "egg"] {
        for section in env.get(name).uninstall_paths().unwrap().summary(SummaryDetail::Dirs) {
            ours.push(section.heading.to_owned());
            ours.extend(section.lines);
        }
    }
    assert_eq!(ours, theirs);
}
