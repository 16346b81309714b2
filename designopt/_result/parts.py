"""One parquet file of a result: written atomically, with checksums."""

import errno
import itertools
import os
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from designopt._errors import DesignoptError, InputError
from designopt._files import replacing
from designopt._result.record import Record
from designopt.typing import Columns

PARETO_FILE = "pareto.parquet"
TRIALS_FOLDER = "trials"
STUDY_FILE = "study.toml"
REPORT_FILE = "report.html"
BENCH_FILE = "bench.parquet"
BLOCK_ROWS = 200_000  # Of a front: some tens of megabytes at a time.
_CANNOT_SYNC = (errno.EINVAL, errno.ENOTSUP, errno.ENOSYS)  # What some network shares answer.


class DamagedFile(DesignoptError):
    def __init__(self, path: Path, cause: BaseException) -> None:
        super().__init__(f"{path} is damaged: {' '.join(str(cause).split())[:120]}")
        self.path = path


@dataclass(frozen=True, eq=False)
class Part:
    """`table` spares a file that was just written from being read again."""

    path: Path
    rows: int
    record: Record
    table: pa.Table | None = None

    def read_arrow(self, names: Collection[str] | None = None) -> pa.Table:
        """Those of `names` that the part has. Raises `DamagedFile`."""
        if self.table is not None:
            return self.table if names is None else self.table.select(_among(names, self.table.schema))
        with _opened(self.path) as file:
            if file.metadata.num_rows != self.rows or not self.record.is_same_run(file.metadata.metadata):
                raise InputError(f"{self.path} has been replaced by another run since it was opened. Load it again.")
            return file.read(None if names is None else _among(names, file.schema_arrow), use_threads=False)

    def schema(self) -> pa.Schema:
        if self.table is not None:
            return self.table.schema.remove_metadata()
        with _opened(self.path) as file:
            return file.schema_arrow.remove_metadata()

    def read(self, names: Collection[str] | None = None) -> Columns:
        return to_columns(self.read_arrow(names))


def to_columns(table: pa.Table) -> Columns:
    return {name: column.to_numpy() for name, column in zip(table.column_names, table.columns, strict=True)}


def open_part(path: Path, *, keep: bool = False) -> Part:
    """Verifies every checksum. With `keep`, a table of one block stays in memory. Raises `DamagedFile`."""
    with _opened(path) as file:
        record, table = Record.from_metadata(file.schema_arrow.metadata, str(path)), None
        for block in range(file.num_row_groups):
            table = file.read_row_group(block, use_threads=False)
        return Part(path, file.metadata.num_rows, record, table if keep and file.num_row_groups == 1 else None)


def write_part(path: Path, blocks: Iterable[pa.Table], record: Record, *, durable: bool = False) -> Part:
    """`durable` waits for the disk, which only pays where the rows cost more than that."""
    blocks = iter(blocks)
    first = next(blocks).replace_schema_metadata(record.to_metadata())
    repetitive = [field.name for field in first.schema if field.name in record.fixed or pa.types.is_string(field.type)]
    options = {"compression": "none", "use_dictionary": repetitive, "write_statistics": False}
    rows = 0
    # Some readers of trials/ would stumble over a draft in it.
    drafts = path.parents[1] if path.parent.name == TRIALS_FOLDER and path.name.startswith("part-") else None
    with replacing(path, drafts) as draft, draft.open("wb") as file:
        with pq.ParquetWriter(file, first.schema, write_page_checksum=True, **options) as writer:
            for block in itertools.chain([first], blocks):
                writer.write_table(block)
                rows += block.num_rows
        if durable:
            file.flush()
            _sync(file.fileno())
    return Part(path, rows, record, first if rows == first.num_rows else None)


def part_paths(folder: Path) -> list[Path]:
    """In order. Other programs call their files part-0.parquet or the like, with fewer digits."""
    return sorted((folder / TRIALS_FOLDER).glob(f"part-{'[0-9]' * 12}.parquet"))


def part_path(folder: Path, first_trial: int) -> Path:
    return folder / TRIALS_FOLDER / f"part-{first_trial:012d}.parquet"


def _sync(descriptor: int) -> None:
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in _CANNOT_SYNC:
            raise


def _among(names: Collection[str], schema: pa.Schema) -> list[str]:
    return [name for name in schema.names if name in names]


@contextmanager
def _opened(path: Path) -> Iterator[pq.ParquetFile]:
    try:
        with path.open("rb") as file:
            yield pq.ParquetFile(file, page_checksum_verification=True, pre_buffer=False)
    except (InputError, MemoryError):
        raise
    except (OSError, ValueError, pa.ArrowException) as error:
        raise DamagedFile(path, error) from error
