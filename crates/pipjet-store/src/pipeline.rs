//! Runs the producer and the consumer of a byte stream on two threads, so that they overlap.

use std::{io, panic::resume_unwind, sync::mpsc, thread};

/// The number of chunks by which the producer may be ahead of the consumer.
const BUFFERS: usize = 8;

/// The function to which the producer passes each chunk.
pub(crate) type ChunkSink<'a> = &'a mut dyn FnMut(&[u8]) -> io::Result<()>;

/// Runs `produce` on this thread, and `consume` on another for each chunk that is produced. Both
/// have finished when this returns. If `consume` fails, the sink fails too, and the error of
/// `consume` is returned.
pub(crate) fn pipeline<E: From<io::Error>>(
    produce: impl FnOnce(ChunkSink<'_>) -> Result<(), E>,
    mut consume: impl FnMut(&[u8]) -> io::Result<()> + Send,
) -> Result<(), E> {
    thread::scope(|scope| {
        let (to_consumer, filled) = mpsc::channel::<Vec<u8>>();
        let (to_producer, emptied) = mpsc::channel();
        let consumer = thread::Builder::new().spawn_scoped(scope, move || {
            filled.into_iter().try_for_each(|chunk| {
                consume(&chunk)?;
                _ = to_producer.send(chunk);
                io::Result::Ok(())
            })
        })?;
        let mut buffers = vec![Vec::new(); BUFFERS].into_iter().chain(emptied);
        let produced = produce(&mut |chunk| {
            let mut buffer = buffers.next().ok_or(io::ErrorKind::BrokenPipe)?;
            chunk.clone_into(&mut buffer);
            Ok(to_consumer.send(buffer).map_err(|_| io::ErrorKind::BrokenPipe)?)
        });
        drop(to_consumer);
        consumer.join().unwrap_or_else(|panic| resume_unwind(panic))?;
        produced
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn count_to(end: u8) -> impl FnOnce(ChunkSink<'_>) -> io::Result<()> {
        move |sink| (0..end).try_for_each(|number| sink(&vec![number; number.into()]))
    }

    #[test]
    fn every_chunk_arrives_in_order() {
        let mut received = Vec::new();
        let keep = |chunk: &[u8]| {
            received.push(chunk.to_vec());
            Ok(())
        };
        pipeline(count_to(200), keep).unwrap();
        assert!(received.into_iter().eq((0..200).map(|number| vec![number; number.into()])));
    }

    #[test]
    fn an_error_on_either_thread_is_returned() {
        for end in [1, 200] {
            let error = pipeline(count_to(end), |_| Err(io::Error::other("full"))).unwrap_err();
            assert_eq!(error.to_string(), "full");
        }
        let damaged = |sink: ChunkSink<'_>| sink(b"a").and(Err(io::Error::other("damaged")));
        assert_eq!(pipeline(damaged, |_| Ok(())).unwrap_err().to_string(), "damaged");
    }
}
