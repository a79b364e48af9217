//! Reads stored tensors, from the model itself or from the data files beside it.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::path::{Component, Path};

use super::array::{Array, Kind, checked_count, lengths};
use super::proto;
use crate::error::{Error, Result, ensure};
use crate::graph::MAX_FILE_BYTES;

const EXTERNAL: i32 = 1;

/// Where a model's tensors are.
pub(super) struct Storage<'a> {
    /// The folder of the model file, if it has one.
    pub folder: Option<&'a Path>,
    /// The size of the model and of all that was read beside it.
    pub bytes: usize,
}

impl Storage<'_> {
    pub fn read(&mut self, tensor: &proto::Tensor) -> Result<Array> {
        let kind = Kind::from_code(tensor.data_type.into())?;
        let shape = lengths(&tensor.dims)?;
        let count = checked_count(&shape)?;
        let width = match kind {
            Kind::Int8 | Kind::Uint8 | Kind::Bool => 1,
            Kind::Float | Kind::Int32 => 4,
            Kind::Double | Kind::Int64 => 8,
        };
        let external;
        let raw = if tensor.data_location == EXTERNAL {
            external = self.read_beside(tensor, count * width)?;
            &external
        } else {
            &tensor.raw_data
        };
        let listed = match kind {
            Kind::Float => tensor.float_data.len(),
            Kind::Double => tensor.double_data.len(),
            Kind::Int64 => tensor.int64_data.len(),
            _ => tensor.int32_data.len(),
        };
        ensure!(
            (raw.len(), listed) == (count * width, 0) || (raw.len(), listed) == (0, count),
            Damaged,
            "tensor {:?} of shape {shape:?} holds {} values",
            tensor.name,
            raw.len() / width + listed
        );
        // Either the raw bytes or the list is empty.
        let (words, doubles) = (raw.as_chunks::<4>().0.iter(), raw.as_chunks::<8>().0.iter());
        let small = tensor.int32_data.iter().map(|&it| i64::from(it));
        Ok(match kind {
            Kind::Float => {
                let values = words.map(|&it| f32::from_le_bytes(it));
                Array::floats(&shape, values.chain(tensor.float_data.iter().copied()))
            }
            Kind::Double => {
                let values = doubles.map(|&it| f64::from_le_bytes(it));
                let values = values.chain(tensor.double_data.iter().copied());
                Array::floats(&shape, values.map(|it| it as f32))
            }
            Kind::Int64 => {
                let values = doubles.map(|&it| i64::from_le_bytes(it));
                Array::integers(
                    kind,
                    &shape,
                    values.chain(tensor.int64_data.iter().copied()),
                )
            }
            Kind::Int32 => {
                let values = words.map(|&it| i64::from(i32::from_le_bytes(it)));
                Array::integers(kind, &shape, values.chain(small))
            }
            _ => Array::integers(kind, &shape, raw.iter().map(|&it| it.into()).chain(small)),
        })
    }

    fn read_beside(&mut self, tensor: &proto::Tensor, size: usize) -> Result<Vec<u8>> {
        let name = &tensor.name;
        let entry = |key: &str| {
            let found = tensor.external_data.iter().find(|entry| entry.key == key);
            found.map(|entry| entry.value.as_str())
        };
        let number = |key: &str, default: u64| {
            entry(key).map_or(Ok(default), str::parse).map_err(|_| {
                Error::Damaged(format!("the {key} of tensor {name:?} is not a number"))
            })
        };
        let location = entry("location").unwrap_or_default();
        let inside = |part| matches!(part, Component::Normal(_) | Component::CurDir);
        ensure!(
            !location.is_empty() && Path::new(location).components().all(inside),
            Invalid,
            "tensor {name:?} is stored in {location:?}, which is not in the model's folder"
        );
        let (offset, length) = (number("offset", 0)?, number("length", size as u64)?);
        ensure!(
            length == size as u64,
            Damaged,
            "tensor {name:?} needs {size} bytes, and has {length}"
        );
        self.bytes = self.bytes.saturating_add(size);
        ensure!(
            self.bytes <= MAX_FILE_BYTES,
            TooLarge,
            "with its data files, the model is past the limit of {} MB",
            MAX_FILE_BYTES >> 20
        );
        let unreadable = |cause: &dyn std::fmt::Display| {
            Error::Input(format!(
                "its weights are in the file {location:?}, which {cause}; \
                 copy that file into the model's folder"
            ))
        };
        let path = self.folder.map(|folder| folder.join(location));
        let path = path
            .filter(|path| path.is_file())
            .ok_or_else(|| unreadable(&"is missing"))?;
        let mut bytes = Vec::new();
        File::open(path)
            .and_then(|mut file| {
                file.seek(SeekFrom::Start(offset))?;
                file.take(length).read_to_end(&mut bytes)
            })
            .map_err(|error| unreadable(&format!("cannot be read ({error})")))?;
        ensure!(
            bytes.len() == size,
            Damaged,
            "{location:?} ends inside tensor {name:?}"
        );
        Ok(bytes)
    }
}
