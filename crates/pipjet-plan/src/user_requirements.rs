//! Matches resolved packages to the requirements that the user gave for one target.

use std::collections::BTreeSet;

use pipjet_metadata::{ExtraName, MarkerEnvironment, PackageName};
use pipjet_requirements::RequirementEntry;
use pipjet_resolver::ResolvedPackage;
use pipjet_site::InstallReason;

pub(crate) struct UserRequirements<'a> {
    all: &'a [RequirementEntry],
    with_extras: Vec<&'a RequirementEntry>,
    markers: &'a MarkerEnvironment,
}

impl<'a> UserRequirements<'a> {
    pub(crate) fn new(all: &'a [RequirementEntry], markers: &'a MarkerEnvironment) -> Self {
        let with_extras = all.iter().filter(|line| !line.extras().is_empty()).collect();
        Self { all, with_extras, markers }
    }

    /// Whether the user asked for `package`.
    pub(crate) fn include(&self, package: &ResolvedPackage) -> bool {
        self.all.iter().any(|line| self.matches(line, package))
    }

    /// The install reason that `package` would get in an empty environment. `resolved` holds the
    /// names of all the packages in its resolution.
    pub(crate) fn reason_for(
        &self,
        package: &ResolvedPackage,
        resolved: &BTreeSet<&PackageName>,
    ) -> InstallReason {
        // Under `--only-deps` the project itself is left out, and its dependencies count as
        // requested in its place.
        let replaces_project = package.required_by.iter().any(|name| !resolved.contains(name));
        let lines = self.with_extras.iter().filter(|line| self.matches(line, package));
        let mut extras: BTreeSet<ExtraName> = lines.flat_map(|it| it.extras()).cloned().collect();
        extras.extend(package.extras.iter().filter(|_| replaces_project).cloned());
        if !extras.is_empty() {
            let provided = BTreeSet::from_iter(&package.metadata.provides_extra);
            extras.retain(|extra| provided.contains(extra));
        }
        InstallReason { requested: package.requested || replaces_project, inherited: false, extras }
    }

    fn matches(&self, line: &RequirementEntry, package: &ResolvedPackage) -> bool {
        let is_same = match (line.requirement(), line.link().zip(package.source.link())) {
            (Some(requirement), _) => requirement.name == package.name,
            (None, links) => links.is_some_and(|(given, chosen)| given.is_equivalent(chosen)),
        };
        is_same && line.marker().is_none_or(|marker| marker.evaluate(self.markers, None))
    }
}
