//! Whole transactions on real venvs. They live inside the crate in order to reach [`Faults`].

mod atomicity;
mod faults;
mod linking;
mod locking;
mod ownership;
mod places;
mod wheels;
mod world;

pub(crate) use faults::Faults;
