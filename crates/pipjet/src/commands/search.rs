use clap::Args;

use super::{CliCommand, CommandResult, bad_arguments};
use crate::invocation::Invocation;

/// pip's exit status for a search that finds nothing.
const NO_MATCHES: u8 = 23;

#[derive(Args, Debug)]
pub(super) struct SearchCommand {
    #[arg(hide = true)]
    words: Vec<String>,

    /// The URL of an index's XML-RPC API, instead of the default index's.
    #[arg(short, long, value_name = "url")]
    index: Option<String>,
}

impl CliCommand for SearchCommand {
    const NAME: &str = "search";
    const ABOUT: &str = "Search for packages on an index that supports XML-RPC search.";
    const USAGE: &[&str] = &["<query>"];

    fn run(self, invocation: &Invocation) -> CommandResult {
        if self.words.is_empty() {
            return Err(bad_arguments("Missing required argument (search query)."));
        }
        let endpoint = self.index.as_deref().unwrap_or(env!("PIPJET_DEFAULT_SEARCH"));
        let lines = pipjet_ops::search::search(&invocation.context()?, endpoint, &self.words)?;
        if lines.is_empty() {
            invocation.set_exit_status(NO_MATCHES);
        }
        invocation.print_unless_quiet(lines);
        Ok(())
    }
}
