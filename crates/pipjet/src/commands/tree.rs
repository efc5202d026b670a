use std::path::Path;

use clap::{Args, ValueEnum};
use pipjet_ops::explain::{self, Direction, Shape, Strokes};
use pipjet_ui::{Charset, UiSettings};

use super::{Outcome, Run};
use crate::{invocation::Invocation, options::OURS};

#[derive(Args, Debug)]
pub(super) struct Tree {
    #[arg(hide = true)]
    packages: Vec<String>,

    /// Show what needs each package, rather than what it needs.
    #[arg(long, help_heading = OURS)]
    invert: bool,

    /// Show at most this many levels beneath the top.
    #[arg(long, value_name = "levels", help_heading = OURS)]
    depth: Option<usize>,

    #[command(flatten)]
    output: Output,
}

impl Run for Tree {
    const NAME: &str = "tree";
    const ABOUT: &str = "Show the installed packages as a tree of dependencies.";
    const USAGE: &[&str] = &["[<package> ...]"];

    fn run(self, invocation: &Invocation) -> Outcome {
        let direction = if self.invert { Direction::Dependents } else { Direction::Dependencies };
        let shape = Shape { names: self.packages, direction, depth: self.depth };
        let forest = explain::tree(&invocation.context()?, &shape)?;
        self.output.print(invocation, |strokes| forest.lines(strokes), || forest.to_json())
    }
}

/// The option that `tree` and `why` share.
#[derive(Args, Debug)]
pub(super) struct Output {
    /// Whether the answer is for a person or a program.
    #[arg(long, value_name = "format", default_value = "text", help_heading = OURS)]
    format: Format,
}

#[derive(Clone, Copy, Debug, ValueEnum)]
enum Format {
    Text,
    Json,
}

impl Output {
    pub(super) fn print(
        &self,
        invocation: &Invocation,
        lines: impl FnOnce(Strokes) -> Vec<String>,
        json: impl FnOnce() -> serde_json::Value,
    ) -> Outcome {
        let screen =
            UiSettings::from_env_vars(|name| invocation.variables.get(name).map(Into::into));
        match (self.format, screen.charset) {
            (Format::Json, _) => invocation.write_json(Path::new("-"), &json())?,
            (Format::Text, Charset::Ascii) => invocation.print_lines(lines(Strokes::Ascii)),
            (Format::Text, Charset::Unicode) => invocation.print_lines(lines(Strokes::Unicode)),
        }
        Ok(())
    }
}
