//! An in-memory package universe, written in a short notation.

use std::{cell::RefCell, collections::BTreeMap, sync::Arc};

use pipjet_diagnostics::{Diagnostic, OS_ERROR};
use pipjet_events::{Event, EventRecorder, Interrupt};
use pipjet_metadata::{
    CoreMetadata, FileRole, Link, MarkerEnvironment, Origin, PackageName, Requirement, Version,
};
use pipjet_resolver::{
    CandidateReason, CandidateSource, DependencyMode, Error, InstalledVersion, PrereleaseMode,
    Provider, Release, ResolverInput, Reuse, RootRequirement, Solution, Upgrade,
};
use serde::{Deserialize, Serialize};

/// A package universe and the resolver's input.
///
/// A package is `NAME VERSION FLAGS | REQUIREMENT | ...`. The flags are `yanked`, `sdist`,
/// `unreadable`, `failing`, `python=SPECIFIERS` and `extra=NAME`. A package in `links` has the URL
/// `file:///links/NAME-VERSION-py3-none-any.whl`.
#[derive(Clone, Debug, Default, Deserialize, Serialize)]
#[serde(default)]
pub(crate) struct Case {
    pub(crate) index: Vec<String>,
    pub(crate) links: Vec<String>,
    pub(crate) installed: Vec<String>,
    pub(crate) install: Vec<String>,
    pub(crate) constraints: Vec<String>,
    pub(crate) options: Vec<String>,
}

pub(crate) struct Universe {
    pub(crate) index: BTreeMap<PackageName, BTreeMap<Version, TestPackage>>,
    pub(crate) links: Vec<TestPackage>,
    pub(crate) installed: BTreeMap<PackageName, TestPackage>,
    /// Every provider call, in order.
    pub(crate) calls: RefCell<Vec<String>>,
}

pub(crate) struct TestPackage {
    pub(crate) metadata: Arc<CoreMetadata>,
    flags: Vec<String>,
}

pub(crate) struct Run {
    pub(crate) result: Result<Solution, Error>,
    pub(crate) events: Vec<Event>,
    pub(crate) calls: Vec<String>,
}

impl Case {
    pub(crate) fn run(&self) -> Run {
        let (universe, (recorder, events)) = (self.universe(), EventRecorder::start());
        let result =
            pipjet_resolver::resolve(&self.input(), &universe, &events, &Interrupt::default());
        Run { result, events: recorder.take(), calls: universe.calls.take() }
    }

    pub(crate) fn universe(&self) -> Universe {
        let mut index = BTreeMap::<_, BTreeMap<_, _>>::new();
        for entry in self.index.iter().map(TestPackage::parse) {
            let releases = index.entry(entry.metadata.name.clone()).or_default();
            releases.insert(entry.metadata.version.clone(), entry);
        }
        let installed = self.installed.iter().map(TestPackage::parse);
        Universe {
            index,
            links: self.links.iter().map(TestPackage::parse).collect(),
            installed: installed.map(|entry| (entry.metadata.name.clone(), entry)).collect(),
            calls: RefCell::default(),
        }
    }

    pub(crate) fn input(&self) -> ResolverInput {
        let markers = MarkerEnvironment { os_name: "posix".into(), ..Default::default() };
        let mut input = ResolverInput::new(markers, Version::new([3, 11, 0]));
        input.requirements =
            root_requirements(&self.install, FileRole::Requirements, "requirements.txt");
        input.constraints =
            root_requirements(&self.constraints, FileRole::Constraints, "constraints.txt");
        for option in &self.options {
            let (option, value) = option.split_once('=').unwrap_or((option, ""));
            let name = || [value.parse::<PackageName>().unwrap()];
            match option {
                "--upgrade" => input.upgrade = Upgrade::Requested,
                "--upgrade-strategy" => input.upgrade = Upgrade::Everything,
                "--force-reinstall" | "--ignore-installed" => input.reuse = Reuse::Nothing,
                "--no-deps" => input.dependency_mode = DependencyMode::NoDependencies,
                "--only-deps" => input.dependency_mode = DependencyMode::OnlyDependencies,
                "--pre" => input.releases.default = PrereleaseMode::Always,
                "--all-releases" => input.releases.all_releases.extend(name()),
                "--only-final" => input.releases.only_final.extend(name()),
                "--prefer-binary" => input.prefer_binary = true,
                "--ignore-requires-python" => input.python = None,
                "unversioned" => input.unversioned.extend(name()),
                _ => panic!("unknown option {option}"),
            }
        }
        // pip takes no requirements file with `--only-deps`.
        if input.dependency_mode == DependencyMode::OnlyDependencies {
            input.requirements.iter_mut().for_each(|line| line.origin = Origin::CommandLine);
        }
        input
    }
}

fn root_requirements(texts: &[String], role: FileRole, file: &str) -> Vec<RootRequirement> {
    let root = |(line, text): (usize, &String)| RootRequirement {
        requirement: text.parse().unwrap(),
        origin: Origin::Line { role, file: file.into(), line },
    };
    (1..).zip(texts).map(root).collect()
}

impl TestPackage {
    fn parse(line: impl AsRef<str>) -> Self {
        let mut parts = line.as_ref().split('|').map(str::trim);
        let mut words = parts.next().unwrap().split(' ');
        let (name, version) = (words.next().unwrap(), words.next().unwrap());
        let mut metadata = CoreMetadata::new(name.parse().unwrap(), version.parse().unwrap());
        metadata.requires_dist = parts.map(|text| text.parse().unwrap()).collect();
        let mut flags = Vec::new();
        for word in words {
            match word.split_once('=') {
                Some(("python", value)) => metadata.requires_python = value.parse().unwrap(),
                Some(("extra", value)) => metadata.provides_extra.push(value.parse().unwrap()),
                _ => flags.push(word.into()),
            }
        }
        Self { metadata: Arc::new(metadata), flags }
    }

    fn is(&self, flag: &str) -> bool {
        self.flags.iter().any(|own| own == flag)
    }

    fn read(&self) -> Result<Arc<CoreMetadata>, Diagnostic> {
        if self.is("failing") {
            return Err(Diagnostic::new(OS_ERROR, format!("{} is damaged", self.metadata.name)));
        }
        Ok(self.metadata.clone())
    }
}

impl Universe {
    fn record(&self, call: String) {
        self.calls.borrow_mut().push(call);
    }
}

impl Provider for Universe {
    fn releases(&self, name: &PackageName) -> Result<Arc<[Release]>, Diagnostic> {
        self.record(format!("releases {name}"));
        let release = |(version, entry): (&Version, &TestPackage)| Release {
            version: version.clone(),
            yanked: entry.is("yanked"),
            has_wheel: !entry.is("sdist"),
        };
        Ok(self.index.get(name).into_iter().flatten().map(release).collect())
    }

    fn metadata(
        &self,
        name: &PackageName,
        version: &Version,
        _: CandidateReason<'_>,
    ) -> Result<Option<Arc<CoreMetadata>>, Diagnostic> {
        self.record(format!("metadata {name} {version}"));
        let entry = &self.index[name][version];
        (!entry.is("unreadable")).then(|| entry.read()).transpose()
    }

    fn link_metadata(
        &self,
        name: &PackageName,
        link: &Link,
        _: CandidateReason<'_>,
    ) -> Result<Option<Arc<CoreMetadata>>, Diagnostic> {
        self.record(format!("direct {link}"));
        let is_present = |entry: &&TestPackage| {
            link.file_name().starts_with(&format!("{name}-{}-", entry.metadata.version))
                && entry.metadata.name == *name
        };
        self.links.iter().find(is_present).unwrap().read().map(Some)
    }

    fn installed(&self, name: &PackageName) -> Option<InstalledVersion> {
        let version = self.installed.get(name)?.metadata.version.clone();
        Some(InstalledVersion { version, location: "site".into() })
    }

    fn installed_metadata(&self, name: &PackageName) -> Result<Arc<CoreMetadata>, Diagnostic> {
        self.installed[name].read()
    }

    fn prefetch(&self, requirement: &Requirement) {
        self.record(format!("prefetch {requirement}"));
    }

    fn prefetch_metadata(&self, name: &PackageName, version: &Version) {
        self.record(format!("prefetch metadata {name} {version}"));
    }

    fn prefetch_dist(&self, name: &PackageName, source: &CandidateSource) {
        if let CandidateSource::Release(release) = source {
            self.record(format!("chosen {name} {}", release.version));
        }
    }
}
