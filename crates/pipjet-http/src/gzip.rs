//! Decodes `Content-Encoding: gzip` with pooled decoders.
//!
//! A decoder's state is one 64-byte-aligned allocation of about 48 kB. Before version 2.38, glibc
//! cannot reuse the space of such an allocation for the next one, so a new decoder for each
//! response would make the heap grow with the number of responses.

use std::{
    io::{self, BufRead, Cursor, Read},
    sync::Mutex,
};

use flate2::bufread::GzDecoder;

use crate::{body::LARGE_BYTES, mutex::lock};

const MAGIC: [u8; 2] = [0x1f, 0x8b];

type Input = Cursor<Vec<u8>>;

/// The decoders that are not in use. There are at most as many as were ever in use at once.
static IDLE_DECODERS: Mutex<Vec<GzDecoder<Input>>> = Mutex::new(Vec::new());

/// Decompresses every gzip member in `compressed`. Returns `None` if that exceeds `limit` bytes.
/// `on_large` is called before the result grows past [`LARGE_BYTES`].
pub(crate) fn decompress(
    compressed: Vec<u8>,
    limit: u64,
    on_large: impl FnMut(),
) -> io::Result<Option<Vec<u8>>> {
    let idle = lock(&IDLE_DECODERS).pop();
    let mut decoder = idle.unwrap_or_else(|| GzDecoder::new(Input::default()));
    let result = read_members(&mut decoder, Cursor::new(compressed), limit, on_large);
    // An idle decoder must not keep the response body alive.
    *decoder.get_mut() = Input::default();
    lock(&IDLE_DECODERS).push(decoder);
    result
}

/// Does the work of `MultiGzDecoder`, which cannot be reset.
fn read_members(
    decoder: &mut GzDecoder<Input>,
    mut input: Input,
    limit: u64,
    mut on_large: impl FnMut(),
) -> io::Result<Option<Vec<u8>>> {
    let mut body = Vec::with_capacity((input.get_ref().len() * 6).min(LARGE_BYTES as usize));
    loop {
        decoder.reset(input);
        let small_part = LARGE_BYTES.min(limit + 1).saturating_sub(body.len() as u64);
        if decoder.take(small_part).read_to_end(&mut body)? as u64 == small_part {
            on_large();
            decoder.take(limit + 1 - body.len() as u64).read_to_end(&mut body)?;
        }
        if body.len() as u64 > limit {
            return Ok(None);
        }
        input = std::mem::take(decoder.get_mut());
        // As in urllib3, padding after the last member is ignored.
        if !input.fill_buf()?.starts_with(&MAGIC) {
            return Ok(Some(body));
        }
    }
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use flate2::{Compression, read::MultiGzDecoder, write::GzEncoder};

    use super::*;

    fn member(text: &str) -> Vec<u8> {
        let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
        encoder.write_all(text.as_bytes()).unwrap();
        encoder.finish().unwrap()
    }

    #[test]
    fn a_reused_decoder_gives_the_same_results_as_a_new_one() {
        let valid = member("text");
        for position in 0..valid.len() {
            let mut corrupted = valid.clone();
            corrupted[position] ^= 1;
            for input in [&corrupted, &valid[..position], &valid] {
                let mut body = Vec::new();
                let expected =
                    MultiGzDecoder::new(input).read_to_end(&mut body).map(|_| Some(body));
                let found = decompress(input.into(), 1000, || {});
                assert_eq!(
                    found.map_err(|it| it.to_string()),
                    expected.map_err(|it| it.to_string())
                );
            }
        }
    }

    #[test]
    fn the_limit_applies_to_all_members_together() {
        let input = [member("abc"), member("def")].concat();
        assert_eq!(decompress(input.clone(), 6, || {}).unwrap().unwrap(), b"abcdef");
        assert_eq!(decompress(input, 5, || {}).unwrap(), None);
    }
}
