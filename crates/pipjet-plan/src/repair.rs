//! Plans the reinstall of damaged packages, each at its installed version and from its origin.

use std::collections::BTreeSet;

use pipjet_context::Context;
use pipjet_diagnostics::{Diagnostic, INTERNAL_ERROR, Result};
use pipjet_distribution::INVALID_METADATA;
use pipjet_inspect::{ExternalManagers, PackageIntegrity, VerifyReport, verify_packages};
use pipjet_metadata::{DirectUrl, Origin, PackageName, Requirement, RequirementSource};
use pipjet_python::UserInstall;
use pipjet_requirements::{RequirementEntry, RequirementKind};
use pipjet_resolve::{DependencyScope, IndexOptions, InstallOrder, Request};
use pipjet_site::{InstalledDist, InstalledPackages};

use crate::options::{InstallOptions, ReasonPolicy, Reinstall};

/// The damaged packages that one transaction can reinstall.
pub struct RepairPlan<'a> {
    /// The packages to repair.
    pub repairable: Vec<&'a PackageIntegrity>,
    /// Whether these are all the damaged packages.
    pub is_complete: bool,
    managers: ExternalManagers,
    /// Whether the transaction is on the user site, and not on `site-packages`.
    is_user_install: bool,
}

impl<'a> RepairPlan<'a> {
    /// Warns of each damaged package in `report` that cannot be repaired.
    pub fn new(context: &Context, report: &'a VerifyReport) -> Self {
        let mut plan = Self {
            repairable: Vec::new(),
            is_complete: true,
            managers: ExternalManagers::detect(&context.interpreter),
            is_user_install: report.damaged().all(|it| it.package.in_user_site()),
        };
        for damaged in report.damaged() {
            match plan.why_not_repairable(damaged) {
                None => plan.repairable.push(damaged),
                Some(reason) => {
                    context.events.warn(format!("Cannot repair {}: {reason}", damaged.package));
                    plan.is_complete = false;
                }
            }
        }
        plan
    }

    /// The request that reinstalls the packages.
    pub fn request(
        &self,
        context: &Context,
        installed: &InstalledPackages,
        index: IndexOptions,
    ) -> Result<Request> {
        let mut request = Request {
            index,
            scope: DependencyScope::NoDependencies,
            // The packages are already installed, whatever Python they require.
            ignore_requires_python: true,
            install_order: InstallOrder::AsRequested,
            ..Request::default()
        };
        for package in self.in_install_order(context, installed)? {
            require_as_installed(&package, &mut request)?;
        }
        Ok(request)
    }

    /// The user's `options`, changed so that the packages are reinstalled in place.
    pub fn options(&self, options: &InstallOptions) -> InstallOptions {
        InstallOptions {
            reinstall: Reinstall::Always,
            reasons: ReasonPolicy::Preserve,
            user: if self.is_user_install { UserInstall::Always } else { UserInstall::Never },
            ..options.clone()
        }
    }

    fn why_not_repairable(&self, damaged: &PackageIntegrity) -> Option<String> {
        let PackageIntegrity { package, file_count, damaged_files, .. } = damaged;
        let direct_url_file = format!(".dist-info/{}", DirectUrl::FILE_NAME);
        let local_source = package.direct_url().and_then(|origin| origin.url.to_path());
        Some(match (self.managers.manager_of(package), local_source) {
            (Some(tool), _) => format!("it was installed by {tool}. Use that to repair it."),
            _ if package.in_user_site() && !self.is_user_install => {
                "it is in the user's own site-packages. Name it in a command of its own.".into()
            }
            _ if !package.in_site_packages() && !self.is_user_install => {
                format!("{} is outside this environment.", package.location().display())
            }
            // An index may have an unrelated package of the same name.
            _ if damaged_files.iter().any(|file| file.path.ends_with(&direct_url_file)) => {
                "the record of where it came from is damaged. Install it again.".into()
            }
            _ if file_count.is_none() => {
                "its files are unknown. Install it again with --ignore-installed.".into()
            }
            (_, Some(path)) if !path.exists() => {
                format!("it came from {}, which is gone.", path.display())
            }
            _ => package.version().err()?.to_string(),
        })
    }

    /// The packages to reinstall. A package that had overwritten files of a damaged one is
    /// reinstalled after it, so that those files end up as they were.
    fn in_install_order(
        &self,
        context: &Context,
        installed: &InstalledPackages,
    ) -> Result<Vec<InstalledDist>> {
        /// Builds the list in reverse: `package` is pushed after all that must be installed later.
        fn visit(
            integrity: &PackageIntegrity,
            all: &[PackageIntegrity],
            seen: &mut BTreeSet<PackageName>,
            reversed: &mut Vec<InstalledDist>,
        ) {
            if seen.insert(integrity.package.name().clone()) {
                let later = all
                    .iter()
                    .filter(|it| integrity.overwritten_by.contains_key(it.package.name()));
                later.for_each(|overwriter| visit(overwriter, all, seen, reversed));
                reversed.push(integrity.package.clone());
            }
        }
        let mut all = match self.repairable.iter().all(|it| it.overwritten_by.is_empty()) {
            true => Vec::new(),
            false => verify_packages(context, installed, &Vec::from_iter(installed.iter()))?,
        };
        all.retain(|integrity| self.why_not_repairable(integrity).is_none());
        let (mut seen, mut order) = Default::default();
        self.repairable.iter().rev().for_each(|it| visit(it, &all, &mut seen, &mut order));
        order.reverse();
        Ok(order)
    }
}

/// Adds a requirement for exactly the installed version of `package`, from the same origin.
fn require_as_installed(package: &InstalledDist, request: &mut Request) -> Result<()> {
    let (name, lines) = (package.name(), request.inputs.preloaded.get_or_insert_default());
    let line = |source| {
        let requirement = RequirementKind::Named(Requirement::new(name.clone(), source));
        RequirementEntry::new(requirement, Origin::Named("the installed version".into()))
    };
    // `==1.0` would also match a local version, such as `1.0+cpu`.
    let exact = format!("==={}", package.version()?).parse();
    let pin = line(RequirementSource::Index(
        exact.map_err(|it| Diagnostic::from_error(INTERNAL_ERROR, &it))?,
    ));
    let Some(origin) = package.direct_url() else {
        lines.entries.push(pin);
        return Ok(());
    };
    let link = origin.pinned_url().parse();
    let link = link.map_err(|error| Diagnostic::from_error(INVALID_METADATA, &error))?;
    let editable = origin.is_editable();
    lines.entries.push(RequirementEntry { editable, ..line(RequirementSource::Link(link)) });
    // An editable runs the current code of its directory, whatever version was recorded.
    lines.constraints.extend((!editable).then_some(pin));
    request.direct_urls.insert(name.clone(), origin.clone());
    Ok(())
}
