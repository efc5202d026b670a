//! Implements the prompt traits of lower crates with the user interface.

use std::thread;

use pipjet_diagnostics::Diagnostic;
use pipjet_events::Interrupt;
use pipjet_options::GeneralArgs;
use pipjet_ui::Ui;

pub(super) struct UiPrompter {
    ui: Ui,
    interrupt: Interrupt,
    is_allowed: bool,
}

impl UiPrompter {
    pub(super) fn new(ui: &Ui, interrupt: &Interrupt, general: &GeneralArgs) -> Self {
        Self { ui: ui.clone(), interrupt: interrupt.clone(), is_allowed: !general.no_input }
    }

    /// Runs `prompt` with an interrupt flag that is raised by Ctrl-C or by `cancelled`.
    fn until_cancelled<T>(&self, cancelled: &Interrupt, prompt: impl FnOnce(&Interrupt) -> T) -> T {
        let stop = Interrupt::default();
        thread::scope(|scope| {
            scope.spawn(|| {
                while [&self.interrupt, cancelled, &stop].iter().all(|flag| flag.check().is_ok()) {
                    thread::sleep(Interrupt::POLL_INTERVAL);
                }
                stop.raise();
            });
            let response = prompt(&stop);
            stop.raise();
            response
        })
    }
}

impl pipjet_context::Prompter for UiPrompter {
    fn is_allowed(&self) -> bool {
        self.is_allowed
    }

    fn choose<'a>(&self, question: &str, choices: &[&'a str]) -> Result<&'a str, Diagnostic> {
        self.ui.prompt_choice(question, choices, &self.interrupt)
    }
}

impl pipjet_http::CredentialPrompt for UiPrompter {
    fn user(&self, host: &str, cancelled: &Interrupt) -> Option<String> {
        self.until_cancelled(cancelled, |stop| self.ui.prompt(&format!("User for {host}: "), stop))
            .ok()
    }

    fn password(&self, cancelled: &Interrupt) -> Option<String> {
        self.until_cancelled(cancelled, |stop| self.ui.prompt_password("Password: ", stop)).ok()
    }

    fn save_to_keyring(&self, cancelled: &Interrupt) -> bool {
        let question = "Save credentials to keyring [y/N]: ";
        self.until_cancelled(cancelled, |stop| {
            self.ui.prompt_choice(question, &["y", "n", ""], stop)
        }) == Ok("y")
    }
}
