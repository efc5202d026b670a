//! Decodes a body by its `Content-Encoding`, as urllib3 does. Only gzip is asked for, but some
//! servers and proxies send `deflate`, or compress twice.

use std::io::{self, Read};

use flate2::bufread::{DeflateDecoder, ZlibDecoder};

use crate::gzip;

/// The same limit as urllib3's.
const MAX_ENCODINGS: usize = 5;

/// Returns `None` if the result exceeds `limit` bytes. `on_large` is called before it grows large.
pub(crate) fn decode(
    encodings: &str,
    mut body: Vec<u8>,
    limit: u64,
    mut on_large: impl FnMut(),
) -> io::Result<Option<Vec<u8>>> {
    for encoding in encodings.to_ascii_lowercase().rsplit(',').take(MAX_ENCODINGS) {
        let decoded = match encoding.trim() {
            _ if body.is_empty() => break,
            "gzip" | "x-gzip" => gzip::decompress(body, limit, &mut on_large)?,
            "deflate" => {
                on_large();
                // The standard calls for a zlib stream, but some servers omit its header.
                read_within(ZlibDecoder::new(&body[..]), limit)
                    .or_else(|_| read_within(DeflateDecoder::new(&body[..]), limit))?
            }
            // Unknown encodings are ignored, because some servers send a character set here.
            _ => continue,
        };
        let Some(decoded) = decoded else { return Ok(None) };
        body = decoded;
    }
    Ok(Some(body))
}

fn read_within(decoder: impl Read, limit: u64) -> io::Result<Option<Vec<u8>>> {
    let mut body = Vec::new();
    let length = decoder.take(limit + 1).read_to_end(&mut body)?;
    Ok((length as u64 <= limit).then_some(body))
}

#[cfg(test)]
mod tests {
    use flate2::{Compression, bufread::ZlibEncoder};

    use super::*;

    #[test]
    fn a_deflated_body_must_be_whole_and_within_the_limit() {
        let mut deflated = Vec::new();
        ZlibEncoder::new(&[7; 100][..], Compression::fast()).read_to_end(&mut deflated).unwrap();
        let decode = |body: &[u8], limit| decode("deflate", body.into(), limit, || {});
        assert_eq!(decode(&deflated, 100).unwrap().unwrap(), [7; 100]);
        assert_eq!(decode(&deflated, 99).unwrap(), None);
        assert!(decode(&deflated[..deflated.len() - 6], 100).is_err());
    }
}
