//! Connects the questions of lower crates to the screen.

use std::thread;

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

    /// Runs `ask` with a flag that is raised by Ctrl-C or by `moot`.
    fn until<T>(&self, moot: &Interrupt, ask: impl FnOnce(&Interrupt) -> T) -> T {
        let stop = Interrupt::default();
        thread::scope(|scope| {
            scope.spawn(|| {
                while [&self.interrupt, moot, &stop].iter().all(|flag| flag.check().is_ok()) {
                    thread::sleep(Interrupt::POLL_INTERVAL);
                }
                stop.raise();
            });
            let answer = ask(&stop);
            stop.raise();
            answer
        })
    }
}

impl pipjet_ops::Prompter for Prompts {
    fn is_allowed(&self) -> bool {
        self.is_allowed
    }

    fn choose<'a>(&self, question: &str, choices: &[&'a str]) -> Result<&'a str, Diagnostic> {
        self.ui.prompt_choice(question, choices, &self.interrupt)
    }
}

impl pipjet_http::CredentialPrompt for Prompts {
    fn user(&self, host: &str, moot: &Interrupt) -> Option<String> {
        self.until(moot, |stop| self.ui.prompt(&format!("User for {host}: "), stop)).ok()
    }

    fn password(&self, moot: &Interrupt) -> Option<String> {
        self.until(moot, |stop| self.ui.prompt_password("Password: ", stop)).ok()
    }

    fn save_to_keyring(&self, moot: &Interrupt) -> bool {
        let question = "Save credentials to keyring [y/N]: ";
        self.until(moot, |stop| self.ui.prompt_choice(question, &["y", "n", ""], stop)) == Ok("y")
    }
}
