//! Unpacks one wheel, on as many cores as are free.

use std::{
    io,
    panic::resume_unwind,
    path::Path,
    sync::atomic::{AtomicUsize, Ordering},
    thread,
};

use pipjet_archive::{Wheel, WheelMember, ZipError};
use pipjet_events::Interrupt;

use crate::{
    Error, Umask,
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
    let work = Work {
        wheel,
        destination: &destination,
        batches: batches(&files),
        next: AtomicUsize::new(0),
        interrupt,
    };
    let written = thread::scope(|scope| {
        let mut helpers = Vec::new();
        // Cores come free as other wheels finish, so look for one before each batch.
        let mut written = work.run(|| {
            while helpers.len() < work.batches_left()
                && let Some(permit) = permit.another()
            {
                let work = &work;
                let help = move || {
                    let _permit = permit;
                    work.run(|| ())
                };
                let Ok(helper) = thread::Builder::new().spawn_scoped(scope, help) else { break };
                helpers.push(helper);
            }
        })?;
        for helper in helpers {
            written.extend(helper.join().unwrap_or_else(|panic| resume_unwind(panic))?);
        }
        Ok(written)
    });
    let written = written.map_err(|error| wheel.error(error))?;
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

struct Work<'a> {
    wheel: &'a Wheel,
    destination: &'a Destination,
    batches: Vec<&'a [WheelMember<'a>]>,
    next: AtomicUsize,
    interrupt: &'a Interrupt,
}

impl<'a> Work<'a> {
    /// Takes batches until none is left. A failure leaves none for the other threads.
    fn run(&self, before_batch: impl FnMut()) -> Result<Vec<Written<'a>>, ZipError> {
        let result = self.write_batches(before_batch);
        result.inspect_err(|_| self.next.store(self.batches.len(), Ordering::Relaxed))
    }

    fn write_batches(&self, mut before_batch: impl FnMut()) -> Result<Vec<Written<'a>>, ZipError> {
        let check = || self.interrupt.check().map_err(io::Error::other);
        let (mut reader, mut writer) = (self.wheel.zip().reader(), Writer::new(self.destination));
        let mut written = Vec::new();
        while let Some(&batch) = self.batches.get(self.next.fetch_add(1, Ordering::Relaxed)) {
            check()?;
            before_batch();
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

    fn batches_left(&self) -> usize {
        self.batches.len().saturating_sub(self.next.load(Ordering::Relaxed))
    }
}
