//! The requirements file format.

mod flags;
pub(crate) mod lines;
mod options;

use std::path::{Path, PathBuf};

use pipjet_metadata::{FileRole, Origin, redact};

pub(crate) use self::flags::split;
use self::flags::{Flag, Flags};
pub use self::{
    flags::OptionError,
    options::{FEATURES, GlobalOption},
};
use crate::{
    EntryError, Error, ParsedRequirements, RequirementEntry, RequirementsReader,
    location::{Location, Place, absolute},
    slips,
};

/// How deep files may include each other.
pub(crate) const MAX_DEPTH: usize = 100;
/// How many includes one file may lead to. Files that each include the next twice double the work.
pub(crate) const MAX_INCLUDES: usize = 10_000;

impl RequirementsReader<'_> {
    /// Adds to `found` all that the file at this path or URL holds or includes.
    pub fn read_file(
        &self,
        file: &str,
        role: FileRole,
        found: &mut ParsedRequirements,
    ) -> Result<(), Error> {
        let mut walk = Walk { reader: self, found, open: Vec::new(), includes: 0, dir: None };
        walk.file(Location::new(file, self.working_dir), role, &Origin::CommandLine)
    }
}

struct Walk<'a> {
    reader: &'a RequirementsReader<'a>,
    found: &'a mut ParsedRequirements,
    /// The files that are being read, outermost first.
    open: Vec<Location>,
    includes: usize,
    /// The `--target` of the line that included this file.
    dir: Option<PathBuf>,
}

/// Where a line is.
struct Spot<'a> {
    file: &'a Location,
    role: FileRole,
    number: usize,
}

impl Walk<'_> {
    fn file(&mut self, file: Location, role: FileRole, named_at: &Origin) -> Result<(), Error> {
        let text = file.read(self.reader, &self.found.options, |error| Error::Unreadable {
            role,
            file: file.shown.clone(),
            error,
            named_at: named_at.clone(),
        })?;
        if let Some((before, _)) = text.split_once('\0') {
            let line = before.matches('\n').count() + 1;
            return Err(Error::NotText { file: file.shown, line });
        }
        self.open.push(file.clone());
        for line in lines::logical(&text) {
            self.line(&line.text, &Spot { file: &file, role, number: line.number })?;
        }
        self.open.pop();
        Ok(())
    }

    fn line(&mut self, written: &str, spot: &Spot<'_>) -> Result<(), Error> {
        // The line is shown as it was written, since variables often hold secrets.
        let invalid = |flaw| {
            let fix = slips::pasted(written);
            spot.error(EntryError::Options { line: written.to_owned(), flaw, fix })
        };
        let line = lines::expand(written, self.reader.env_var);
        let (requirement, options) = split(&line);
        let flags = Flags::parse(options).map_err(invalid)?;
        let settings = options::config_settings(&flags).map_err(invalid)?;
        let hashes = options::hashes(&flags).map_err(invalid)?;
        self.warn_of_ignored(&flags, spot);
        self.found.options.extend(options::formats_and_releases(&flags));
        let dir = self.dir(&flags, spot)?;

        let entry = match flags.values(Flag::Editable).next() {
            Some(_) if !requirement.is_empty() => {
                self.reader.editable(requirement, spot.origin())?
            }
            Some(editable) => self.reader.editable(editable, spot.origin())?,
            None if !requirement.is_empty() => {
                RequirementEntry { hashes, ..self.reader.argument(requirement, spot.origin())? }
            }
            None => return self.options_line(&flags, dir, spot, invalid),
        };
        let index_url = flags.values(Flag::IndexUrl).next_back().map(str::to_owned);
        self.add(
            RequirementEntry { config_settings: settings, index_url, target_dir: dir, ..entry },
            spot,
        )
    }

    /// The directory that a line installs into. As with `-r`, it starts from the file's own.
    fn dir(&self, flags: &Flags, spot: &Spot<'_>) -> Result<Option<PathBuf>, Error> {
        let Some(written) = flags.values(Flag::Target).next_back() else {
            return Ok(self.dir.clone());
        };
        let flaw = match &spot.file.place {
            Place::Url(_) => EntryError::RemoteTarget,
            _ if spot.role == FileRole::Constraints => EntryError::ConstraintWithTarget,
            _ if written.is_empty() => EntryError::IncompleteTarget,
            Place::Path(file) => {
                let in_home = Path::new(written).strip_prefix("~").ok();
                return Ok(Some(match in_home.zip((self.reader.env_var)("HOME")) {
                    Some((rest, home)) => absolute(Path::new(&home), rest),
                    None => absolute(file.parent().unwrap_or(file), written),
                }));
            }
        };
        Err(spot.error(flaw))
    }

    fn options_line(
        &mut self,
        flags: &Flags,
        dir: Option<PathBuf>,
        spot: &Spot<'_>,
        invalid: impl Fn(OptionError) -> Error,
    ) -> Result<(), Error> {
        if let Some(file) = flags.values(Flag::Requirement).next() {
            let outer = std::mem::replace(&mut self.dir, dir);
            self.include(file, FileRole::Requirements, spot)?;
            self.dir = outer;
            return Ok(());
        }
        if flags.values(Flag::Target).next().is_some() {
            return Err(spot.error(EntryError::IncompleteTarget));
        }
        if let Some(file) = flags.values(Flag::Constraint).next() {
            return self.include(file, FileRole::Constraints, spot);
        }
        if flags.values(Flag::Hash).next().is_some() {
            self.warn(spot, "has --hash but no requirement, and will be ignored.");
        }
        self.found.options.extend(options::globals(flags, spot.file).map_err(invalid)?);
        Ok(())
    }

    fn include(&mut self, reference: &str, role: FileRole, spot: &Spot<'_>) -> Result<(), Error> {
        let file = spot.file.join(reference);
        let file = file.ok_or_else(|| spot.error(EntryError::Reference(reference.to_owned())))?;
        if let Some(start) = self.open.iter().position(|open| open.is_same(&file)) {
            return Err(Error::Cycle {
                file: file.shown,
                first_from: start.checked_sub(1).map(|outer| self.open[outer].shown.clone()),
                cycle: self.open[start..].iter().map(|open| open.shown.clone()).collect(),
                origin: spot.origin(),
            });
        }
        self.includes += 1;
        if self.open.len() >= MAX_DEPTH || self.includes > MAX_INCLUDES {
            return Err(Error::TooManyIncludes(spot.origin()));
        }
        self.file(file, role, &spot.origin())
    }

    fn add(&mut self, entry: RequirementEntry, spot: &Spot<'_>) -> Result<(), Error> {
        let flaw = match spot.role {
            FileRole::Requirements => {
                self.found.entries.push(entry);
                return Ok(());
            }
            FileRole::Constraints if entry.editable => EntryError::EditableConstraint,
            FileRole::Constraints if entry.requirement().is_none() => EntryError::UnnamedConstraint,
            FileRole::Constraints if !entry.extras().is_empty() => EntryError::ConstraintWithExtras,
            FileRole::Constraints => {
                self.found.constraints.push(entry);
                return Ok(());
            }
        };
        Err(spot.error(flaw))
    }

    /// pip drops these in silence, which can leave a package out without anyone noticing.
    fn warn_of_ignored(&self, flags: &Flags, spot: &Spot<'_>) {
        let once = [Flag::Requirement, Flag::Constraint, Flag::Editable, Flag::FindLinks];
        let repeats = once.into_iter().flat_map(|flag| flags.values(flag).skip(1));
        let ignored: Vec<_> = repeats.chain(flags.strays.iter().map(String::as_str)).collect();
        if !ignored.is_empty() {
            let ignored = ignored.join(" ");
            let advice = "Give it a line of its own, or put quotes around a value with spaces.";
            self.warn(
                spot,
                &format!("has `{}` left over, which is ignored. {advice}", redact(&ignored)),
            );
        }
    }

    fn warn(&self, spot: &Spot<'_>, text: &str) {
        self.reader.events.warn(format!("{} line {} {text}", spot.file.shown, spot.number));
    }
}

impl Spot<'_> {
    fn origin(&self) -> Origin {
        Origin::Line { role: self.role, file: self.file.shown.clone(), line: self.number }
    }

    fn error(&self, flaw: EntryError) -> Error {
        Error::Entry { flaw: flaw.into(), origin: self.origin() }
    }
}
