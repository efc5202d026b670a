//! Removes cached environments. One that is in use, or is being made, is always left alone.

use std::{fs, path::Path, time::Duration};

use pipjet_platform::fs::FileStamp;
use pipjet_store::RemovalStats;

use super::{
    record::Record,
    shelf::{Shelf, Slot, last_used},
};

/// Removes every environment. Those in use are offered to no one else, and go at a later pruning.
pub(crate) fn purge(cache: &Path) -> RemovalStats {
    let mut removed = RemovalStats::default();
    for slot in Shelf::at(cache).slots() {
        let Ok(Some(turn)) = slot.try_turn() else { continue };
        turn.withdraw();
        for generation in slot.generations() {
            let size = own_size(&generation);
            count(&mut removed, turn.remove(&generation).then_some(size));
        }
    }
    removed
}

/// Removes the environments that are unfinished, replaced or unused for `max_age`.
pub(crate) fn sweep(cache: &Path, max_age: Duration) -> RemovalStats {
    let mut removed = RemovalStats::default();
    for slot in Shelf::at(cache).slots() {
        let is_old = |it: &Path| last_used(it).elapsed().is_ok_and(|age| age > max_age);
        let (kept, generations) = (slot.published().filter(|it| !is_old(it)), slot.generations());
        for generation in generations.iter().filter(|it| Some(*it) != kept.as_ref()) {
            let Ok(Some(turn)) = slot.try_turn() else { break };
            // It may have been published while the slot was busy.
            if slot.published().is_none_or(|it| it != *generation || is_old(&it)) {
                let size = own_size(generation);
                count(&mut removed, turn.remove(generation).then_some(size));
            }
        }
    }
    removed
}

/// Removes the least recently used environments until the rest take at most `room` bytes.
pub(crate) fn shrink(cache: &Path, room: u64) -> RemovalStats {
    let slots = Shelf::at(cache).slots();
    let with_size = |slot| {
        let generation = Slot::published(slot)?;
        Some((last_used(&generation), own_size(&generation), slot, generation))
    };
    let mut all: Vec<_> = slots.iter().filter_map(with_size).collect();
    all.sort_by_key(|(used, ..)| *used);
    let total: u64 = all.iter().map(|(_, size, ..)| size).sum();
    let mut removed = RemovalStats::default();
    for (_, size, slot, generation) in all {
        if total - removed.size > room
            && let Ok(Some(turn)) = slot.try_turn()
        {
            count(&mut removed, turn.remove(&generation).then_some(size));
        }
    }
    removed
}

/// The most that the environments can take, going by their records alone.
pub(crate) fn size_at_most(cache: &Path) -> u64 {
    let slots = Shelf::at(cache).slots();
    slots.iter().flat_map(Slot::generations).map(|it| Record::full_size(&it)).sum()
}

/// The bytes that the environments take.
pub(crate) fn size(cache: &Path) -> u64 {
    Shelf::at(cache).slots().iter().flat_map(Slot::generations).map(|it| own_size(&it)).sum()
}

/// The bytes under `dir` that are shared with nothing else, the store above all.
fn own_size(dir: &Path) -> u64 {
    let size = |entry: fs::DirEntry| match FileStamp::of_entry(&entry.path()) {
        Ok(status) if status.is_dir() => own_size(&entry.path()),
        Ok(status) if status.link_count == 1 => status.size,
        _ => 0,
    };
    fs::read_dir(dir).into_iter().flatten().flatten().map(size).sum()
}

fn count(removed: &mut RemovalStats, size: Option<u64>) {
    removed.entries += usize::from(size.is_some());
    removed.size += size.unwrap_or_default();
}
