//! The byte form of a model: `AKML`, a version, a kind, the body, and the CRC-32 of all that.
//!
//! Counts are LEB128 and floats are little-endian.

use crate::{Error, Result};

const MAGIC: &[u8; 4] = b"AKML";
const VERSION: u8 = 1;

/// Which model the bytes hold.
#[derive(Clone, Copy)]
pub(crate) enum Kind {
    Trees = 1,
    Knn = 2,
    Svm = 3,
    Logistic = 4,
}

/// The kind that `bytes` claim to hold.
pub(crate) fn stored_kind(bytes: &[u8]) -> Option<Kind> {
    let stored = *bytes.get(MAGIC.len() + 1)?;
    [Kind::Trees, Kind::Knn, Kind::Svm, Kind::Logistic]
        .into_iter()
        .find(|&kind| kind as u8 == stored)
}

/// Refuses the bytes, with `cause`, unless they are `sound`.
pub(crate) fn intact(sound: bool, cause: &'static str) -> Result<()> {
    if sound {
        Ok(())
    } else {
        Err(Error::Damaged(cause))
    }
}

pub(crate) struct Writer(Vec<u8>);

impl Writer {
    pub fn new(kind: Kind, features: usize, classes: usize) -> Self {
        let mut writer = Self([&MAGIC[..], &[VERSION, kind as u8]].concat());
        writer.count(features);
        writer.count(classes);
        writer
    }

    pub fn count(&mut self, mut count: usize) {
        while count >= 0x80 {
            self.0.push(count as u8 | 0x80);
            count >>= 7;
        }
        self.0.push(count as u8);
    }

    pub fn floats(&mut self, values: &[f32]) {
        self.0
            .extend(values.iter().flat_map(|value| value.to_le_bytes()));
    }

    pub fn doubles(&mut self, values: &[f64]) {
        self.0
            .extend(values.iter().flat_map(|value| value.to_le_bytes()));
    }

    /// Writes how many there are, too.
    pub fn indices(&mut self, indices: &[u32]) {
        self.count(indices.len());
        indices.iter().for_each(|&index| self.count(index as usize));
    }

    pub fn finish(mut self) -> Vec<u8> {
        self.0.extend(crc32fast::hash(&self.0).to_le_bytes());
        self.0
    }
}

pub(crate) struct Reader<'a> {
    rest: &'a [u8],
    pub features: usize,
    pub classes: usize,
}

impl<'a> Reader<'a> {
    pub fn open(bytes: &'a [u8], kind: Kind) -> Result<Self> {
        intact(
            bytes.starts_with(MAGIC),
            "it does not begin as a classifier does",
        )?;
        let Some((content @ [_, _, _, _, version, stored, rest @ ..], checksum)) =
            bytes.split_last_chunk()
        else {
            return Err(Error::Damaged("it is cut short"));
        };
        let matches = crc32fast::hash(content) == u32::from_le_bytes(*checksum);
        intact(matches, "its checksum does not match")?;
        if *version != VERSION {
            return Err(Error::Version(*version));
        }
        intact(*stored == kind as u8, "it holds another kind of classifier")?;
        let mut reader = Self {
            rest,
            features: 0,
            classes: 0,
        };
        reader.features = reader.count()?;
        reader.classes = reader.count()?;
        intact(
            reader.features >= 1 && reader.classes >= 2,
            "it lacks features or classes",
        )?;
        Ok(reader)
    }

    fn take(&mut self, length: usize) -> Result<&'a [u8]> {
        let Some(taken) = self.rest.split_off(..length) else {
            return Err(Error::Damaged("it is cut short"));
        };
        Ok(taken)
    }

    /// A count below 2^31.
    #[inline]
    pub fn count(&mut self) -> Result<usize> {
        let mut count = 0_u64;
        for shift in [0, 7, 14, 21, 28] {
            let byte = self.take(1)?[0];
            count |= u64::from(byte & 0x7f) << shift;
            if byte < 0x80 && count < 1 << 31 {
                return Ok(count as usize);
            }
        }
        Err(Error::Damaged("a count is too large"))
    }

    #[inline]
    pub fn float(&mut self) -> Result<f32> {
        let value = f32::from_le_bytes(self.take(4)?.as_chunks().0[0]);
        intact(value.is_finite(), "a number is not finite")?;
        Ok(value)
    }

    /// Call before making room for `count` floats, so that a false count allocates nothing.
    pub fn expect_floats(&self, count: usize) -> Result<()> {
        intact(count <= self.rest.len() / 4, "it is cut short")
    }

    pub fn floats(&mut self, count: usize) -> Result<Vec<f32>> {
        self.expect_floats(count)?;
        (0..count).map(|_| self.float()).collect()
    }

    pub fn double(&mut self) -> Result<f64> {
        let value = f64::from_le_bytes(self.take(8)?.as_chunks().0[0]);
        intact(value.is_finite(), "a number is not finite")?;
        Ok(value)
    }

    /// A list of numbers below `end`.
    pub fn indices(&mut self, end: usize) -> Result<Vec<u32>> {
        let count = self.count()?;
        let index = |_| {
            let index = self.count()?;
            intact(index < end, "an index is out of range")?;
            Ok(index as u32)
        };
        (0..count).map(index).collect()
    }

    pub fn finish(self) -> Result<()> {
        intact(self.rest.is_empty(), "bytes follow its end")
    }
}
