//! The support library of the end-to-end tests: generated packages, an index on loopback, and a
//! [`World`] to run `pipjet` and real pip in.
//!
//! It knows pipjet only as a program, and depends on none of its crates. That program is the one
//! named by `PIPJET_TEST_BINARY`, else the `pipjet` that cargo built beside the tests. Real pip is
//! the one installed for the interpreter named by `PIPJET_TEST_ORACLE`.
//!
//! ```no_run
//! use pipjet_tests::World;
//!
//! let world = World::new().publish("app 1.0; lib").publish("lib 1.0");
//! world.run("install app").success().stdout_has("Successfully installed");
//! assert_eq!(world.installed(), ["app 1.0", "lib 1.0"]);
//! ```

#![allow(clippy::unwrap_used, reason = "the kit fails a test by panicking")]

mod command;
mod disk_image;
pub mod http;
mod index;
mod package;
mod python;
mod signals;
mod skip;
mod source;
mod tree;
mod world;

pub use command::{Command, Outcome, Running};
pub use disk_image::{DiskImage, Shutdown};
pub use index::{Index, IndexFeatures, PageFormat};
pub use package::{Artifact, Package, normalize, seeded_random, sha256};
pub use python::{Python, pipjet_binary, repository};
pub use rustix::process::Signal;
pub use skip::{program_or_skip, skip};
pub use source::Project;
pub use tree::Tree;
pub use world::{Tool, World};
