//! The options that say where to look for packages, and which of their files will do.

use clap::{ArgMatches, Args, ValueEnum};
use jiff::{SignedDuration, Timestamp, civil::DateTime, tz::TimeZone};
use pipjet_ops::{IndexPin, IndexStrategy, Search};
use pipjet_requirements::GlobalOption;
use pipjet_tags::TagOverrides;

use super::OURS;

const SELECTION: &str = "Package Selection Options";

#[derive(Args, Debug)]
#[command(next_help_heading = "Package Index Options")]
pub(crate) struct Index {
    /// The index to use in place of the default one: a URL or a directory.
    #[arg(short, long, alias = "pypi-url", value_name = "url")]
    index_url: Option<String>,

    /// A further index. Repeatable.
    #[arg(long, value_name = "url")]
    extra_index_url: Vec<String>,

    /// Use no index, only --find-links.
    #[arg(long)]
    no_index: bool,

    /// Ask the index again about these packages, or :all:, even if the cached answer is fresh.
    #[arg(long, value_name = "names")]
    refresh_package: Vec<String>,

    /// Also take archives from this directory, or from the links on this page. Repeatable.
    #[arg(short, long, value_name = "url")]
    find_links: Vec<String>,

    /// Take only files uploaded before this ISO 8601 time, or before n days ago with P<n>D.
    #[arg(long, value_name = "when", value_parser = upload_limit)]
    uploaded_prior_to: Option<Timestamp>,

    /// Allow pre-releases of every package.
    #[arg(long, help_heading = SELECTION)]
    pre: bool,

    /// Allow pre-releases of these packages, or of :all: or :none:. Repeatable.
    #[arg(long, value_name = "names", help_heading = SELECTION)]
    all_releases: Vec<String>,

    /// Refuse pre-releases of these packages, or of :all: or :none:. Repeatable.
    #[arg(long, value_name = "names", help_heading = SELECTION)]
    only_final: Vec<String>,

    /// Refuse the wheels of these packages, or of :all: or :none:. Repeatable.
    #[arg(long, value_name = "names", help_heading = SELECTION)]
    no_binary: Vec<String>,

    /// Refuse the source archives of these packages, or of :all: or :none:. Repeatable.
    #[arg(long, value_name = "names", help_heading = SELECTION)]
    only_binary: Vec<String>,

    /// Prefer an older release with a wheel to a newer one without.
    #[arg(long, help_heading = SELECTION)]
    prefer_binary: bool,

    /// Take the packages whose names match, as in 'acme-*', from that index alone. Repeatable.
    #[arg(long, value_name = "pattern=url", help_heading = OURS)]
    index_for: Vec<IndexPin>,

    /// With several indexes: merge them as pip does, or use the first that has the name.
    #[arg(long, value_name = "strategy", default_value = "merge", help_heading = OURS)]
    index_strategy: Strategy,
}

#[derive(Clone, Copy, Debug, ValueEnum)]
enum Strategy {
    Merge,
    First,
}

impl Index {
    /// `matches` tells the order of the options that take names, where a later one undoes an
    /// earlier one.
    pub(crate) fn into_search(self, matches: &ArgMatches) -> Search {
        let placed = |id, values: Vec<String>, option: fn(String) -> GlobalOption| {
            matches.indices_of(id).into_iter().flatten().zip(values.into_iter().map(option))
        };
        let mut by_name: Vec<_> =
            placed("all_releases", self.all_releases, GlobalOption::AllReleases)
                .chain(placed("only_final", self.only_final, GlobalOption::OnlyFinal))
                .chain(placed("no_binary", self.no_binary, GlobalOption::NoBinary))
                .chain(placed("only_binary", self.only_binary, GlobalOption::OnlyBinary))
                .collect();
        by_name.sort_by_key(|(position, _)| *position);

        let options = (self.index_url.map(GlobalOption::IndexUrl).into_iter())
            .chain(self.extra_index_url.into_iter().map(GlobalOption::ExtraIndexUrl))
            .chain(self.no_index.then_some(GlobalOption::NoIndex))
            .chain(self.find_links.into_iter().map(GlobalOption::FindLinks))
            .chain(by_name.into_iter().map(|(_, option)| option))
            .chain(self.pre.then_some(GlobalOption::Pre))
            .chain(self.prefer_binary.then_some(GlobalOption::PreferBinary));
        Search {
            options: options.collect(),
            refresh: self.refresh_package,
            uploaded_prior_to: self.uploaded_prior_to,
            ties: self.index_for,
            strategy: match self.index_strategy {
                Strategy::Merge => IndexStrategy::Merge,
                Strategy::First => IndexStrategy::First,
            },
        }
    }
}

/// A time without a zone is local.
fn upload_limit(text: &str) -> Result<Timestamp, String> {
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

#[derive(Args, Debug)]
pub(crate) struct TargetPython {
    /// Take wheels for this platform, not this machine's. Repeatable.
    #[arg(long, value_name = "platform")]
    platform: Vec<String>,

    /// Take wheels for this version of Python, such as 3.12.
    #[arg(long, value_name = "version", value_parser = python_version)]
    python_version: Option<PythonVersion>,

    /// Take wheels for this implementation of Python: cp, pp, or py for any.
    #[arg(long, value_name = "implementation")]
    implementation: Option<String>,

    /// Take wheels for this ABI, such as cp312. Repeatable.
    #[arg(long, value_name = "abi")]
    abi: Vec<String>,
}

#[derive(Clone, Debug, Default)]
struct PythonVersion(Vec<u16>);

fn python_version(text: &str) -> Result<PythonVersion, String> {
    TagOverrides::parse_python_version(text)
        .map(PythonVersion)
        .map_err(|reason| format!("invalid --python-version value: '{text}': {reason}"))
}

impl From<TargetPython> for TagOverrides {
    fn from(options: TargetPython) -> Self {
        Self {
            platforms: options.platform,
            python_version: options.python_version.unwrap_or_default().0,
            implementation: options.implementation,
            abis: options.abi,
        }
    }
}
