//! Unpacks one wheel, on as many cores as are free.

use std::{io, path::Path};

use pipjet_archive::{Wheel, WheelMember, ZipError};
use pipjet_events::Interrupt;
use pipjet_platform::{
    fs::Umask,
    parallel::{Backlog, fan_out},
};

use crate::{
    Error,
    permits::Permit,
    pipeline::pipeline,
    tree::{Listing, Written},
    writer::{Destination, Writer},
};

/// Creating a file takes about as long as inflating this many bytes.
const COST_OF_A_FILE: u64 = 16 << 10;
/// A few milliseconds of work: worth a thread, yet small enough to share out evenly.
const COST_OF_A_BATCH: u64 = 2 << 20;
/// One such file is most of a GPU library's wheel, and would leave the other cores idle. So it is
/// hashed and written on a second thread while it is inflated.
const HUGE_FILE: u64 = 32 << 20;

pub(crate) fn unpack(
    wheel: &Wheel,
    root: &Path,
    umask: Umask,
    permit: &Permit<'_>,
    interrupt: &Interrupt,
) -> Result<Listing, Error> {
    let files = wheel.files()?;
    let dirs = files.iter().map(|file| file.path.split().0);
    let destination = Destination::create(root, dirs, umask)?;
    // Cores become free as other wheels finish, and `fan_out` asks for one before each batch.
    let acquire_permit =
        |backlog: Backlog| (backlog.extra_threads < backlog.items).then(|| permit.another())?;
    let per_thread = fan_out(&batches(&files), acquire_permit, |queue| {
        write_batches(wheel, &destination, queue.map(|(_, batch)| *batch), interrupt)
    });
    let mut written = Vec::with_capacity(files.len());
    for result in per_thread {
        written.extend(result.map_err(|error| wheel.error(error))?);
    }
    Ok(Listing::new(written, destination.mtime()))
}

/// Runs of neighbouring files, costliest first. Neighbours share reads and directories.
fn batches<'a>(files: &'a [WheelMember<'a>]) -> Vec<&'a [WheelMember<'a>]> {
    let cost = |file: &WheelMember<'_>| file.member.size() + COST_OF_A_FILE;
    let mut so_far = 0;
    let ends_batch = |file: &WheelMember<'_>| {
        so_far += cost(file);
        let is_full = so_far >= COST_OF_A_BATCH;
        if is_full {
            so_far = 0;
        }
        is_full
    };
    let mut batches: Vec<_> = files.split_inclusive(ends_batch).collect();
    // Rounding leaves ordinary batches in the order of the archive.
    let rank = |batch: &[WheelMember<'_>]| batch.iter().map(cost).sum::<u64>() / COST_OF_A_BATCH;
    batches.sort_by_cached_key(|batch| std::cmp::Reverse(rank(batch)));
    batches
}

fn write_batches<'a>(
    wheel: &'a Wheel,
    destination: &'a Destination,
    batches: impl Iterator<Item = &'a [WheelMember<'a>]>,
    interrupt: &Interrupt,
) -> Result<Vec<Written<'a>>, ZipError> {
    let check = || interrupt.check().map_err(io::Error::other);
    let (mut reader, mut writer) = (wheel.zip().reader(), Writer::new(destination));
    let mut written = Vec::new();
    for batch in batches {
        check()?;

        for WheelMember { path, member } in batch {
            let (dir, name) = path.split();
            let Some(mut file) = writer.create(dir, name)? else { continue };
            let append = |chunk: &[u8]| check().and_then(|()| file.append(chunk));
            match member.size() {
                ..HUGE_FILE => reader.stream(member, append)?,
                _ => pipeline(|sink| reader.stream(member, sink), append)?,
            }
            if member.is_executable() {
                file.make_executable()?;
            }
            written.push(file.finish()?);
        }
    }
    Ok(written)
}
