//! The terminal on which progress bars are drawn.

use std::io;

use console::Term;
use indicatif::{ProgressDrawTarget, TermLike};

const FRAMES_PER_SECOND: u8 = 20;

/// Standard error, unless it is a terminal that cannot move its cursor.
pub(super) fn target() -> ProgressDrawTarget {
    if ProgressDrawTarget::stderr().is_hidden() {
        return ProgressDrawTarget::hidden();
    }
    let term = CursorResettingTerm(Term::buffered_stderr());
    ProgressDrawTarget::term_like_with_hz(Box::new(term), FRAMES_PER_SECOND)
}

/// Moves the cursor to the start of the line after each frame. indicatif leaves it at the end,
/// where the echo of Ctrl-C wraps to a new line, so that the first bar would never be cleared.
#[derive(Debug)]
struct CursorResettingTerm(Term);

macro_rules! delegate {
    ($($method:ident($($argument:ident: $kind:ty)?) -> $result:ty;)+) => {
        $(fn $method(&self $(, $argument: $kind)?) -> $result {
            TermLike::$method(&self.0 $(, $argument)?)
        })+
    };
}

impl TermLike for CursorResettingTerm {
    fn flush(&self) -> io::Result<()> {
        self.0.write_str("\r")?;
        self.0.flush()
    }

    delegate! {
        width() -> u16;
        height() -> u16;
        move_cursor_up(lines: usize) -> io::Result<()>;
        move_cursor_down(lines: usize) -> io::Result<()>;
        move_cursor_right(columns: usize) -> io::Result<()>;
        move_cursor_left(columns: usize) -> io::Result<()>;
        write_line(text: &str) -> io::Result<()>;
        write_str(text: &str) -> io::Result<()>;
        clear_line() -> io::Result<()>;
    }
}
