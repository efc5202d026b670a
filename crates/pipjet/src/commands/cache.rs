use std::path::Path;

use clap::{Args, ValueEnum};
use pipjet_cache::{Cache, CacheBucket, CacheUsage, Removed};
use pipjet_context::conflicting_options;
use pipjet_diagnostics::Diagnostic;
use pipjet_options::{PIPJET_HEADING, parse_size};
use pipjet_platform::os_text;
use pipjet_store::RemovalStats;
use pipjet_ui::format_size;

use super::{CliCommand, CommandResult, bad_arguments, split_action};
use crate::invocation::Invocation;

#[derive(Args, Debug)]
pub(super) struct CacheCommand {
    #[arg(hide = true)]
    words: Vec<String>,

    /// With list: show names and sizes, or the paths of the cached wheel files.
    #[arg(long, value_name = "format", default_value = "human")]
    format: CacheListFormat,

    /// With prune: the size to shrink the cache to, such as 2GB. Default: --cache-max-size.
    #[arg(long, value_name = "size", value_parser = parse_size, help_heading = PIPJET_HEADING)]
    max_size: Option<u64>,
}

#[derive(Clone, Copy, Debug, ValueEnum)]
enum CacheListFormat {
    Human,
    Abspath,
}

impl CliCommand for CacheCommand {
    const NAME: &str = "cache";
    const ABOUT: &str = "Inspect and manage pipjet's cache.";
    const USAGE: &[&str] =
        &["dir", "info", "list [<pattern>]", "remove <pattern>", "purge", "prune"];

    fn run(self, invocation: &Invocation) -> CommandResult {
        let dir = invocation.target.cache_dir().ok_or_else(|| {
            conflicting_options("pip cache commands can not function since cache is disabled.")
        })?;
        let events = invocation.ui.events();
        let open = || Cache::open(dir, events.clone(), &invocation.interrupt);
        let report = |Removed { entries, files, dirs, size }, pattern: String| {
            if entries == 0 {
                events.warn(format!("No matching packages{pattern}"));
            }
            vec![files_removed(files, size), format!("Directories removed: {dirs}")]
        };
        let (action, arguments) = split_action::<Self>(&self.words)?;
        let arguments: Vec<_> = arguments.iter().map(String::as_str).collect();
        invocation.print_unless_quiet(match (action, &arguments[..]) {
            ("dir", []) => vec![os_text::escape(dir).into()],
            ("info", []) => info(dir, &open()?.usage()?),
            ("list", []) => self.list(&open()?, "*")?,
            ("list", [pattern]) => self.list(&open()?, pattern)?,
            ("purge", []) | ("remove", ["*"]) => report(open()?.purge()?, String::new()),
            ("remove", []) => return Err(bad_arguments("Please provide a pattern")),
            ("remove", [pattern]) => {
                report(open()?.remove(pattern)?, format!(" for pattern \"{pattern}\""))
            }
            ("prune", []) => {
                let max_size = self.max_size.or(invocation.options.general.cache_max_size);
                let RemovalStats { entries, size } = open()?.prune(max_size)?;
                vec![files_removed(entries, size)]
            }
            _ => return Err(bad_arguments("Too many arguments")),
        });
        Ok(())
    }
}

impl CacheCommand {
    fn list(&self, cache: &Cache, pattern: &str) -> Result<Vec<String>, Diagnostic> {
        if let CacheListFormat::Abspath = self.format {
            return Ok(cache
                .wheel_files(pattern)?
                .iter()
                .map(|it| os_text::escape(it).into())
                .collect());
        }
        let packages = cache.packages(pattern)?;
        let heading = if packages.is_empty() {
            "No locally built wheels cached."
        } else {
            "Cache contents:\n"
        };
        let lines =
            packages.iter().map(|(name, size)| format!(" - {name} ({})", format_size(*size)));
        Ok([heading.into()].into_iter().chain(lines).collect())
    }
}

fn files_removed(count: usize, size: u64) -> String {
    format!("Files removed: {count} ({})", format_size(size))
}

/// pip's fields, and then pipjet's own.
fn info(dir: &Path, usage: &CacheUsage) -> Vec<String> {
    let CacheUsage { pages, wheel_files, packages, other_size } = usage;
    let location = |bucket: CacheBucket| bucket.path(dir).display().to_string();
    vec![
        format!("Package index page cache location (pip v23.3+): {}", location(CacheBucket::Pages)),
        format!("Package index page cache size: {}", format_size(pages.size)),
        format!("Number of HTTP files: {}", pages.count),
        format!("Locally built wheels location: {}", location(CacheBucket::Store)),
        format!("Locally built wheels size: {}", format_size(wheel_files.size)),
        format!("Number of locally built wheels: {}", wheel_files.count),
        format!("Cache location: {}", dir.display()),
        format!("Packages size: {}", format_size(packages.size)),
        format!("Number of packages: {}", packages.count),
        format!("Total size: {}", format_size(pages.size + packages.size + other_size)),
    ]
}
