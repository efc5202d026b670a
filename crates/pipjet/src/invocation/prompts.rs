//! Connects the questions of lower crates to the screen.

use pipjet_diagnostics::Diagnostic;
use pipjet_events::Interrupt;
use pipjet_ui::Ui;

use crate::options::General;

pub(super) struct Prompts {
    ui: Ui,
    interrupt: Interrupt,
    is_allowed: bool,
}

impl Prompts {
    pub(super) fn new(ui: &Ui, interrupt: &Interrupt, general: &General) -> Self {
        Self { ui: ui.clone(), interrupt: interrupt.clone(), is_allowed: !general.no_input }
    }
}

impl pipjet_ops::Prompter for Prompts {
    fn is_allowed(&self) -> bool {
        self.is_allowed
    }

    fn choose<'a>(&self, question: &str, choices: &[&'a str]) -> Result<&'a str, Diagnostic> {
        self.ui.choose(question, choices, &self.interrupt)
    }
}

impl pipjet_http::Prompt for Prompts {
    fn user(&self, host: &str) -> Option<String> {
        self.ui.ask(&format!("User for {host}: "), &self.interrupt).ok()
    }

    fn password(&self) -> Option<String> {
        self.ui.ask_secret("Password: ", &self.interrupt).ok()
    }

    fn save_to_keyring(&self) -> bool {
        let question = "Save credentials to keyring [y/N]: ";
        self.ui.choose(question, &["y", "n", ""], &self.interrupt) == Ok("y")
    }
}
