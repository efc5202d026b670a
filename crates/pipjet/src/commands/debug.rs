use clap::Args;
use pipjet_config::{Config, ConfigIsolation, ConfigSources};
use pipjet_options::TargetPythonArgs;

use super::{CliCommand, CommandResult};
use crate::invocation::Invocation;

#[derive(Args, Debug)]
pub(super) struct DebugCommand {
    #[command(flatten)]
    target_python: TargetPythonArgs,
}

impl CliCommand for DebugCommand {
    const NAME: &str = "debug";
    const ABOUT: &str = "Show information useful for debugging.";
    const USAGE: &[&str] = &[""];

    fn run(self, invocation: &Invocation) -> CommandResult {
        let (context, env_vars) = (invocation.context()?, &invocation.env_vars);
        let isolation = match invocation.options.general.isolated {
            true => ConfigIsolation::Isolated,
            false => ConfigIsolation::Off,
        };
        let prefix = invocation.target.prefix();
        let sections = Config::load(ConfigSources { env_vars, prefix, isolation })?.sections();
        let target = self.target_python.into();
        invocation.print_unless_quiet(pipjet_ops::debug::debug(&context, &target, sections));
        Ok(())
    }
}
