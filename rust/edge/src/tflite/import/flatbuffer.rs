//! Reads FlatBuffers tables with every offset checked.
//!
//! The `flatbuffers` crate reads safely only through code generated from a whole schema.

use std::cell::Cell;

use bytemuck::Pod;

use crate::error::{Error, Result, ensure};

/// A file, and how much more may be read from it.
pub(super) struct File<'a> {
    bytes: &'a [u8],
    /// Tables can share one vector, so a small file could otherwise ask for any amount of memory.
    budget: Cell<usize>,
}

impl<'a> File<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self {
            bytes,
            budget: Cell::new(4 * bytes.len() + (1 << 20)),
        }
    }

    pub fn root(&'a self) -> Result<Table<'a>> {
        self.table(self.follow(0)?)
    }

    /// `length` bytes from `start`, for the caller to copy.
    pub fn take(&self, start: usize, length: usize) -> Result<&'a [u8]> {
        let bytes = self.range(start, length)?;
        ensure!(
            length <= self.budget.get(),
            Damaged,
            "it refers to the same data over and over"
        );
        self.budget.set(self.budget.get() - length);
        Ok(bytes)
    }

    fn range(&self, start: usize, length: usize) -> Result<&'a [u8]> {
        self.bytes
            .get(start..start.saturating_add(length))
            .ok_or_else(|| {
                let size = self.bytes.len();
                Error::Damaged(format!(
                    "it has {size} bytes, but refers to {length} at {start}"
                ))
            })
    }

    fn read<T: Pod>(&self, at: usize) -> Result<T> {
        self.range(at, size_of::<T>()).map(little_endian)
    }

    fn follow(&self, at: usize) -> Result<usize> {
        Ok(at.saturating_add(self.read::<u32>(at)? as usize))
    }

    fn table(&'a self, at: usize) -> Result<Table<'a>> {
        let vtable = at.wrapping_add_signed((self.read::<i32>(at)? as isize).wrapping_neg());
        let slots = self.range(vtable, self.read::<u16>(vtable)?.into())?;
        Ok(Table {
            file: self,
            at,
            slots: slots.get(4..).unwrap_or_default(),
        })
    }
}

fn little_endian<T: Pod>(bytes: &[u8]) -> T {
    let mut value: T = bytemuck::pod_read_unaligned(bytes);
    if cfg!(target_endian = "big") {
        bytemuck::bytes_of_mut(&mut value).reverse();
    }
    value
}

/// The whole little-endian values in `bytes`.
pub(super) fn values<T: Pod>(bytes: &[u8]) -> impl Iterator<Item = T> {
    bytes.chunks_exact(size_of::<T>()).map(little_endian)
}

/// A table, whose fields are known by their slot in the schema. An absent vector is empty.
#[derive(Clone, Copy)]
pub(super) struct Table<'a> {
    file: &'a File<'a>,
    at: usize,
    slots: &'a [u8],
}

impl<'a> Table<'a> {
    /// A table in which every field has its default.
    pub fn empty(self) -> Self {
        Self { slots: &[], ..self }
    }

    fn field(self, slot: usize) -> Option<usize> {
        let offset: u16 = little_endian(self.slots.get(2 * slot..2 * slot + 2)?);
        (offset != 0).then(|| self.at + usize::from(offset))
    }

    pub fn has(self, slot: usize) -> bool {
        self.field(slot).is_some()
    }

    pub fn scalar_or<T: Pod>(self, slot: usize, default: T) -> Result<T> {
        self.field(slot)
            .map_or(Ok(default), |at| self.file.read(at))
    }

    pub fn scalar<T: Pod>(self, slot: usize) -> Result<T> {
        self.scalar_or(slot, T::zeroed())
    }

    pub fn flag(self, slot: usize) -> Result<bool> {
        Ok(self.scalar::<u8>(slot)? != 0)
    }

    pub fn table(self, slot: usize) -> Result<Table<'a>> {
        self.field(slot).map_or(Ok(self.empty()), |at| {
            self.file.table(self.file.follow(at)?)
        })
    }

    /// Where a vector's elements start, and their bytes.
    fn elements(self, slot: usize, size: usize) -> Result<(usize, &'a [u8])> {
        let Some(at) = self.field(slot) else {
            return Ok((0, &[]));
        };
        let header = self.file.follow(at)?;
        let length = (self.file.read::<u32>(header)? as usize).saturating_mul(size);
        Ok((header + 4, self.file.take(header + 4, length)?))
    }

    pub fn bytes(self, slot: usize) -> Result<&'a [u8]> {
        Ok(self.elements(slot, 1)?.1)
    }

    pub fn text(self, slot: usize) -> Result<String> {
        Ok(String::from_utf8_lossy(self.bytes(slot)?).into_owned())
    }

    pub fn vector<T: Pod>(self, slot: usize) -> Result<Vec<T>> {
        Ok(values(self.elements(slot, size_of::<T>())?.1).collect())
    }

    pub fn tables(self, slot: usize) -> Result<Vec<Table<'a>>> {
        let (start, offsets) = self.elements(slot, 4)?;
        let table = |index| self.file.table(self.file.follow(start + 4 * index)?);
        (0..offsets.len() / 4).map(table).collect()
    }
}
