//! `init`, `add` and `remove`.
