//! Interactive prompts. As in pip, they are written to standard output and read from standard
//! input.

use std::{io, sync::mpsc, thread};

use pipjet_diagnostics::Diagnostic;
use pipjet_events::Interrupt;
use pipjet_platform::terminal::HiddenInput;

use crate::{Prompting, Ui, message::sanitize, terminal::TerminalRenderer};

pipjet_diagnostics::codes! {
    /// pipjet needed to prompt, but `--no-input` was given or standard input is closed. Give the
    /// response in advance, with an option such as `--yes` or `--exists-action`.
    NO_INPUT = "no-input", Input;
}

enum Echo {
    On,
    Off,
}

impl Ui {
    /// Prompts until the response is one of `choices`, and returns it.
    pub fn prompt_choice<'a>(
        &self,
        question: &str,
        choices: &[&'a str],
        interrupt: &Interrupt,
    ) -> Result<&'a str, Diagnostic> {
        loop {
            let response = self.prompt(question, interrupt)?.trim().to_lowercase();
            if let Some(choice) = choices.iter().find(|choice| **choice == response) {
                return Ok(choice);
            }
            self.print(&format!(
                "Your response ('{}') was not one of the expected responses: {}\n",
                sanitize(&response),
                choices.join(", ")
            ));
        }
    }

    /// Prompts for a line of text.
    pub fn prompt(&self, question: &str, interrupt: &Interrupt) -> Result<String, Diagnostic> {
        self.read_response(question, interrupt, Echo::On)
    }

    /// Prompts for a line of text, with the terminal's echo turned off.
    pub fn prompt_password(
        &self,
        question: &str,
        interrupt: &Interrupt,
    ) -> Result<String, Diagnostic> {
        self.read_response(question, interrupt, Echo::Off)
    }

    /// Holds the output lock until the response is read. No event can then be printed in between,
    /// and the process cannot exit while the terminal's echo is off.
    fn read_response(
        &self,
        question: &str,
        interrupt: &Interrupt,
        echo: Echo,
    ) -> Result<String, Diagnostic> {
        if self.0.settings.prompting == Prompting::Forbidden {
            let message =
                format!("No input was expected ($PIP_NO_INPUT set); question: {question}");
            return Err(Diagnostic::new(NO_INPUT, message).with_exit_status(2));
        }
        let state = &mut *self.0.state();
        state.terminal.iter_mut().for_each(TerminalRenderer::clear);
        let _hidden = matches!(echo, Echo::Off).then(HiddenInput::start);
        state.streams.write_stdout(&sanitize(question));
        // A blocking read cannot be interrupted, so it runs on a thread that can be abandoned.
        let (sender, response) = mpsc::channel();
        thread::spawn(move || sender.send(read_line()));
        let failure = loop {
            match response.recv_timeout(Interrupt::POLL_INTERVAL) {
                _ if interrupt.check().is_err() => break Diagnostic::interrupted(),
                Ok(Ok(response)) => return Ok(response),
                Ok(Err(error)) => {
                    let message = format!("No answer could be read for: {}", question.trim());
                    break Diagnostic::new(NO_INPUT, message)
                        .cause(error.to_string())
                        .with_exit_status(2);
                }
                Err(_) => {}
            }
        };
        state.streams.write_stdout("\n");
        Err(failure)
    }
}

fn read_line() -> io::Result<String> {
    let ended = || Err(io::Error::other("standard input has ended"));
    io::stdin().lines().next().unwrap_or_else(ended)
}
