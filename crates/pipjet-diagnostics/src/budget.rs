//! Limits on what a whole run holds in memory.

use std::{
    fmt,
    sync::atomic::{AtomicU64, Ordering::Relaxed},
};

use crate::{Diagnostic, LIMIT_EXCEEDED};

/// A limit on the sum of many amounts, which any thread can add to.
#[derive(Debug)]
pub struct Budget {
    max: u64,
    description: &'static str,
    used: AtomicU64,
}

/// An amount that is returned to its [`Budget`] when this is dropped.
#[derive(Debug)]
pub struct Reservation {
    budget: &'static Budget,
    amount: u64,
}

/// An amount did not fit in a [`Budget`]. It displays as `the limit of ...`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct OverBudget(&'static str);

impl Budget {
    /// `description` states `max` with its unit, such as `32 MiB of requirements files`.
    pub const fn new(max: u64, description: &'static str) -> Self {
        Self { max, description, used: AtomicU64::new(0) }
    }

    /// Uses `amount` for good, if it fits.
    pub fn spend(&self, amount: usize) -> Result<(), OverBudget> {
        let add = |used: u64| used.checked_add(amount as u64).filter(|&sum| sum <= self.max);
        let updated = self.used.fetch_update(Relaxed, Relaxed, add);
        updated.map(drop).map_err(|_| OverBudget(self.description))
    }

    /// Uses `amount` until the result is dropped, if it fits.
    pub fn reserve(&'static self, amount: usize) -> Result<Reservation, OverBudget> {
        self.spend(amount).map(|()| Reservation { budget: self, amount: amount as u64 })
    }
}

impl Drop for Reservation {
    fn drop(&mut self) {
        self.budget.used.fetch_sub(self.amount, Relaxed);
    }
}

impl OverBudget {
    /// The error for `subject`, the input with which the run exceeded the limit.
    pub fn diagnostic(self, subject: impl fmt::Display) -> Diagnostic {
        Diagnostic::new(LIMIT_EXCEEDED, format!("With {subject}, this command is over {self}."))
            .hint("Check that this input is what you meant. If it is, split the command in parts.")
    }
}

impl fmt::Display for OverBudget {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "the limit of {}", self.0)
    }
}

impl std::error::Error for OverBudget {}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_dropped_reservation_makes_room() {
        static BUDGET: Budget = Budget::new(3, "3 things");
        let first = BUDGET.reserve(2).unwrap();
        assert_eq!(BUDGET.reserve(2).unwrap_err().to_string(), "the limit of 3 things");
        drop(first);
        assert_eq!((BUDGET.spend(3), BUDGET.spend(1).is_ok()), (Ok(()), false));
    }
}
