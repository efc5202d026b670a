//! The options for where to find packages, and which of their files are acceptable.

use clap::{ArgMatches, Args, ValueEnum};
use jiff::{SignedDuration, Timestamp, civil::DateTime, tz::TimeZone};
use pipjet_index::{IndexPin, IndexStrategy};
use pipjet_requirements::GlobalOption;
use pipjet_resolve::IndexOptions;
use pipjet_tags::TagOverrides;

use crate::PIPJET_HEADING;

const SELECTION_HEADING: &str = "Package Selection Options";

/// The options that choose indexes and filter their files.
#[derive(Args, Debug)]
#[command(next_help_heading = "Package Index Options")]
pub struct IndexArgs {
    /// The package index to use instead of the default one: a URL or a directory.
    #[arg(short, long, alias = "pypi-url", value_name = "url")]
    index_url: Option<String>,

    /// An additional package index. Repeatable.
    #[arg(long, value_name = "url")]
    extra_index_url: Vec<String>,

    /// Do not use any index, only --find-links.
    #[arg(long)]
    no_index: bool,

    /// Revalidate the index pages of these packages, or of :all:, even if the cached ones are
    /// fresh.
    #[arg(long, value_name = "names")]
    refresh_package: Vec<String>,

    /// Also look for archives in this directory, or among the links on this page. Repeatable.
    #[arg(short, long, value_name = "url")]
    find_links: Vec<String>,

    /// Use only files uploaded before this ISO 8601 time, or more than n days ago with P<n>D.
    #[arg(long, value_name = "when", value_parser = parse_upload_limit)]
    uploaded_prior_to: Option<Timestamp>,

    /// Allow pre-releases of every package.
    #[arg(long, help_heading = SELECTION_HEADING)]
    pre: bool,

    /// Allow pre-releases of these packages, or of :all: or :none:. Repeatable.
    #[arg(long, value_name = "names", help_heading = SELECTION_HEADING)]
    all_releases: Vec<String>,

    /// Allow only final releases of these packages, or of :all: or :none:. Repeatable.
    #[arg(long, value_name = "names", help_heading = SELECTION_HEADING)]
    only_final: Vec<String>,

    /// Do not use wheels for these packages, or for :all: or :none:. Repeatable.
    #[arg(long, value_name = "names", help_heading = SELECTION_HEADING)]
    no_binary: Vec<String>,

    /// Do not use source distributions for these packages, or for :all: or :none:. Repeatable.
    #[arg(long, value_name = "names", help_heading = SELECTION_HEADING)]
    only_binary: Vec<String>,

    /// Prefer an older release that has a wheel to a newer one that does not.
    #[arg(long, help_heading = SELECTION_HEADING)]
    prefer_binary: bool,

    /// Use only this index for packages that match the pattern, such as 'acme-*'. Repeatable.
    #[arg(long, value_name = "pattern=url", help_heading = PIPJET_HEADING)]
    index_for: Vec<IndexPin>,

    /// With several indexes: merge their files as pip does, or use the first that has the package.
    #[arg(long, value_name = "strategy", default_value = "merge", help_heading = PIPJET_HEADING)]
    index_strategy: IndexStrategyArg,
}

#[derive(Clone, Copy, Debug, ValueEnum)]
enum IndexStrategyArg {
    Merge,
    First,
}

impl IndexArgs {
    /// Converts the options for `ops`. `matches` gives the order of `--no-binary`, `--only-binary`,
    /// `--all-releases` and `--only-final`, where a later one overrides an earlier one.
    pub fn into_options(self, matches: &ArgMatches) -> IndexOptions {
        let with_positions = |id, values: Vec<String>, option: fn(String) -> GlobalOption| {
            matches.indices_of(id).into_iter().flatten().zip(values.into_iter().map(option))
        };
        let mut by_name: Vec<_> =
            with_positions("all_releases", self.all_releases, GlobalOption::AllReleases)
                .chain(with_positions("only_final", self.only_final, GlobalOption::OnlyFinal))
                .chain(with_positions("no_binary", self.no_binary, GlobalOption::NoBinary))
                .chain(with_positions("only_binary", self.only_binary, GlobalOption::OnlyBinary))
                .collect();
        by_name.sort_by_key(|(position, _)| *position);

        let options = (self.index_url.map(GlobalOption::IndexUrl).into_iter())
            .chain(self.extra_index_url.into_iter().map(GlobalOption::ExtraIndexUrl))
            .chain(self.no_index.then_some(GlobalOption::NoIndex))
            .chain(self.find_links.into_iter().map(GlobalOption::FindLinks))
            .chain(by_name.into_iter().map(|(_, option)| option))
            .chain(self.pre.then_some(GlobalOption::Pre))
            .chain(self.prefer_binary.then_some(GlobalOption::PreferBinary));
        IndexOptions {
            options: options.collect(),
            refresh: self.refresh_package,
            uploaded_prior_to: self.uploaded_prior_to,
            pins: self.index_for,
            strategy: match self.index_strategy {
                IndexStrategyArg::Merge => IndexStrategy::Merge,
                IndexStrategyArg::First => IndexStrategy::First,
            },
        }
    }
}

/// Parses `--uploaded-prior-to`. A time without a zone is local time.
fn parse_upload_limit(text: &str) -> Result<Timestamp, String> {
    let days_ago = || {
        let days: u32 = text.strip_prefix('P')?.strip_suffix('D')?.parse().ok()?;
        Timestamp::now().checked_sub(SignedDuration::from_hours(24 * i64::from(days))).ok()
    };
    let local = || TimeZone::system().to_timestamp(text.parse::<DateTime>().ok()?).ok();
    days_ago().or_else(|| text.parse().ok()).or_else(local).ok_or_else(|| {
        format!(
            "invalid value: '{text}'. Expected an ISO 8601 datetime string (e.g., '2023-01-01' or \
             '2023-01-01T00:00:00Z') or a duration in days (e.g., 'P3D')"
        )
    })
}

/// The options that select wheels for another platform or interpreter.
#[derive(Args, Debug)]
pub struct TargetPythonArgs {
    /// Use wheels for this platform instead of this machine's. Repeatable.
    #[arg(long, value_name = "platform")]
    platform: Vec<String>,

    /// Use wheels for this Python version, such as 3.12.
    #[arg(long, value_name = "version", value_parser = parse_python_version)]
    python_version: Option<PythonVersionArg>,

    /// Use wheels for this Python implementation: cp, pp, or py for any.
    #[arg(long, value_name = "implementation")]
    implementation: Option<String>,

    /// Use wheels for this ABI, such as cp312. Repeatable.
    #[arg(long, value_name = "abi")]
    abi: Vec<String>,
}

#[derive(Clone, Debug, Default)]
struct PythonVersionArg(Vec<u16>);

fn parse_python_version(text: &str) -> Result<PythonVersionArg, String> {
    TagOverrides::parse_python_version(text)
        .map(PythonVersionArg)
        .map_err(|reason| format!("invalid --python-version value: '{text}': {reason}"))
}

impl From<TargetPythonArgs> for TagOverrides {
    fn from(options: TargetPythonArgs) -> Self {
        Self {
            platforms: options.platform,
            python_version: options.python_version.unwrap_or_default().0,
            implementation: options.implementation,
            abis: options.abi,
        }
    }
}
