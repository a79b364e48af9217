"""The version, which Cargo.toml sets and an install records."""

from importlib import metadata

try:
    VERSION = metadata.version("apneakit")
except metadata.PackageNotFoundError:
    VERSION = "source"
