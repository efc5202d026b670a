use clap::Args;
use pipjet_ops::{Request, releases};

use super::{Outcome, Run, action, bad_arguments};
use crate::{
    invocation::Invocation,
    options::{Index, TargetPython},
};

#[derive(Args, Debug)]
pub(super) struct IndexCommand {
    #[arg(hide = true)]
    words: Vec<String>,

    /// Answer in JSON.
    #[arg(long)]
    json: bool,

    /// Count releases whatever Python they say that they need.
    #[arg(long)]
    ignore_requires_python: bool,

    #[command(flatten)]
    target_python: TargetPython,
    #[command(flatten)]
    index: Index,
}

impl Run for IndexCommand {
    const NAME: &str = "index";
    const ABOUT: &str = "Inspect information available from package indexes.";
    const USAGE: &[&str] = &["versions <package>"];

    fn run(self, invocation: &Invocation) -> Outcome {
        let (_, [name]) = action::<Self>(&self.words)? else {
            return Err(bad_arguments("You need to specify exactly one argument"));
        };
        let request = Request {
            search: self.index.into_search(&invocation.matches),
            foreign: self.target_python.into(),
            ignore_requires_python: self.ignore_requires_python,
            ..Request::default()
        };
        let versions = releases::versions(&invocation.context()?, &request, name)?;
        invocation.say(if self.json { vec![versions.to_json()] } else { versions.to_lines() });
        Ok(())
    }
}
