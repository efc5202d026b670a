//! The requirements file format.

mod interpret;
mod line_options;

use std::path::PathBuf;

use pipjet_metadata::{FileRole, Origin, password_contains, redact};
use pipjet_platform::os_text;

pub(crate) use self::line_options::split;
use self::line_options::{LineOption, LineOptions};
use crate::{
    EntryError, Error, OptionError, ParsedRequirements, RequirementEntry, RequirementsReader,
    limits::MAX_DEPTH,
    lines,
    location::{FileLocation, PathOrUrl, absolute},
    typo_hints,
};

impl RequirementsReader<'_> {
    /// Reads the file at a path or URL, with the files that it includes, and adds the contents to
    /// `parsed`.
    pub fn read_file(
        &self,
        file: &str,
        role: FileRole,
        parsed: &mut ParsedRequirements,
    ) -> Result<(), Error> {
        let mut parser =
            FileParser { reader: self, parsed, include_stack: Vec::new(), target_dir: None };
        parser.file(FileLocation::new(file, self.working_dir), role, &Origin::CommandLine)
    }
}

struct FileParser<'a> {
    reader: &'a RequirementsReader<'a>,
    parsed: &'a mut ParsedRequirements,
    /// The files that are being read, outermost first.
    include_stack: Vec<FileLocation>,
    /// The `--target` of the line that included this file.
    target_dir: Option<PathBuf>,
}

/// The file and line number that are being parsed.
struct LinePosition<'a> {
    file: &'a FileLocation,
    role: FileRole,
    number: usize,
}

impl FileParser<'_> {
    fn file(&mut self, file: FileLocation, role: FileRole, named_at: &Origin) -> Result<(), Error> {
        let text = file.read(self.reader, &self.parsed.options, |error| Error::Unreadable {
            role,
            file: file.shown.clone(),
            error,
            named_at: named_at.clone(),
        })?;
        if let Some((before, _)) = text.split_once('\0') {
            let line = before.matches('\n').count() + 1;
            return Err(Error::NotText { file: file.shown, line });
        }
        self.include_stack.push(file.clone());
        for line in lines::logical(&text) {
            let position = LinePosition { file: &file, role, number: line.number };
            self.reader.budget.add_lines(1, position.origin())?;
            self.line(&line.text, &position)?;
        }
        self.include_stack.pop();
        Ok(())
    }

    fn line(&mut self, written: &str, position: &LinePosition<'_>) -> Result<(), Error> {
        // Errors show the line before expansion, since environment variables often hold secrets.
        let invalid = |cause| {
            let fix = typo_hints::pasted_text_hint(written);
            position.error(EntryError::Options { line: written.to_owned(), cause, fix })
        };
        let line = lines::expand(written, self.reader.env_var);
        let (requirement, options) = split(&line);
        let options = LineOptions::parse(options);
        // Messages about the words of a split password could not redact them.
        if !options.as_ref().is_ok_and(|it| it.positionals.is_empty())
            && password_contains(&line, &[' '])
        {
            return Err(position.error(EntryError::UnencodedPassword(written.to_owned())));
        }
        let options = options.map_err(invalid)?;
        let settings = interpret::config_settings(&options).map_err(invalid)?;
        let hashes = interpret::hashes(&options).map_err(invalid)?;
        self.warn_of_ignored(&options, position);
        self.parsed.options.extend(interpret::formats_and_releases(&options));
        let target_dir = self.target_dir(&options, position)?;

        let entry = match options.values(LineOption::Editable).next() {
            Some(_) if !requirement.is_empty() => {
                self.reader.editable(requirement, position.origin())?
            }
            Some(editable) => self.reader.editable(editable, position.origin())?,
            None if !requirement.is_empty() => {
                RequirementEntry { hashes, ..self.reader.argument(requirement, position.origin())? }
            }
            None => return self.options_line(&options, target_dir, position, invalid),
        };
        let index_url = options.values(LineOption::IndexUrl).next_back().map(str::to_owned);
        self.add(
            RequirementEntry { config_settings: settings, index_url, target_dir, ..entry },
            position,
        )
    }

    /// The `--target` directory of a line. As with `-r`, a relative path starts from the file's
    /// directory.
    fn target_dir(
        &self,
        options: &LineOptions,
        position: &LinePosition<'_>,
    ) -> Result<Option<PathBuf>, Error> {
        let Some(written) = options.values(LineOption::Target).next_back() else {
            return Ok(self.target_dir.clone());
        };
        let cause = match &position.file.path_or_url {
            PathOrUrl::Url(_) => EntryError::RemoteTarget,
            _ if position.role == FileRole::Constraints => EntryError::ConstraintWithTarget,
            _ if written.is_empty() => EntryError::IncompleteTarget,
            PathOrUrl::Path(file) => {
                let written = os_text::to_path(written);
                let in_home = written.strip_prefix("~").ok();
                return Ok(Some(match in_home.zip((self.reader.env_var)("HOME")) {
                    Some((rest, home)) => absolute(&os_text::to_path(&home), rest),
                    None => absolute(file.parent().unwrap_or(file), &written),
                }));
            }
        };
        Err(position.error(cause))
    }

    fn options_line(
        &mut self,
        options: &LineOptions,
        target_dir: Option<PathBuf>,
        position: &LinePosition<'_>,
        invalid: impl Fn(OptionError) -> Error,
    ) -> Result<(), Error> {
        if let Some(file) = options.values(LineOption::Requirement).next() {
            let outer = std::mem::replace(&mut self.target_dir, target_dir);
            self.include(file, FileRole::Requirements, position)?;
            self.target_dir = outer;
            return Ok(());
        }
        if options.values(LineOption::Target).next().is_some() {
            return Err(position.error(EntryError::IncompleteTarget));
        }
        if let Some(file) = options.values(LineOption::Constraint).next() {
            return self.include(file, FileRole::Constraints, position);
        }
        if options.values(LineOption::Hash).next().is_some() {
            self.warn(position, "has --hash but no requirement, and will be ignored.");
        }
        self.parsed.options.extend(interpret::globals(options, position.file).map_err(invalid)?);
        Ok(())
    }

    fn include(
        &mut self,
        reference: &str,
        role: FileRole,
        position: &LinePosition<'_>,
    ) -> Result<(), Error> {
        let file = position.file.join(reference);
        let file =
            file.ok_or_else(|| position.error(EntryError::Reference(reference.to_owned())))?;
        if let Some(start) = self.include_stack.iter().position(|outer| outer.is_same(&file)) {
            return Err(Error::Cycle {
                file: file.shown,
                first_from: start
                    .checked_sub(1)
                    .map(|outer| self.include_stack[outer].shown.clone()),
                cycle: self.include_stack[start..]
                    .iter()
                    .map(|outer| outer.shown.clone())
                    .collect(),
                origin: position.origin(),
            });
        }
        if self.include_stack.len() >= MAX_DEPTH || !self.reader.budget.add_include() {
            return Err(Error::TooManyIncludes(position.origin()));
        }
        self.file(file, role, &position.origin())
    }

    fn add(&mut self, entry: RequirementEntry, position: &LinePosition<'_>) -> Result<(), Error> {
        let cause = match position.role {
            FileRole::Requirements => {
                self.parsed.entries.push(entry);
                return Ok(());
            }
            FileRole::Constraints if entry.editable => EntryError::EditableConstraint,
            FileRole::Constraints if entry.requirement().is_none() => EntryError::UnnamedConstraint,
            FileRole::Constraints if !entry.extras().is_empty() => EntryError::ConstraintWithExtras,
            FileRole::Constraints => {
                self.parsed.constraints.push(entry);
                return Ok(());
            }
        };
        Err(position.error(cause))
    }

    /// Warns of repeated options and stray arguments. pip ignores them silently, so a package can
    /// be left out without anyone noticing.
    fn warn_of_ignored(&self, options: &LineOptions, position: &LinePosition<'_>) {
        let once = [
            LineOption::Requirement,
            LineOption::Constraint,
            LineOption::Editable,
            LineOption::FindLinks,
        ];
        let repeats = once.into_iter().flat_map(|option| options.values(option).skip(1));
        let ignored: Vec<_> =
            repeats.chain(options.positionals.iter().map(String::as_str)).collect();
        if !ignored.is_empty() {
            let ignored = ignored.join(" ");
            let advice = "Give it a line of its own, or put quotes around a value with spaces.";
            self.warn(
                position,
                &format!("has `{}` left over, which is ignored. {advice}", redact(&ignored)),
            );
        }
    }

    fn warn(&self, position: &LinePosition<'_>, text: &str) {
        self.reader.events.warn(format!("{} line {} {text}", position.file.shown, position.number));
    }
}

impl LinePosition<'_> {
    fn origin(&self) -> Origin {
        Origin::Line { role: self.role, file: self.file.shown.clone(), line: self.number }
    }

    fn error(&self, cause: EntryError) -> Error {
        Error::Entry { cause: cause.into(), origin: self.origin() }
    }
}
