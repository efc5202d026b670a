//! `sync`: leaves an environment holding what a fresh install would, and nothing else.

pub(crate) mod sameness;

use std::collections::BTreeSet;

use pipjet_diagnostics::Diagnostic;
use pipjet_installer::Uninstall;
use pipjet_metadata::{PackageName, Specifiers};
use pipjet_site::{InstalledDist, InstalledPackages};

use crate::{
    Context, Request, Result,
    error::{SYNC_REFUSED, refuse_dirs},
    install::{self, Aim, Asked, Part, Plan},
    inventory::{Inventory, Node, Stewards, is_installer},
    session::{Present, Session},
    solve::Solved,
};

/// How to sync.
#[derive(Clone, Debug, Default)]
pub struct Options {
    /// How packages are installed.
    pub install: install::Options,
    /// Whether requirements that come to nothing may empty the environment.
    pub allow_empty: bool,
    /// Whether a Python that is not a venv may be changed.
    pub allow_system: bool,
}

/// Installs, replaces and removes packages in one transaction.
pub fn sync(context: &Context, request: &Request, options: &Options) -> Result<()> {
    if !(context.interpreter.is_venv() || options.allow_system) {
        let python = context.interpreter.executable().display();
        return Err(Diagnostic::new(
            SYNC_REFUSED,
            format!("{python} is not in a virtual environment"),
        )
        .cause("sync removes all that is not asked for, and other programs may rely on it.")
        .hint("Pass -E .venv to use or create one, or --allow-system to go ahead."));
    }
    let aim = Exact { stewards: Stewards::of(context), allow_empty: options.allow_empty };
    install::pursue(&aim, context, request, &options.install).map(drop)
}

struct Exact {
    stewards: Stewards,
    allow_empty: bool,
}

impl Aim for Exact {
    const COMMAND: &str = "sync";

    /// What happens to be installed must not sway the answer. So the resolver sees only what is
    /// kept anyway, and what is pinned, which spares a pinned file the index.
    fn resolve(&self, session: &Session, part: &Part, site: &InstalledPackages) -> Result<Solved> {
        refuse_dirs(&part.entries, Self::COMMAND)?;
        let markers = session.supply.context.interpreter.markers();
        let lines = part.entries.iter().chain(session.constraints());
        let pinned: BTreeSet<_> = (lines.filter_map(|entry| entry.requirement()))
            .filter(|it| it.specifiers().is_some_and(Specifiers::is_pinned))
            .filter(|it| it.applies(markers, None))
            .map(|it| &it.name)
            .collect();
        let site = site.filtered(|package| {
            pinned.contains(package.name()) && package.is_from_index()
                || self.is_kept(part, package)
        });
        let solved = session.answer(part.question(), &Present { site, ..Present::default() })?;
        if solved.resolution.packages.is_empty() && !self.allow_empty {
            return Err(Diagnostic::new(SYNC_REFUSED, "The requirements ask for no package")
                .cause("Syncing to them would empty the environment.")
                .hint("If that is what you want, pass --allow-empty."));
        }
        Ok(solved)
    }

    fn plan<'a>(
        &self,
        session: &Session,
        part: &Part,
        site: &InstalledPackages,
        solved: &'a Solved,
    ) -> Result<Plan<'a>> {
        let context = &session.supply.context;
        let mut plan = Plan::new(context, solved, site, part, |installed, package, artifact| {
            sameness::is_same(&session.supply, installed, package, artifact)
        })?;
        Asked::by(context, part).replace_in(&mut plan, site);
        let wanted = solved.resolution.packages.iter().map(|package| &package.name).collect();
        plan.surplus = self.surplus(context, part, site, &wanted)?;
        Ok(plan)
    }
}

impl Exact {
    fn is_kept(&self, part: &Part, package: &InstalledDist) -> bool {
        is_installer(package.name())
            || !part.holds(package)
            || self.stewards.other(package).is_some()
    }

    /// What is neither `wanted`, nor kept, nor needed by what is kept.
    fn surplus(
        &self,
        context: &Context,
        part: &Part,
        site: &InstalledPackages,
        wanted: &BTreeSet<&PackageName>,
    ) -> Result<Vec<Uninstall>> {
        let unwanted = (site.iter().chain(site.shadowed()))
            .filter(|it| !wanted.contains(it.name()) && !is_installer(it.name()) && part.holds(it));
        let (mut kept, mut surplus) = (BTreeSet::new(), Vec::new());
        for package in unwanted {
            if let Some(steward) = self.stewards.other(package) {
                context.events.detail(format!("Keeping {package}, which {steward} installed"));
                kept.insert(package.name());
                continue;
            }
            match package.uninstall_paths() {
                Ok(paths) if !paths.is_empty() => {
                    surplus.push(Uninstall { package: package.clone(), paths });
                }
                Err(pipjet_site::Error::Io(error)) => return Err(error.into()),
                _ => {
                    context.events.warn(format!("Keeping {package}, whose files are not known."));
                    kept.insert(package.name());
                }
            }
        }
        if !kept.is_empty() && !surplus.is_empty() {
            let inventory = Inventory::read_leniently(context, site)?;
            let roots = kept.into_iter().filter_map(|name| inventory.get(name));
            let needed = inventory.reach(roots, Node::own_extras);
            surplus.retain(|Uninstall { package, .. }| {
                let is_needed = needed.contains_key(package.name());
                if is_needed {
                    context.events.notice(format!("Keeping {package}, which a kept package needs"));
                }
                !is_needed
            });
        }
        surplus.sort_by(|a, b| a.package.name().cmp(b.package.name()));
        Ok(surplus)
    }
}
