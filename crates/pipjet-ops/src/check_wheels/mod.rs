//! `check-wheels`: which packages of a resolution would have to be built, found without a build.

use std::sync::Arc;

use pipjet_resolver::ResolvedPackage;

use crate::{
    Context, Request, Result, Scope, conflicting_options,
    request::Foreignness,
    session::{Present, Session},
    solve::Absent,
    supply::{Artifact, Form, Order, Purpose, Supply},
};

/// What was found.
#[derive(Debug)]
pub struct Findings {
    /// The packages without a wheel, sorted.
    pub lacking: Vec<Lack>,
    /// How many packages were looked at, those included.
    pub total: usize,
}

/// One package without a wheel.
#[derive(Debug)]
pub struct Lack {
    /// Its name and version, as far as they are known.
    pub package: String,
    /// The packages that need it.
    pub needed_by: Vec<String>,
    /// Why it has none, and what else is worth knowing, a sentence each.
    pub reasons: Vec<String>,
}

/// Resolves `request` as an install into an empty environment would.
pub fn check_wheels(context: &Context, mut request: Request) -> Result<Findings> {
    if request.scope == Scope::OnlyBuildDependencies {
        let message = "check-wheels cannot take '--only-build-deps': it runs no build backend.";
        return Err(conflicting_options(message));
    }
    request.preset.foreignness = Foreignness::Machine;
    let order = Order::saving(Purpose::CheckWheels, &context.temporary_dir());
    let session = Session::start(context, &request, "check-wheels", order)?;
    let solved = session.resolve(Present::default())?;

    let mut lacking: Vec<_> = solved.absent.iter().map(Lack::of_absent).collect();
    for (package, artifact) in solved.picked().filter(|(_, it)| it.wheel().is_none()) {
        let mut lack = Lack::of_source(&session.supply, package, artifact);
        if request.scope != Scope::NoDependencies && session.supply.is_stand_in(&package.metadata) {
            lack.reasons.push("Its own dependencies are unknown without a build.".into());
        }
        lacking.push(lack);
    }
    lacking.sort_by_cached_key(|lack| lack.package.to_lowercase());
    drop(session);
    context.trim_cache();
    Ok(Findings { lacking, total: solved.artifacts.len() + solved.absent.len() })
}

impl Lack {
    fn of_absent(Absent { missing, causes }: &Absent) -> Self {
        let verdict =
            "No file will do, so it cannot be installed, and its dependencies are unknown.";
        Self {
            package: missing.requirement.without_marker().to_string(),
            needed_by: Vec::from_iter(missing.parent.clone()),
            reasons: causes.iter().cloned().chain([verdict.into()]).collect(),
        }
    }

    fn of_source(supply: &Arc<Supply>, package: &ResolvedPackage, artifact: &Artifact) -> Self {
        let ResolvedPackage { name, version, source: choice, required_by, .. } = package;
        let reasons = match (supply.why_no_wheel(artifact), &artifact.form) {
            (Some((reason, hint)), _) => [reason].into_iter().chain(hint).collect(),
            (None, Form::Dir) => vec!["It is a project directory.".into()],
            (None, Form::Repository(_)) => vec!["It is a repository.".into()],
            (None, _) if choice.link().is_some() => vec!["It is a source archive.".into()],
            (None, _) => vec!["The lock file gives only its source for this platform.".into()],
        };
        Self {
            package: match choice.link() {
                Some(link) if supply.is_stand_in(&package.metadata) => link.to_string(),
                Some(link) => format!("{name} @ {link}"),
                None => format!("{name} {version}"),
            },
            needed_by: required_by.iter().map(ToString::to_string).collect(),
            reasons,
        }
    }
}

impl Findings {
    /// The list, and a line that sums it up.
    pub fn lines(&self) -> Vec<String> {
        let mut lines = Vec::new();
        for Lack { package, needed_by, reasons } in &self.lacking {
            lines.push(match needed_by.as_slice() {
                [] => package.clone(),
                names => format!("{package} (needed by {})", names.join(", ")),
            });
            lines.extend(reasons.iter().map(|reason| format!("  {reason}")));
        }
        let Self { lacking, total } = self;
        lines.push(format!("Packages without a wheel: {} of {total}.", lacking.len()));
        lines
    }
}
