use clap::Args;

use super::{CliCommand, CommandResult};
use crate::invocation::Invocation;

const SHELLS: [&str; 4] = ["bash", "fish", "powershell", "zsh"];

// Each script gets its candidates by running pipjet with the environment variables that
// `crate::completion` reads.
const BASH: &str = r#"_PROGRAM_completion() {
    local IFS=$' \t\n'
    COMPREPLY=($(COMP_WORDS="${COMP_WORDS[*]}" COMP_CWORD=$COMP_CWORD PIP_AUTO_COMPLETE=1 "$1" 2>/dev/null))
}
complete -o default -F _PROGRAM_completion PROGRAM"#;

const ZSH: &str = r#"_PROGRAM_completion() {
    compadd -- $(COMP_WORDS="$words[*]" COMP_CWORD=$((CURRENT - 1)) PIP_AUTO_COMPLETE=1 $words[1] 2>/dev/null) || _files
}
compdef _PROGRAM_completion PROGRAM"#;

const FISH: &str = r#"function __PROGRAM_completion
    set -l before (commandline -opc)
    set -l current (commandline -ct)
    env COMP_WORDS="$before $current" COMP_CWORD=(count $before) PIP_AUTO_COMPLETE=1 $before[1]
end
complete -c PROGRAM -a '(__PROGRAM_completion)'"#;

const POWERSHELL: &str = r#"Register-ArgumentCompleter -Native -CommandName PROGRAM -ScriptBlock {
    param($current, $line)
    $Env:COMP_WORDS = "$line"
    $Env:COMP_CWORD = $line.CommandElements.Count - [int]($current -ne '')
    $Env:PIP_AUTO_COMPLETE = 1
    & PROGRAM
    Remove-Item Env:COMP_WORDS, Env:COMP_CWORD, Env:PIP_AUTO_COMPLETE
}"#;

#[derive(Args, Debug)]
pub(super) struct CompletionCommand {
    /// Print the script for bash.
    #[arg(short, long, overrides_with_all = SHELLS)]
    bash: bool,

    /// Print the script for fish.
    #[arg(short, long, overrides_with_all = SHELLS)]
    fish: bool,

    /// Print the script for PowerShell.
    #[arg(short, long, overrides_with_all = SHELLS)]
    powershell: bool,

    /// Print the script for zsh.
    #[arg(short, long, overrides_with_all = SHELLS)]
    zsh: bool,
}

impl CliCommand for CompletionCommand {
    const NAME: &str = "completion";
    const ABOUT: &str = "Print a shell completion script.";
    const USAGE: &[&str] = &[""];

    fn run(self, invocation: &Invocation) -> CommandResult {
        let scripts =
            [(self.bash, BASH), (self.fish, FISH), (self.powershell, POWERSHELL), (self.zsh, ZSH)];
        let Some((shell, (_, script))) =
            SHELLS.iter().zip(scripts).find(|(_, (chosen, _))| *chosen)
        else {
            // pip also exits with status 0 after this error.
            invocation.ui.eprint(&format!("ERROR: You must pass --{}\n", SHELLS.join(" or --")));
            return Ok(());
        };
        let program =
            if crate::version::is_invoked_as_pip(&invocation.env_vars) { "pip" } else { "pipjet" };
        let (marker, script) =
            (format!("# {program} {shell} completion"), script.replace("PROGRAM", program));
        invocation.ui.print(&format!("\n{marker} start\n{script}\n{marker} end\n"));
        Ok(())
    }
}
