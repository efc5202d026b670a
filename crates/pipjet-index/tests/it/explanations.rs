use pipjet_diagnostics::Diagnostic;
use pipjet_index::{PrereleaseFilter, UnmatchedRequirement};

use crate::*;

fn explain(project: &IndexProject, specifiers: &str, prereleases: PrereleaseFilter) -> Diagnostic {
    let shown = &format!("{}{specifiers}", project.name());
    project.explain(&UnmatchedRequirement {
        shown,
        specifiers: &specifiers.parse().unwrap(),
        prereleases,
    })
}

fn varied_index() -> Server {
    let files = json!([
        "a-b-1.zip", "a_b-1.5-py3-none-any.whl",
        {"url": "a-b-2.zip", "yanked": true},
        {"url": "a-b-3.zip", "requires-python": ">=3.12, <3.14"}, "a_b-3-cp312-cp312-win_amd64.whl",
        {"url": "a-b-3.1.zip", "requires-python": ">=3.13"},
        "a_b-4-cp311-cp311-manylinux_2_34_x86_64.whl", "a_b-4-cp311-cp311-manylinux_2_17_aarch64.whl",
        "a_b-5-cp311-cp311-win_amd64.whl", "a_b-5-cp311-cp311-macosx_11_0_arm64.whl",
        "a_b-6-cp39-cp39-manylinux1_x86_64.whl",
        "a-b-7rc1.zip",
    ]);
    index(files)
}

#[tokio::test]
async fn pips_lines_come_first() {
    let project = find(using(&[&varied_index()]), target()).await;
    assert_eq!(
        explain(&project, "==1.2", PrereleaseFilter::Allowed).to_string(),
        "Ignored the following yanked versions: 2\n\
         Ignored the following versions that require a different python version: \
         3 Requires-Python >=3.12,<3.14; 3.1 Requires-Python >=3.13\n\
         Could not find a version that satisfies the requirement a-b==1.2 (from versions: 1, 1.5, 7rc1)\n\
         No matching distribution found for a-b==1.2\n\
         cause: a-b has 9 versions (1 to 7rc1), and none matches ==1.2.\n\
         hint: The nearest that can be used here: 1, 1.5."
    );
    let refused = explain(&project, ">6", PrereleaseFilter::OnlyFinal).to_string();
    assert!(refused.contains("Could not find a final version") && refused.contains("--only-final"));
}

#[tokio::test]
async fn each_rejection_gets_exactly_one_cause() {
    let project = find(using(&[&varied_index()]), target()).await;
    for (specifiers, phrase) in [
        ("==2.*", "is yanked: 2.\nhint: Allow another version, or pin it with ==2"),
        ("==3", "a-b 3 requires Python >=3.12, <3.14.\nhint: Use Python 3.12 to 3.13, or allow"),
        ("==3.*", "rules out 2 matching versions (3 to 3.1)"),
        ("==3.1", "Use Python 3.13 or later"),
        ("==4", "needs glibc 2.34, and this system has glibc 2.28"),
        ("==5", "2 wheels, all for other platforms: macosx_11_0_arm64, win_amd64"),
        ("==6", "are for cp39-cp39. This Python is cp311-cp311"),
        (">6", "Only pre-releases match: 7rc1"),
    ] {
        let text = explain(&project, specifiers, PrereleaseFilter::Allowed).to_string();
        assert!(text.contains(phrase) && text.matches("cause: ").count() == 1, "{text}");
    }
}

#[tokio::test]
async fn an_option_that_excluded_them_is_named() {
    let upload = |url| json!({"url": url, "upload-time": "2022-02-02T00:00:00.5Z"});
    let server = index(json!([upload("a-b-1.zip"), upload("a_b-2-py3-none-any.whl")]));
    let [mut only_binary, mut no_binary, mut dated] = [(); 3].map(|()| target());
    only_binary.formats.only_binary(":all:").unwrap();
    no_binary.formats.no_binary(":all:").unwrap();
    dated.uploaded_prior_to = "2021-01-01T00:00:00Z".parse().ok();
    for (evaluator, specifiers, phrase) in [
        (only_binary, "==1", "--only-binary excludes 1 source archive (1)"),
        (no_binary, "==2", "--no-binary excludes 1 wheel (2)"),
        (dated, "", "excludes 2 matching files, of which the first came at 2022-02-02T00:00:00Z"),
    ] {
        let project = find(using(&[&server]), evaluator).await;
        let text = explain(&project, specifiers, PrereleaseFilter::Allowed).to_string();
        assert!(text.contains(phrase), "{text}");
    }
}

#[tokio::test]
async fn a_missing_project_is_distinguished_from_a_failing_index() {
    for (status, project, code, phrase) in [
        (
            404,
            "nope",
            "no-matching-distribution",
            "/simple (404 Not Found).\nhint: Check the spelling",
        ),
        (404, "cv2", "no-matching-distribution", "provides it is opencv-python"),
        (404, "sqlite3", "no-matching-distribution", "part of Python itself"),
        (401, "nope", "access-denied", "answered 401 Unauthorized\nhint: Give credentials"),
        (503, "nope", "http-error", "answered 503"),
    ] {
        let server = Server::start(move |_| Response::status(status));
        let project =
            index_client(using(&[&server]), target()).project(&project.parse().unwrap()).await;
        let diagnostic = explain(&project.unwrap(), "", PrereleaseFilter::Allowed);
        assert!(diagnostic.message().ends_with("(from versions: none)"));
        assert!(
            diagnostic.code().name() == code && diagnostic.to_string().contains(phrase),
            "{diagnostic}"
        );
    }
}
