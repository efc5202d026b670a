//! `run`, projects and the result file.
