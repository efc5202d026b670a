//! Bundles, `check-wheels`, `verify` and overrides.
