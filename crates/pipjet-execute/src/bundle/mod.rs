//! Writes a resolution as a bundle.

mod archives;

use std::path::Path;

use pipjet_bundle::{BundleManifest, BundledPackage};
use pipjet_context::display_path;
use pipjet_diagnostics::Result;
use pipjet_metadata::{DirectUrl, MarkerEnvironment, Requirement, RequirementSource, Specifiers};
use pipjet_resolve::{
    BuildResolver, DependencyScope, Resolution, ResolvedDist, Resolver,
    failed_to_build_for_install, failed_to_build_wheels,
};

use self::archives::BundleArchives;

/// What a bundle holds for a package that is an sdist. Other sources are always built.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SdistPolicy {
    /// A wheel that is built now.
    Build,
    /// The sdist, and its build requirements: `--source`.
    Keep,
}

/// Collects the archives of a resolution, and writes them as a bundle.
pub struct BundleWriter<'a> {
    /// The resolver that produced the resolution.
    pub resolver: &'a Resolver,
    /// The resolver for the build requirements of the sdists that are kept.
    pub build_resolver: &'a BuildResolver,
    /// The part of the dependency graph that was resolved.
    pub scope: DependencyScope,
    /// What is bundled for an sdist.
    pub sdists: SdistPolicy,
}

impl BundleWriter<'_> {
    /// Writes the bundle at `path`. After an error, any earlier file there is unchanged.
    pub fn write(&self, resolution: &Resolution, path: &Path) -> Result<()> {
        let (database, scope) = (self.resolver.database(), self.scope);
        let mut archives = BundleArchives::new(self)?;
        let to_build: Vec<_> = resolution.dists().filter(|it| archives.is_built(it.dist)).collect();
        self.resolver.build_wheels(
            &to_build,
            match self.sdists {
                SdistPolicy::Build => failed_to_build_wheels,
                SdistPolicy::Keep => failed_to_build_for_install,
            },
        )?;
        let mut packages = Vec::new();
        for resolved @ ResolvedDist { package, dist } in resolution.dists() {
            let origin = package.source.link().map(|_| database.wait(database.direct_url(dist)));
            packages.push(BundledPackage {
                name: package.name.clone(),
                version: package.version.clone(),
                archive: archives.add(resolved)?,
                is_direct: origin.is_some(),
                origin: origin.transpose()?.filter(is_safe_to_share),
            });
        }
        let manifest = BundleManifest {
            made_for: describe(self.resolver.finder().markers()),
            requirements: requirements(resolution, scope),
            overrides: overrides(resolution),
            has_dependencies: !matches!(
                scope,
                DependencyScope::NoDependencies | DependencyScope::OnlyDependencies
            ),
            packages,
            build_requirements: archives.add_build_requirements()?,
        };
        pipjet_bundle::write(path, &manifest, &database.context().interrupt)?;
        database.context().events.notice(summary(path, &manifest));
        Ok(())
    }
}

/// A local path means nothing on another machine, and a URL's query often holds a token.
fn is_safe_to_share(origin: &DirectUrl) -> bool {
    !origin.url.is_file() && !origin.url.expose().contains('?')
}

/// The user's requirements. Those whose markers are false here are included, so that an install on
/// another platform can tell what the bundle lacks.
fn requirements(resolution: &Resolution, scope: DependencyScope) -> Vec<Requirement> {
    if scope != DependencyScope::OnlyDependencies {
        return resolution.requirements.iter().map(without_link).collect();
    }
    let any_version = || RequirementSource::Index(Specifiers::default());
    resolution
        .packages()
        .iter()
        .map(|it| Requirement::new(it.name.clone(), any_version()))
        .collect()
}

fn overrides(resolution: &Resolution) -> Vec<Requirement> {
    let mut all: Vec<_> =
        resolution.overrides.iter().map(|it| without_link(&it.replacement)).collect();
    all.sort_by_cached_key(ToString::to_string);
    all.dedup();
    all
}

fn without_link(requirement: &Requirement) -> Requirement {
    let specifiers = requirement.specifiers().cloned().unwrap_or_default();
    Requirement { source: RequirementSource::Index(specifiers), ..requirement.clone() }
}

/// Such as `CPython 3.12 on Linux x86_64`. It has no detail that differs between similar machines,
/// so that bundles are reproducible.
fn describe(markers: &MarkerEnvironment) -> String {
    let MarkerEnvironment { platform_python_implementation: python, python_version, .. } = markers;
    format!("{python} {python_version} on {} {}", markers.platform_system, markers.platform_machine)
}

fn summary(path: &Path, manifest: &BundleManifest) -> String {
    let names: Vec<_> =
        manifest.packages.iter().map(|it| format!(" {}-{}", it.name, it.version)).collect();
    let names = if names.is_empty() { " nothing".into() } else { names.concat() };
    format!("Bundled{names} for {}\nSaved {}", manifest.made_for, display_path(path))
}
