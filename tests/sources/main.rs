//! Source builds, version control, editables, `download` and `wheel`.
