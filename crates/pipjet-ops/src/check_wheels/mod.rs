//! `check-wheels`.
