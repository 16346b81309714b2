"""One parquet file of a result: written once, atomically, with checksums."""

import os
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from designopt._errors import DesignoptError, InputError
from designopt._files import replacing
from designopt._result.record import Record
from designopt._types import Columns

PARETO_FILE = "pareto.parquet"
TRIALS_FOLDER = "trials"
STUDY_FILE = "study.toml"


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

    def read(self, names: Collection[str] | None = None) -> Columns:
        return to_columns(self.read_arrow(names))


def to_columns(table: pa.Table) -> Columns:
    return {name: column.to_numpy() for name, column in zip(table.column_names, table.columns, strict=True)}


def open_part(path: Path) -> Part:
    with _opened(path) as file:
        return Part(path, file.metadata.num_rows, Record.from_metadata(file.schema_arrow.metadata, str(path)))


def write_part(path: Path, table: pa.Table, record: Record, *, durable: bool = False) -> Part:
    """`durable` waits for the disk, which only pays where the rows cost more than that."""
    table = table.replace_schema_metadata(record.to_metadata())
    repetitive = [field.name for field in table.schema if field.name in record.fixed or pa.types.is_string(field.type)]
    with replacing(path) as draft, draft.open("wb") as file:
        pq.write_table(
            table, file, compression="none", use_dictionary=repetitive, write_statistics=False, write_page_checksum=True
        )
        if durable:
            file.flush()
            os.fsync(file.fileno())
    return Part(path, table.num_rows, record, table)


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
