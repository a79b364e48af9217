"""The files that an export writes."""

from dataclasses import dataclass
from pathlib import Path

from .._files import PathLike, make_folder, write_whole


@dataclass(frozen=True, repr=False)
class Written:
    """Files that serve as the path of their folder."""

    folder: Path
    files: tuple[Path, ...]

    def __fspath__(self) -> str:
        return str(self.folder)

    def __truediv__(self, name: PathLike) -> Path:
        return self.folder / name

    def _wrote(self) -> str:
        names = ", ".join(file.relative_to(self.folder).as_posix() for file in self.files)
        return f"Wrote {names} in {self.folder}."


def write_texts(folder: PathLike, texts: list[tuple[str, str]]) -> tuple[Path, tuple[Path, ...]]:
    """Write each text to its path inside `folder`. Gives the folder and the files."""
    root = make_folder(folder)
    for name, _ in texts:
        make_folder((root / name).parent)
    return root, tuple(write_whole(root / name, text) for name, text in texts)
