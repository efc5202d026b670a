//! Text formats that several crates share: file encodings, and Python's JSON output.

mod encoding;
mod json;

pub use encoding::{TextEncoding, decode};
pub use json::{escape_non_ascii, python_json};
