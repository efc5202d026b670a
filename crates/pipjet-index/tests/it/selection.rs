use pipjet_index::{IndexFile, RequiresPythonCheck};

use crate::*;

fn names(files: Vec<IndexFile>) -> Vec<String> {
    files.into_iter().map(|file| file.file_name).collect()
}

#[tokio::test]
async fn files_come_best_first() {
    let best_first = [
        "a_b-1.0-cp311-cp311-manylinux_2_28_x86_64.whl",
        "a_b-1.0-cp311-cp311-manylinux2014_x86_64.manylinux1_x86_64.whl",
        "a_b-1.0-cp39-abi3-manylinux1_x86_64.whl",
        "a_b-1.0-10-py3-none-any.whl",
        "a_b-1.0-9z-py3-none-any.whl",
        "A.B-1.0.0-py3-none-any.whl",
        "a-b-1.0.tar.gz",
    ];
    let yanked = "a_b-1.0-1-cp311-cp311-manylinux_2_28_x86_64.whl";
    let mut listed: Vec<_> = [3, 6, 0, 5, 1, 4, 2, 2].map(|at| json!(best_first[at])).into();
    listed.push(json!({"url": yanked, "yanked": "broken"}));
    let project = find(using(&[&index(listed.into())]), target()).await;
    assert_eq!(names(files(&project, "1")), [&best_first[..], &[yanked]].concat());
}

#[tokio::test]
async fn a_release_needs_a_usable_file() {
    let server = index(json!([
        "a_b-1!0.1-py3-none-any.whl", "a-b-10.tar.bz2", "a-b-9rc1.zip", "a-b-8-py3.tar.gz", "a-b-8.1-py2.7.zip",
        {"url": "a_b-7-py3-none-any.whl", "yanked": true}, "a-b-7.zip",
        {"url": "a_b-6-py3-none-any.whl", "yanked": true},
        {"url": "a-b-5.zip", "requires-python": ">=3.11.3"},
        "a_b-4-cp311-cp311-win_amd64.whl", "a_b-4-cp311-cp311-manylinux_2_29_x86_64.whl",
        "a-b-3.exe", "a_b-3-py3.11.egg", "macosx10/a-b-3.zip", "a-b-latest.zip", "a-b-c-3.zip",
        "other-3-py3-none-any.whl", "a_b-3-x-py3-none-any.whl", "a_b-3.whl", "../",
    ]));
    let project = find(using(&[&server]), target()).await;
    assert_eq!(versions(&project), ["6", "7", "9rc1", "10", "1!0.1"]);
    let flags: Vec<_> =
        project.releases().iter().map(|release| (release.yanked, release.has_wheel)).collect();
    assert_eq!(
        flags,
        [(true, true), (false, false), (false, false), (false, false), (false, true)]
    );

    let ignoring = LinkEvaluator { requires_python: RequiresPythonCheck::Ignore, ..target() };
    assert_eq!(versions(&find(using(&[&server]), ignoring).await)[0], "5");
}

#[tokio::test]
async fn format_options_leave_one_kind() {
    let server = index(json!(["a_b-1-py3-none-any.whl", "a-b-2.zip"]));
    let mut evaluator = target();
    evaluator.formats.only_binary(":all:").unwrap();
    assert_eq!(versions(&find(using(&[&server]), evaluator.clone()).await), ["1"]);
    evaluator.formats.no_binary("a.b").unwrap();
    assert_eq!(versions(&find(using(&[&server]), evaluator).await), ["2"]);
}

#[tokio::test]
async fn a_cutoff_needs_upload_times() {
    let evaluator =
        LinkEvaluator { uploaded_prior_to: "2021-01-01T00:00:00Z".parse().ok(), ..target() };
    let timed = index(json!([
        {"url": "a-b-1.zip", "upload-time": "2020-12-31T23:59:59.999999Z"},
        {"url": "a-b-2.zip", "upload-time": "2021-01-01T00:00:00Z"},
        "a_b-3-py2-none-any.whl",
    ]));
    assert_eq!(versions(&find(using(&[&timed]), evaluator.clone()).await), ["1"]);

    let untimed = index(json!(["a-b-1.zip"]));
    let error = index_client(using(&[&untimed]), evaluator).project(&name()).await.err().unwrap();
    let page = untimed.url("/simple/a-b/");
    assert_eq!(error.to_string(), format!("Index {page} does not provide upload-time metadata."));
}

#[tokio::test]
async fn an_allowed_hash_has_priority_over_better_tags() {
    let server = index(json!([
        "a_b-1-py311-none-any.whl#sha256=aa",
        "a_b-1-py3-none-any.whl",
        "a-b-1.zip#sha256=bb"
    ]));
    let project = find(using(&[&server]), target()).await;
    let with = |hash: &str| {
        names(project.files_with_hashes(&"1".parse().unwrap(), &[hash.parse().unwrap()]))
    };
    assert_eq!(with("sha256:bb"), ["a-b-1.zip", "a_b-1-py3-none-any.whl"]);
    assert_eq!(with("sha256:cc"), names(files(&project, "1")));
}
