"""Tables as pandas users get them."""

from typing import TYPE_CHECKING

import pyarrow as pa

if TYPE_CHECKING:
    import pandas as pd


def to_frame(table: pa.Table) -> "pd.DataFrame":
    """The units go to `attrs["units"]`."""
    frame: pd.DataFrame = table.replace_schema_metadata().to_pandas()
    frame.attrs["units"] = {field.name: field.metadata[b"unit"].decode() for field in table.schema if field.metadata}
    return frame
