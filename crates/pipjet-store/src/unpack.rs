//! Unpacks one wheel, on as many cores as are free.

use std::io;

use pipjet_archive::{Wheel, WheelMember, ZipError, ZipMember};
use pipjet_events::Interrupt;
use pipjet_platform::parallel::{Backlog, fan_out};

use crate::{
    Error,
    manifest::WrittenFile,
    pipeline::{ChunkSink, pipeline},
    semaphore::Permit,
    writer::{NewFile, TreeRoot, TreeWriter},
};

/// Creating a file takes about as long as inflating this many bytes.
pub(crate) const FILE_COST: u64 = 16 << 10;
/// A few milliseconds of work: enough to justify a thread, and small enough to distribute evenly.
const BATCH_COST: u64 = 2 << 20;
/// A file this large is most of a GPU library's wheel, and would leave the other cores idle. It is
/// therefore hashed and written on a second thread while it is being inflated.
const HUGE_FILE: u64 = 32 << 20;

/// Unpacks `files`, which are some or all of those of `wheel`.
pub(crate) fn unpack<'a>(
    wheel: &Wheel,
    files: &'a [WheelMember<'a>],
    tree_root: &TreeRoot,
    permit: &Permit<'_>,
    interrupt: &Interrupt,
) -> Result<Vec<WrittenFile<'a>>, Error> {
    tree_root.create_dirs(files.iter().map(|file| file.path.split().0))?;
    // Cores become free as other wheels finish, and `fan_out` asks for one before each batch.
    let acquire_permit = |backlog: Backlog| {
        (backlog.extra_threads < backlog.items).then(|| permit.try_acquire_another())?
    };
    let per_thread = fan_out(&batches(files), acquire_permit, |queue| {
        write_batches(wheel, tree_root, queue.map(|(_, batch)| *batch), interrupt)
    });
    let mut written = Vec::with_capacity(files.len());
    for result in per_thread {
        written.extend(result.map_err(|error| wheel.error(error))?);
    }
    Ok(written)
}

/// Writes to `file` the contents of `member`, which `read` passes to its sink.
pub(crate) fn write_member(
    member: &ZipMember,
    read: impl FnOnce(ChunkSink<'_>) -> Result<(), ZipError>,
    file: &mut NewFile<'_, '_>,
    interrupt: &Interrupt,
) -> Result<(), ZipError> {
    let mut append = |chunk: &[u8]| {
        interrupt.check().map_err(io::Error::other)?;
        file.append(chunk)
    };
    match member.size() {
        ..HUGE_FILE => read(&mut append),
        _ => pipeline(read, append),
    }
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
    wheel: &Wheel,
    tree_root: &TreeRoot,
    batches: impl Iterator<Item = &'a [WheelMember<'a>]>,
    interrupt: &Interrupt,
) -> Result<Vec<WrittenFile<'a>>, ZipError> {
    let (mut reader, mut writer) = (wheel.zip().reader(), TreeWriter::new(tree_root));
    let mut written = Vec::new();
    for batch in batches {
        interrupt.check().map_err(io::Error::other)?;
        for WheelMember { path, member } in batch {
            let (dir, name) = path.split();
            let Some(mut file) = writer.create(dir, name)? else { continue };
            write_member(member, |sink| reader.stream(member, sink), &mut file, interrupt)?;
            if member.is_executable() {
                file.make_executable()?;
            }
            written.push(file.finish());
        }
    }
    Ok(written)
}
