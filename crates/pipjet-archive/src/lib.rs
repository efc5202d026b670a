//! Reads wheels and unpacks source archives, by pip's rules and without trusting them.
//!
//! A [`Wheel`] is a [`ZipFile`] whose `.dist-info` directory has been found and checked. Both read
//! from any [`ReadAt`] of bytes. [`unpack_sdist`] extracts an sdist. This crate knows nothing of
//! where archives come from, or of where a wheel's files end up.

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
pub use zip::{MemberReader, ReadAt, ZipError, ZipFile, ZipMember};
