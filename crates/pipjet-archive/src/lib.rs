//! Reads wheels and unpacks source distributions by pip's rules, treating them as untrusted input.
//!
//! A [`Wheel`] is a [`ZipFile`] whose `.dist-info` directory has been found and checked. Both read
//! from any [`ReadAt`]. [`unpack_sdist`] extracts a source distribution. This crate must not know
//! where archives come from, or where a wheel's files are installed.

mod dist_info;
mod error;
pub mod limits;
mod member_path;
mod sdist;
mod wheel;
mod zip;

pub use dist_info::{WheelDefect, WheelInfo, find_dist_info};
pub use error::{CODES, Error};
pub use member_path::MemberPath;
pub use sdist::unpack_sdist;
pub use wheel::{Wheel, WheelMember};
pub use zip::{MemberReader, ReadAt, SequentialReader, ZipError, ZipFile, ZipMember};
