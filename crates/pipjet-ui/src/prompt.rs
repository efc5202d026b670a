//! Questions, asked on standard output and answered on standard input as pip's are.

use std::{io, sync::mpsc, thread};

use pipjet_diagnostics::Diagnostic;
use pipjet_events::Interrupt;

use crate::{Input, Ui, line::sanitize, sys, terminal::Terminal};

pipjet_diagnostics::codes! {
    /// pipjet had to ask a question, but `--no-input` was given or standard input has ended. Give
    /// the answer in advance, with an option such as `--yes` or `--exists-action`.
    NO_INPUT = "no-input", Input;
}

enum Typing {
    Shown,
    Hidden,
}

impl Ui {
    /// Asks until the answer is one of `choices`, and returns it.
    pub fn choose<'a>(
        &self,
        question: &str,
        choices: &[&'a str],
        interrupt: &Interrupt,
    ) -> Result<&'a str, Diagnostic> {
        loop {
            let answer = self.ask(question, interrupt)?.trim().to_lowercase();
            if let Some(choice) = choices.iter().find(|choice| **choice == answer) {
                return Ok(choice);
            }
            self.print(&format!(
                "Your response ('{}') was not one of the expected responses: {}\n",
                sanitize(&answer),
                choices.join(", ")
            ));
        }
    }

    /// Asks for a line of text.
    pub fn ask(&self, question: &str, interrupt: &Interrupt) -> Result<String, Diagnostic> {
        self.converse(question, interrupt, Typing::Shown)
    }

    /// Asks for a line of text that a terminal does not show.
    pub fn ask_secret(&self, question: &str, interrupt: &Interrupt) -> Result<String, Diagnostic> {
        self.converse(question, interrupt, Typing::Hidden)
    }

    /// Holds the screen from the question to the answer, so that no event gets between them, and
    /// the run cannot end while typing is hidden.
    fn converse(
        &self,
        question: &str,
        interrupt: &Interrupt,
        typing: Typing,
    ) -> Result<String, Diagnostic> {
        if self.0.settings.input == Input::Forbidden {
            let message =
                format!("No input was expected ($PIP_NO_INPUT set); question: {question}");
            return Err(Diagnostic::new(NO_INPUT, message).exiting_with(2));
        }
        let state = &mut *self.0.state();
        state.terminal.iter_mut().for_each(Terminal::clear);
        let _hidden = matches!(typing, Typing::Hidden).then(sys::HiddenTyping::start);
        state.streams.out(&sanitize(question));
        // A read cannot be interrupted, so it gets a thread that can be left behind.
        let (sender, answer) = mpsc::channel();
        thread::spawn(move || sender.send(read_line()));
        let failure = loop {
            match answer.recv_timeout(Interrupt::POLL) {
                _ if interrupt.check().is_err() => break Diagnostic::interrupted(),
                Ok(Ok(answer)) => return Ok(answer),
                Ok(Err(error)) => {
                    let message = format!("No answer could be read for: {}", question.trim());
                    break Diagnostic::new(NO_INPUT, message)
                        .cause(error.to_string())
                        .exiting_with(2);
                }
                Err(_) => {}
            }
        };
        state.streams.out("\n");
        Err(failure)
    }
}

fn read_line() -> io::Result<String> {
    let ended = || Err(io::Error::other("standard input has ended"));
    io::stdin().lines().next().unwrap_or_else(ended)
}
