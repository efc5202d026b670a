//! `direct_url.json` (PEP 610): the origin of a package that was not installed from an index.

use serde_json::{Map, Value, json};

use crate::{Algorithm, Digest, InvalidLink, Link, text::python_json};

/// The origin of a package that was required by path or URL.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct DirectUrl {
    /// The URL, without a fragment, a `git+` prefix or a revision.
    pub url: Link,
    /// The project's directory within the archive, directory or repository.
    pub subdirectory: Option<String>,
    /// What is at the URL.
    pub kind: DirectUrlKind,
}

/// What a [`DirectUrl`] points at.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum DirectUrlKind {
    /// A wheel or a source distribution.
    Archive {
        /// The archive's hashes.
        hashes: Vec<Digest>,
    },
    /// A local directory.
    Dir {
        /// Whether it was installed with `-e`.
        editable: bool,
    },
    /// A repository.
    Vcs {
        /// The version control system, such as `git`.
        vcs: String,
        /// The exact revision that was installed.
        commit_id: String,
        /// The branch, tag or revision that the user requested.
        requested_revision: Option<String>,
    },
}

/// Why a `direct_url.json` cannot be read.
#[derive(Debug, thiserror::Error)]
pub enum InvalidDirectUrl {
    /// The file is not JSON.
    #[error(transparent)]
    Json(#[from] serde_json::Error),
    /// The `url` field is not a valid URL.
    #[error(transparent)]
    Url(#[from] InvalidLink),
    /// A field is absent, or is not one line of text.
    #[error("it has no valid {0}")]
    Field(&'static str),
}

impl DirectUrl {
    /// The file's name in a `.dist-info` directory.
    pub const FILE_NAME: &str = "direct_url.json";

    /// Reads the file's contents.
    pub fn parse(bytes: &[u8]) -> Result<Self, InvalidDirectUrl> {
        let root: Value = serde_json::from_slice(bytes)?;
        let kind = if let Some(info) = root.get("vcs_info") {
            DirectUrlKind::Vcs {
                vcs: required(info, "vcs")?,
                commit_id: required(info, "commit_id")?,
                requested_revision: required(info, "requested_revision").ok(),
            }
        } else if let Some(info) = root.get("dir_info") {
            DirectUrlKind::Dir { editable: info["editable"] == true }
        } else if let Some(info) = root.get("archive_info") {
            DirectUrlKind::Archive { hashes: archive_hashes(info) }
        } else {
            return Err(InvalidDirectUrl::Field("archive_info, dir_info or vcs_info"));
        };
        let url = required(&root, "url")?.parse()?;
        Ok(Self { url, subdirectory: required(&root, "subdirectory").ok(), kind })
    }

    /// The file's contents, byte for byte as pip writes them. Credentials are left out.
    pub fn to_json(&self) -> String {
        python_json(&self.to_value())
    }

    /// The contents as a JSON value, for reports.
    pub fn to_value(&self) -> Value {
        let (key, info) = match &self.kind {
            DirectUrlKind::Dir { editable: true } => ("dir_info", json!({"editable": true})),
            DirectUrlKind::Dir { editable: false } => ("dir_info", json!({})),
            DirectUrlKind::Archive { hashes } => ("archive_info", archive_info(hashes)),
            DirectUrlKind::Vcs { vcs, commit_id, requested_revision } => {
                let mut info = json!({"commit_id": commit_id});
                if let Some(revision) = requested_revision {
                    info["requested_revision"] = json!(revision);
                }
                info["vcs"] = json!(vcs);
                ("vcs_info", info)
            }
        };
        let mut root = json!({key: info});
        if let Some(subdirectory) = &self.subdirectory {
            root["subdirectory"] = json!(subdirectory);
        }
        root["url"] = json!(self.url.without_secrets().expose());
        root.sort_all_objects();
        root
    }

    /// Whether the package is an editable install of a local directory.
    pub fn is_editable(&self) -> bool {
        self.kind == DirectUrlKind::Dir { editable: true }
    }

    /// The URL that reinstalls the same content, as `freeze` prints it after `name @ `.
    pub fn pinned_url(&self) -> String {
        let url = self.url.expose();
        let (base, hash) = match &self.kind {
            DirectUrlKind::Vcs { vcs, commit_id, .. } => (format!("{vcs}+{url}@{commit_id}"), None),
            DirectUrlKind::Archive { hashes } => (url.into(), hashes.first().map(hash_pair)),
            DirectUrlKind::Dir { .. } => (url.into(), None),
        };
        let subdirectory = self.subdirectory.as_ref().map(|path| format!("subdirectory={path}"));
        let fragment: Vec<_> = hash.into_iter().chain(subdirectory).collect();
        if fragment.is_empty() { base } else { format!("{base}#{}", fragment.join("&")) }
    }
}

/// Reads a string field. Control characters are refused, because a line break would add a line to
/// the output of `freeze`.
fn required(object: &Value, key: &'static str) -> Result<String, InvalidDirectUrl> {
    let text = object[key].as_str().filter(|text| !text.contains(char::is_control));
    text.map(Into::into).ok_or(InvalidDirectUrl::Field(key))
}

fn hash_pair(digest: &Digest) -> String {
    format!("{}={}", digest.algorithm(), digest.hex())
}

fn archive_info(hashes: &[Digest]) -> Value {
    let Some(first) = hashes.first() else { return json!({}) };
    let all = hashes.iter().map(|hash| (hash.algorithm().to_string(), json!(hash.hex())));
    json!({"hash": hash_pair(first), "hashes": all.collect::<Map<_, _>>()})
}

fn archive_hashes(info: &Value) -> Vec<Digest> {
    let digest = |name: &str, hex: &str| Digest::new(name.parse::<Algorithm>().ok()?, hex).ok();
    match info["hashes"].as_object() {
        Some(all) => all.iter().filter_map(|(name, hex)| digest(name, hex.as_str()?)).collect(),
        None => {
            let legacy = info["hash"].as_str().and_then(|pair| pair.split_once('='));
            legacy.and_then(|(name, hex)| digest(name, hex)).into_iter().collect()
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn writes_what_pip_writes_without_the_password() {
        let direct = DirectUrl {
            url: "https://me:pw@example.org/a.whl".parse().unwrap(),
            subdirectory: None,
            kind: DirectUrlKind::Archive { hashes: vec!["sha256:ab".parse().unwrap()] },
        };
        assert_eq!(
            direct.to_json(),
            r#"{"archive_info": {"hash": "sha256=ab", "hashes": {"sha256": "ab"}}, "url": "https://example.org/a.whl"}"#
        );
    }

    #[test]
    fn a_repository_freezes_to_its_commit() {
        let json = r#"{"subdirectory": "x", "url": "ssh://git@example.org/a", "vcs_info": {"commit_id": "c0", "requested_revision": "main", "vcs": "git"}}"#;
        let direct = DirectUrl::parse(json.as_bytes()).unwrap();
        assert_eq!(direct.pinned_url(), "git+ssh://git@example.org/a@c0#subdirectory=x");
        assert_eq!(direct.to_json(), json);
    }
}
