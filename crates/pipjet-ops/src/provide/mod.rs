//! Cached environments.
