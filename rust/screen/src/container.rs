//! The bytes of a model file, all little-endian.
//!
//! `AKSCREEN`, the format's version (u32), then parts, each a length (u32) and that many bytes,
//! then a CRC-32 of all that came before. The first part is JSON; it refers to the rest by number.

use crate::{Error, Result};

const MAGIC: &[u8; 8] = b"AKSCREEN";
const VERSION: u32 = 1;

/// The bytes of a model file with this JSON description, and these trees and networks.
pub fn pack(description: &str, blobs: &[&[u8]]) -> Vec<u8> {
    let mut bytes = [&MAGIC[..], &VERSION.to_le_bytes()].concat();
    for part in [description.as_bytes()].iter().chain(blobs) {
        bytes.extend((part.len() as u32).to_le_bytes());
        bytes.extend_from_slice(part);
    }
    bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
    bytes
}

/// The description, and the blobs.
pub(crate) fn unpack(bytes: &[u8]) -> Result<(&[u8], Vec<&[u8]>)> {
    let cut_short = || Error::damaged("it is cut short");
    let Some(body) = bytes.strip_prefix(MAGIC) else {
        let cause = "this is not a screening model or a monitor's: make one with \
                     `apneakit train` or `apneakit train --monitor`";
        return Err(Error::Model(cause.into()));
    };
    let (version, body) = take_number(body).ok_or_else(cut_short)?;
    if version > VERSION {
        return Err(Error::too_new(version, VERSION));
    }
    let (mut body, checksum) = body.split_last_chunk::<4>().ok_or_else(cut_short)?;
    if crc32fast::hash(&bytes[..bytes.len() - 4]) != u32::from_le_bytes(*checksum) {
        return Err(Error::damaged("its checksum does not match"));
    }
    let mut parts = Vec::new();
    while !body.is_empty() {
        let (length, rest) = take_number(body).ok_or_else(cut_short)?;
        let (part, rest) = rest
            .split_at_checked(length as usize)
            .ok_or_else(cut_short)?;
        parts.push(part);
        body = rest;
    }
    let (description, blobs) = parts.split_first().ok_or_else(cut_short)?;
    Ok((description, blobs.to_vec()))
}

fn take_number(bytes: &[u8]) -> Option<(u32, &[u8])> {
    let (number, rest) = bytes.split_first_chunk()?;
    Some((u32::from_le_bytes(*number), rest))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn parts_come_back() {
        let bytes = pack("{}", &[b"abc", b""]);
        assert_eq!(
            unpack(&bytes).unwrap(),
            (&b"{}"[..], vec![&b"abc"[..], b""])
        );
    }

    #[test]
    fn every_cut_and_every_changed_byte_is_refused() {
        let bytes = pack("{}", &[b"abc"]);
        for index in 0..bytes.len() {
            assert!(unpack(&bytes[..index]).is_err());
            let mut changed = bytes.clone();
            changed[index] ^= 1;
            assert!(unpack(&changed).is_err());
        }
    }
}
