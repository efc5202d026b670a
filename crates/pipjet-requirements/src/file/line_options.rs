//! The options that a line of a requirements file can have, and how they are tokenised: split as by
//! a shell, then matched by `optparse`'s rules.

use pipjet_optparse::{Argument, OptionTable, Parser};

use crate::OptionError;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum LineOption {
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

const LONG: [(&str, LineOption); 21] = [
    ("all-releases", LineOption::AllReleases),
    ("config-settings", LineOption::ConfigSettings),
    ("constraint", LineOption::Constraint),
    ("editable", LineOption::Editable),
    ("extra-index-url", LineOption::ExtraIndexUrl),
    ("find-links", LineOption::FindLinks),
    ("hash", LineOption::Hash),
    ("index-url", LineOption::IndexUrl),
    ("no-binary", LineOption::NoBinary),
    ("no-index", LineOption::NoIndex),
    ("no-require-hashes", LineOption::NoRequireHashes),
    ("only-binary", LineOption::OnlyBinary),
    ("only-final", LineOption::OnlyFinal),
    ("pre", LineOption::Pre),
    ("prefer-binary", LineOption::PreferBinary),
    ("pypi-url", LineOption::IndexUrl),
    ("require-hashes", LineOption::RequireHashes),
    ("requirement", LineOption::Requirement),
    ("target", LineOption::Target),
    ("trusted-host", LineOption::TrustedHost),
    ("use-feature", LineOption::UseFeature),
];

/// The options of a line, in order.
#[derive(Default)]
pub(crate) struct LineOptions {
    /// Each option with its value. An option that takes no value has the empty string.
    pub(crate) given: Vec<(LineOption, String)>,
    /// Positional arguments among the options, which pip ignores.
    pub(crate) positionals: Vec<String>,
}

/// Splits a line into the requirement and the options, at the first word that begins with a dash.
/// The requirement must not go through shell splitting, which would remove the quotes of its
/// marker.
pub(crate) fn split(line: &str) -> (&str, &str) {
    let at = if line.starts_with('-') { Some(0) } else { line.find(" -") };
    let (requirement, options) = line.split_at(at.unwrap_or(line.len()));
    (requirement.trim(), options)
}

impl LineOptions {
    pub(crate) fn parse(text: &str) -> Result<Self, OptionError> {
        let words = shlex::split(text).ok_or_else(|| OptionError::OpenQuote(text.into()))?;
        let mut parser = Parser::new(&FileOptions, &words);
        let mut options = Self::default();
        while let Some(argument) = parser.next_argument()? {
            match argument {
                // A lone dash is usually a pasted list item, which must not be silently dropped.
                Argument::Positional("-") if !parser.options_ended() => {
                    return Err(pipjet_optparse::Error::NoSuchOption("-".into()).into());
                }
                Argument::Positional(word) => options.positionals.push(word.into()),
                Argument::Option { option, name, value } => {
                    let value = value.unwrap_or_default();
                    if option.takes_package_list() && value.starts_with('-') {
                        return Err(OptionError::OptionAsValue(name.to_string()));
                    }
                    options.given.push((option, value.into()));
                }
            }
        }
        Ok(options)
    }

    pub(crate) fn values(&self, wanted: LineOption) -> impl DoubleEndedIterator<Item = &str> {
        self.given
            .iter()
            .filter(move |(option, _)| *option == wanted)
            .map(|(_, value)| value.as_str())
    }
}

impl LineOption {
    fn takes_package_list(self) -> bool {
        matches!(self, Self::NoBinary | Self::OnlyBinary | Self::AllReleases | Self::OnlyFinal)
    }
}

/// The options of the requirements file format.
struct FileOptions;

impl OptionTable for FileOptions {
    type Option = LineOption;

    const IGNORES_CASE: bool = true;

    fn long_names(&self) -> impl Iterator<Item = (&str, LineOption)> {
        LONG.into_iter()
    }

    fn short(&self, letter: char) -> Option<LineOption> {
        Some(match letter {
            'C' => LineOption::ConfigSettings,
            'c' => LineOption::Constraint,
            'e' | 'E' => LineOption::Editable,
            'f' | 'F' => LineOption::FindLinks,
            'i' | 'I' => LineOption::IndexUrl,
            'r' | 'R' => LineOption::Requirement,
            't' => LineOption::Target,
            _ => return None,
        })
    }

    fn takes_value(&self, option: LineOption) -> bool {
        use LineOption::{NoIndex, NoRequireHashes, Pre, PreferBinary, RequireHashes};
        !matches!(option, NoIndex | NoRequireHashes | Pre | PreferBinary | RequireHashes)
    }

    /// pip's files have no `--target`, so `--t` must continue to mean `--trusted-host`.
    fn allows_prefix(&self, option: LineOption) -> bool {
        option != LineOption::Target
    }
}
