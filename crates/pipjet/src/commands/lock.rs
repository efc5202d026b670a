use std::path::{Path, PathBuf};

use clap::Args;

use super::{Outcome, Run};
use crate::{
    invocation::Invocation,
    options::{Editables, Requirements, path},
};

#[derive(Args, Debug)]
pub(super) struct Lock {
    /// Write the lock to this file, or to standard output for -.
    #[arg(short, long, value_name = "file", default_value = "pylock.toml", value_parser = path)]
    output: PathBuf,

    #[command(flatten)]
    editables: Editables,
    #[command(flatten)]
    requirements: Requirements,
}

impl Run for Lock {
    const NAME: &str = "lock";
    const ABOUT: &str = "Generate a lock file for this Python and platform.";
    const USAGE: &[&str] = &["<requirement> ...", "-r <file> ...", "-e <path/url> ..."];

    fn run(self, invocation: &Invocation) -> Outcome {
        let mut request = self.requirements.into_request(&invocation.matches)?;
        self.editables.add_to(&mut request);
        let file = Some(self.output.as_path()).filter(|path| *path != Path::new("-"));
        let text = pipjet_ops::lock::lock(&invocation.context_to_change()?, &request, file)?;
        match file {
            Some(path) => fs_err::write(path, text)?,
            None => invocation.ui.print(&text),
        }
        Ok(())
    }
}
