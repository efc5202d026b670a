//! The options of one line, split as a shell would and matched as Python's `optparse` does.

use pipjet_metadata::InvalidDigest;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Flag {
    AllReleases,
    ConfigSettings,
    Constraint,
    Editable,
    ExtraIndexUrl,
    FindLinks,
    Hash,
    IndexUrl,
    NoBinary,
    NoIndex,
    NoRequireHashes,
    OnlyBinary,
    OnlyFinal,
    Pre,
    PreferBinary,
    RequireHashes,
    Requirement,
    Target,
    TrustedHost,
    UseFeature,
}

const LONG: [(&str, Flag); 20] = [
    ("--all-releases", Flag::AllReleases),
    ("--config-settings", Flag::ConfigSettings),
    ("--constraint", Flag::Constraint),
    ("--editable", Flag::Editable),
    ("--extra-index-url", Flag::ExtraIndexUrl),
    ("--find-links", Flag::FindLinks),
    ("--hash", Flag::Hash),
    ("--index-url", Flag::IndexUrl),
    ("--no-binary", Flag::NoBinary),
    ("--no-index", Flag::NoIndex),
    ("--no-require-hashes", Flag::NoRequireHashes),
    ("--only-binary", Flag::OnlyBinary),
    ("--only-final", Flag::OnlyFinal),
    ("--pre", Flag::Pre),
    ("--prefer-binary", Flag::PreferBinary),
    ("--pypi-url", Flag::IndexUrl),
    ("--require-hashes", Flag::RequireHashes),
    ("--requirement", Flag::Requirement),
    ("--trusted-host", Flag::TrustedHost),
    ("--use-feature", Flag::UseFeature),
];

/// Why the options of a line cannot be read, in `optparse`'s words.
#[derive(Debug, thiserror::Error)]
#[expect(missing_docs, reason = "the messages describe the variants")]
pub enum OptionError {
    #[error("Could not split options: a quote is not closed")]
    OpenQuote,
    #[error("no such option: {0}")]
    Unknown(String),
    #[error("ambiguous option: {0} ({1}?)")]
    Ambiguous(String, String),
    #[error("{0} option requires 1 argument")]
    MissingValue(String),
    #[error("{0} option does not take a value")]
    UnwantedValue(String),
    #[error("Arguments to --config-settings must be of the form KEY=VAL")]
    SettingForm,
    #[error(
        "Arguments to --hash must be a hash name followed by a value, like --hash=sha256:abcde..."
    )]
    HashForm,
    #[error("option --hash: {0}")]
    HashValue(InvalidDigest),
    #[error("Allowed hash algorithms for --hash are sha256, sha384, sha512.")]
    WeakHash,
    #[error("option --use-feature: invalid choice: '{0}'")]
    UnknownFeature(String),
    #[error("{0} option requires 1 argument.")]
    OptionAsValue(String),
}

/// The options of a line, in order.
#[derive(Default)]
pub(crate) struct Flags {
    /// A switch has an empty value.
    pub(crate) given: Vec<(Flag, String)>,
    /// Words that belong to no option.
    pub(crate) strays: Vec<String>,
}

/// Splits a line before its first word that begins with a dash. The requirement must not pass
/// through shell splitting, which would eat the quotes of its marker.
pub(crate) fn split(line: &str) -> (&str, &str) {
    let at = if line.starts_with('-') { Some(0) } else { line.find(" -") };
    let (requirement, options) = line.split_at(at.unwrap_or(line.len()));
    (requirement.trim(), options)
}

impl Flags {
    pub(crate) fn parse(text: &str) -> Result<Self, OptionError> {
        let mut flags = Self::default();
        let mut words = shlex::split(text).ok_or(OptionError::OpenQuote)?.into_iter();
        while let Some(word) = words.next() {
            if word == "--" {
                flags.strays.extend(words.by_ref());
            } else if !word.starts_with('-') {
                flags.strays.push(word);
            } else {
                let (name, flag, attached) =
                    if word.starts_with("--") { long(&word)? } else { short(&word)? };
                flags.given.push((flag, flag.value(name, attached, &mut words)?));
            }
        }
        Ok(flags)
    }

    pub(crate) fn values(&self, wanted: Flag) -> impl DoubleEndedIterator<Item = &str> {
        self.given.iter().filter(move |(flag, _)| *flag == wanted).map(|(_, value)| value.as_str())
    }
}

impl Flag {
    fn value(
        self,
        name: &str,
        attached: Option<&str>,
        words: &mut impl Iterator<Item = String>,
    ) -> Result<String, OptionError> {
        use Flag::*;
        if matches!(self, NoIndex | NoRequireHashes | Pre | PreferBinary | RequireHashes) {
            return attached
                .map_or(Ok(String::new()), |_| Err(OptionError::UnwantedValue(name.into())));
        }
        let value = attached.map(str::to_owned).or_else(|| words.next());
        let value = value.ok_or_else(|| OptionError::MissingValue(name.into()))?;
        if matches!(self, NoBinary | OnlyBinary | AllReleases | OnlyFinal) && value.starts_with('-')
        {
            return Err(OptionError::OptionAsValue(name.into()));
        }
        Ok(value)
    }
}

/// An option's name, its meaning, and the value that is written in the same word.
type Matched<'a> = (&'a str, Flag, Option<&'a str>);

/// Any prefix of a long option will do, as long as no other option shares it.
fn long(word: &str) -> Result<Matched<'_>, OptionError> {
    let (written, attached) =
        word.split_once('=').map_or((word, None), |(name, value)| (name, Some(value)));
    let prefix = written.to_ascii_lowercase();
    // pip's files lack this one, and `--t` must go on meaning `--trusted-host`.
    if prefix == "--target" {
        return Ok(("--target", Flag::Target, attached));
    }
    let matches: Vec<_> = LONG.iter().filter(|(name, _)| name.starts_with(&prefix)).collect();
    match matches[..] {
        [] => Err(OptionError::Unknown(written.to_owned())),
        // The table is sorted, so an exact match comes first.
        [&(name, flag), ..] if name == prefix || matches.len() == 1 => Ok((name, flag, attached)),
        _ => {
            let names: Vec<_> = matches.iter().map(|(name, _)| *name).collect();
            Err(OptionError::Ambiguous(written.to_owned(), names.join(", ")))
        }
    }
}

fn short(word: &str) -> Result<Matched<'_>, OptionError> {
    let (name, rest) = word.split_at(word.ceil_char_boundary(2));
    let flag = match name {
        "-C" => Flag::ConfigSettings,
        "-c" => Flag::Constraint,
        "-e" | "-E" => Flag::Editable,
        "-f" | "-F" => Flag::FindLinks,
        "-i" | "-I" => Flag::IndexUrl,
        "-r" | "-R" => Flag::Requirement,
        "-t" => Flag::Target,
        _ => return Err(OptionError::Unknown(name.to_owned())),
    };
    Ok((name, flag, Some(rest).filter(|rest| !rest.is_empty())))
}
