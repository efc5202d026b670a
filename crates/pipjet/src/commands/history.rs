use std::path::Path;

use clap::{Args, ValueEnum};
use pipjet_options::PIPJET_HEADING;

use super::{CliCommand, CommandResult};
use crate::invocation::Invocation;

#[derive(Args, Debug)]
pub(super) struct HistoryCommand {
    /// The output format.
    #[arg(long, value_name = "format", default_value = "text", help_heading = PIPJET_HEADING)]
    format: HistoryFormat,
}

#[derive(Clone, Copy, Debug, ValueEnum)]
enum HistoryFormat {
    Text,
    Json,
}

impl CliCommand for HistoryCommand {
    const NAME: &str = "history";
    const ABOUT: &str = "List the commands that changed the environment.";
    const USAGE: &[&str] = &[""];

    fn run(self, invocation: &Invocation) -> CommandResult {
        let history = pipjet_ops::history::history(&invocation.context()?);
        match self.format {
            HistoryFormat::Text => invocation.print_lines(history.lines()),
            HistoryFormat::Json => invocation.write_json(Path::new("-"), &history.to_json())?,
        }
        Ok(())
    }
}
