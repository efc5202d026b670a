//! `why` and `tree`.
