"""The parquet files of a result, each written atomically and with checksums, and the front that they hold.

The front is found a part at a time, so neither all trials nor a very large front need to fit in memory.
"""

import errno
import itertools
import os
import tempfile
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from designopt._columns import FAILURE_RATE_HIGH, FEASIBLE, TRIAL, is_search_column, to_minimise
from designopt._dominance import non_dominated
from designopt._errors import DesignoptError, InputError
from designopt._files import replacing
from designopt._result.record import Record
from designopt.typing import Columns, Indices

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
            return self.table if names is None else self.table.select(_names_in(names, self.table.schema))
        with _opened(self.path) as file:
            if file.metadata.num_rows != self.rows or not self.record.is_same_run(file.metadata.metadata):
                raise InputError(f"{self.path} has been replaced by another run since it was opened. Load it again.")
            return file.read(None if names is None else _names_in(names, file.schema_arrow), use_threads=False)

    def schema(self) -> pa.Schema:
        if self.table is not None:
            return self.table.schema.remove_metadata()
        with _opened(self.path) as file:
            return file.schema_arrow.remove_metadata()

    def read(self, names: Collection[str] | None = None) -> Columns:
        return to_columns(self.read_arrow(names))


def for_users(table: pa.Table) -> pa.Table:
    """Without the columns that only a search reads."""
    return table.drop_columns([name for name in table.column_names if is_search_column(name)])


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


def _names_in(names: Collection[str], schema: pa.Schema) -> list[str]:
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


def front_rows(parts: Sequence[Part], record: Record) -> Indices:
    """Where the feasible, non-dominated trials are among all parts' rows, best in the first objective first.

    Once failure rates have been confirmed by sampling, only those trials count.
    """
    if record.rates and len(confirmed := _front_rows(parts, record, FAILURE_RATE_HIGH)):
        return confirmed
    return _front_rows(parts, record, FEASIBLE)


def _front_rows(parts: Sequence[Part], record: Record, needed: str) -> Indices:
    objectives = [np.empty((0, len(record.objectives)))]
    rows = [np.empty(0, np.intp)]
    start = 0
    for part in parts:
        columns = part.read([TRIAL, FEASIBLE, needed, *record.deciding])
        feasible = np.flatnonzero(columns[FEASIBLE] & (columns.get(needed, np.nan) > 0))
        if len(feasible):
            objectives.append(to_minimise(columns, record.deciding)[feasible])
            rows.append(start + feasible)
        start += part.rows
        # Waiting until the newcomers are a fair share of the front keeps the total work near linear.
        if part is parts[-1] or sum(map(len, rows[1:])) > max(len(rows[0]) // 2, BLOCK_ROWS):
            objectives, rows = [np.concatenate(objectives)], [np.concatenate(rows)]
            keep = non_dominated(objectives[0])
            objectives, rows = [objectives[0][keep]], [rows[0][keep]]
    return rows[0][np.lexsort(objectives[0].T[::-1])]


def gather(parts: Sequence[Part], rows: Indices) -> Iterator[pa.Table]:
    """Those rows in their order, in one or more blocks of one schema."""
    if not len(rows):
        yield parts[-1].read_arrow().slice(0, 0)
    elif len(rows) <= BLOCK_ROWS and len(parts) == 1:
        yield parts[0].read_arrow().take(rows)
    elif len(rows) <= BLOCK_ROWS:
        yield _in_order([piece for piece, _ in _pieces(parts, rows)], rows)
    else:
        yield from _gather_through_disk(parts, rows)


def _pieces(parts: Sequence[Part], rows: Indices) -> Iterator[tuple[pa.Table, Indices]]:
    """Each part's share of the rows, with their places in `rows`."""
    places, start = np.argsort(rows), 0
    ascending = rows[places]
    for part in parts:
        low, high = np.searchsorted(ascending, [start, start + part.rows])
        if high > low:
            yield part.read_arrow().take(ascending[low:high] - start), places[low:high]
        start += part.rows


def _in_order(pieces: list[pa.Table], rows: Indices) -> pa.Table:
    return pa.concat_tables(pieces, promote_options="permissive").take(np.argsort(np.argsort(rows)))


def _gather_through_disk(parts: Sequence[Part], rows: Indices) -> Iterator[pa.Table]:
    """Reads each part once, and deals its rows out to the blocks that they belong in."""
    spans: dict[int, list[tuple[int, int]]] = defaultdict(list)
    schemas = []
    with tempfile.TemporaryFile() as spill:
        for piece, places in _pieces(parts, rows):
            schemas.append(piece.schema.remove_metadata())
            for block in np.unique(places // BLOCK_ROWS).tolist():
                start = spill.tell()
                with pa.ipc.new_stream(spill, schemas[-1]) as stream:
                    stream.write_table(piece.filter(places // BLOCK_ROWS == block))
                spans[block].append((start, spill.tell() - start))
        pieces = [pa.unify_schemas(schemas, promote_options="permissive").empty_table()]
        for block in sorted(spans):
            del pieces[1:]
            for start, size in spans[block]:
                spill.seek(start)
                pieces.append(pa.ipc.open_stream(spill.read(size)).read_all())
            yield _in_order(pieces, rows[block * BLOCK_ROWS : (block + 1) * BLOCK_ROWS])
