//! Keeping an environment in order.
