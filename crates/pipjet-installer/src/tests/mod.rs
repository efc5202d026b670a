//! Tests of whole transactions on real venvs. They are inside the crate because fault injection is
//! private.

mod atomicity;
mod destinations;
mod linking;
mod locking;
mod other_tools;
mod ownership;
mod wheels;
mod world;
