use clap::Args;

use super::{Outcome, Run, bad_arguments};
use crate::invocation::Invocation;

/// pip's exit status for a search that finds nothing.
const NO_MATCHES: u8 = 23;

#[derive(Args, Debug)]
pub(super) struct Search {
    #[arg(hide = true)]
    words: Vec<String>,

    /// The address of the index's XML-RPC service, in place of the default index's.
    #[arg(short, long, value_name = "url")]
    index: Option<String>,
}

impl Run for Search {
    const NAME: &str = "search";
    const ABOUT: &str = "Search an index that offers it for packages.";
    const USAGE: &[&str] = &["<query>"];

    fn run(self, invocation: &Invocation) -> Outcome {
        if self.words.is_empty() {
            return Err(bad_arguments("Missing required argument (search query)."));
        }
        let endpoint = self.index.as_deref().unwrap_or(env!("PIPJET_DEFAULT_SEARCH"));
        let lines = pipjet_ops::search::search(&invocation.context()?, endpoint, &self.words)?;
        if lines.is_empty() {
            invocation.exit_with(NO_MATCHES);
        }
        invocation.say(lines);
        Ok(())
    }
}
