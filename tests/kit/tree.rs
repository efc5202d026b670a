//! Snapshots of a directory, and what differs between two of them.

use std::{
    collections::{BTreeMap, BTreeSet},
    os::unix::fs::PermissionsExt,
    path::{Path, PathBuf},
};

use fs_err as fs;

use crate::normalize;

/// The paths, modes and bytes under a directory.
#[derive(Default)]
pub struct Tree(BTreeMap<String, Node>);

#[derive(PartialEq)]
enum Node {
    Dir { mode: u32 },
    File { mode: u32, bytes: Vec<u8> },
    Link(PathBuf),
}

impl Tree {
    /// Reads everything under `root`, without following links. A missing directory is empty.
    pub fn read(root: &Path) -> Self {
        let mut tree = Self::default();
        if root.exists() {
            tree.add(root, "");
        }
        tree
    }

    fn add(&mut self, dir: &Path, prefix: &str) {
        for child in fs::read_dir(dir).unwrap().map(Result::unwrap) {
            let name = format!("{prefix}{}", child.file_name().to_string_lossy());
            let metadata = child.metadata().unwrap();
            let mode = metadata.permissions().mode() & 0o7777;
            let node = if metadata.is_symlink() {
                Node::Link(fs::read_link(child.path()).unwrap())
            } else if metadata.is_dir() {
                self.add(&child.path(), &format!("{name}/"));
                Node::Dir { mode }
            } else {
                Node::File { mode, bytes: fs::read(child.path()).unwrap() }
            };
            self.0.insert(name, node);
        }
    }

    /// Every path, sorted.
    pub fn paths(&self) -> impl Iterator<Item = &str> {
        self.0.keys().map(String::as_str)
    }

    /// The tree without its directories.
    pub fn files(mut self) -> Self {
        self.0.retain(|_, node| !matches!(node, Node::Dir { .. }));
        self
    }

    /// Empties the files whose content differs between installers by design: bytecode, RECORD,
    /// INSTALLER and scripts made from entry points. Their paths and modes are still compared.
    pub fn without_installer_specifics(mut self) -> Self {
        let scripts = self.generated_scripts();
        for (path, node) in &mut self.0 {
            let endings = [".pyc", ".dist-info/RECORD", ".dist-info/INSTALLER"];
            if let Node::File { bytes, .. } = node
                && (scripts.contains(path) || endings.iter().any(|end| path.ends_with(end)))
            {
                bytes.clear();
            }
        }
        self
    }

    fn generated_scripts(&self) -> BTreeSet<String> {
        let mut scripts = BTreeSet::new();
        for (path, node) in &self.0 {
            let Node::File { bytes, .. } = node else { continue };
            if !path.ends_with(".dist-info/entry_points.txt") {
                continue;
            }
            let mut in_scripts = false;
            for line in String::from_utf8_lossy(bytes).lines().map(str::trim) {
                if line.starts_with('[') {
                    in_scripts = matches!(line, "[console_scripts]" | "[gui_scripts]");
                } else if in_scripts && let Some((name, _)) = line.split_once('=') {
                    scripts.insert(format!("bin/{}", name.trim()));
                }
            }
        }
        scripts
    }

    /// One line for each path that differs in `other`.
    pub fn differences(&self, other: &Self) -> Vec<String> {
        let paths: BTreeSet<&str> = self.paths().chain(other.paths()).collect();
        let difference = |path| {
            let (old, new) = (self.0.get(path), other.0.get(path));
            (old != new).then(|| format!("{path}: {} -> {}", describe(old), describe(new)))
        };
        paths.into_iter().filter_map(difference).collect()
    }

    /// Fails with the differences, if there are any.
    #[track_caller]
    pub fn assert_equals(&self, expected: &Self) {
        let differences = expected.differences(self);
        assert!(differences.is_empty(), "from the expected tree to this one: {differences:#?}");
    }
}

fn describe(node: Option<&Node>) -> String {
    match node {
        None => "absent".into(),
        Some(Node::Dir { mode }) => format!("directory {mode:o}"),
        Some(Node::Link(target)) => format!("link to {}", target.display()),
        Some(Node::File { mode, bytes }) => {
            let start = String::from_utf8_lossy(&bytes[..bytes.len().min(240)]);
            format!("file {mode:o}, {} bytes, {start:?}", bytes.len())
        }
    }
}

/// The dist-info directories of `site_packages` as `name version`, sorted.
pub(crate) fn packages(site_packages: &Path) -> Vec<String> {
    let package = |child: fs::DirEntry| {
        let dir = child.file_name().into_string().unwrap();
        let (name, version) = dir.strip_suffix(".dist-info")?.rsplit_once('-')?;
        Some(format!("{} {version}", normalize(name)))
    };
    let children = fs::read_dir(site_packages).unwrap().map(Result::unwrap);
    let mut packages: Vec<String> = children.filter_map(package).collect();
    packages.sort();
    packages
}
