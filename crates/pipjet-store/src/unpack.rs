//! Unpacks one wheel, on as many cores as are free.

use std::{io, path::Path};

use pipjet_archive::{Wheel, WheelMember, ZipError};
use pipjet_events::Interrupt;
use pipjet_platform::parallel::{Backlog, fan_out};

use crate::{
    Error, Store,
    manifest::{FileManifest, WrittenFile},
    pipeline::pipeline,
    semaphore::Permit,
    writer::{TreeRoot, TreeWriter},
};

/// Creating a file takes about as long as inflating this many bytes.
const FILE_COST: u64 = 16 << 10;
/// A few milliseconds of work: enough to justify a thread, and small enough to distribute evenly.
const BATCH_COST: u64 = 2 << 20;
/// A file this large is most of a GPU library's wheel, and would leave the other cores idle. It is
/// therefore hashed and written on a second thread while it is being inflated.
const HUGE_FILE: u64 = 32 << 20;

pub(crate) fn unpack(
    wheel: &Wheel,
    root: &Path,
    store: &Store,
    permit: &Permit<'_>,
    interrupt: &Interrupt,
) -> Result<FileManifest, Error> {
    let files = wheel.files()?;
    let dirs = files.iter().map(|file| file.path.split().0);
    let tree_root = TreeRoot::create(root, dirs, store)?;
    // Cores become free as other wheels finish, and `fan_out` asks for one before each batch.
    let acquire_permit = |backlog: Backlog| {
        (backlog.extra_threads < backlog.items).then(|| permit.try_acquire_another())?
    };
    let per_thread = fan_out(&batches(&files), acquire_permit, |queue| {
        write_batches(wheel, &tree_root, queue.map(|(_, batch)| *batch), interrupt)
    });
    let mut written = Vec::with_capacity(files.len());
    for result in per_thread {
        written.extend(result.map_err(|error| wheel.error(error))?);
    }
    Ok(tree_root.finish(written)?)
}

/// Splits `files` into batches of adjacent members, which share archive reads and directories. The
/// most expensive batches come first, so that the threads finish together.
fn batches<'a>(files: &'a [WheelMember<'a>]) -> Vec<&'a [WheelMember<'a>]> {
    let cost = |file: &WheelMember<'_>| file.member.size() + FILE_COST;
    let mut batch_cost = 0;
    let ends_batch = |file: &WheelMember<'_>| {
        batch_cost += cost(file);
        let is_full = batch_cost >= BATCH_COST;
        if is_full {
            batch_cost = 0;
        }
        is_full
    };
    let mut batches: Vec<_> = files.split_inclusive(ends_batch).collect();
    // The division rounds down, so that batches of ordinary size keep the order of the archive.
    let rank = |batch: &[WheelMember<'_>]| batch.iter().map(cost).sum::<u64>() / BATCH_COST;
    batches.sort_by_cached_key(|batch| std::cmp::Reverse(rank(batch)));
    batches
}

fn write_batches<'a>(
    wheel: &'a Wheel,
    tree_root: &'a TreeRoot,
    batches: impl Iterator<Item = &'a [WheelMember<'a>]>,
    interrupt: &Interrupt,
) -> Result<Vec<WrittenFile<'a>>, ZipError> {
    let check = || interrupt.check().map_err(io::Error::other);
    let (mut reader, mut writer) = (wheel.zip().reader(), TreeWriter::new(tree_root));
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
            written.push(file.finish());
        }
    }
    Ok(written)
}
