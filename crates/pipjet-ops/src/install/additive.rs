//! What `install` aims at: all that is there, and what is asked for as well.

use pipjet_site::InstalledPackages;

use super::{Aim, Asked, Marking, Neighbours, Part, Plan, neighbours, plan, upgrade_all};
use crate::{Result, session::Session, solve::Solved, sync::sameness};

pub(super) struct Additive;

impl Aim for Additive {
    const COMMAND: &str = "install";

    fn resolve(&self, session: &Session, part: &Part, site: &InstalledPackages) -> Result<Solved> {
        let mut solved = match part.options.neighbours {
            Neighbours::Ignore => return session.answer(part.question(), &part.present(site)),
            Neighbours::Respect => neighbours::resolve(session, part, site)?,
            Neighbours::Upgrade => upgrade_all::resolve(session, part, site)?,
        };
        // The resolver took the lines that were added for the neighbours to be the user's.
        let asked = Asked::by(&session.supply.context, part);
        for package in &mut solved.resolution.packages {
            package.requested = asked.names(package);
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
        let upgrades_all = part.options.neighbours == Neighbours::Upgrade;
        let mut plan = Plan::new(context, solved, site, part, |installed, package, artifact| {
            if upgrades_all && !package.requested {
                return Ok(installed.version().is_ok_and(|version| *version == package.version));
            }
            if session.supply.preset().is_bundled_link(&package.name) {
                return sameness::is_same(&session.supply, installed, package, artifact);
            }
            let stays = plan::is_as_good(installed, package, artifact);
            if stays && artifact.link.is_file() {
                context.events.notice(format!(
                    "{} is already installed with the same version as the provided wheel. Use \
                     --force-reinstall to force an installation of the wheel.",
                    package.requirement.raw_name
                ));
            }
            Ok(stays)
        })?;
        let asked = Asked::by(context, part);
        match part.options.marking {
            Marking::Add => asked.add_to(&mut plan, site),
            Marking::Keep => asked.keep_in(&mut plan, site),
        }
        Ok(plan)
    }
}
