"""Whether a file is light enough to read while a request waits. A small file may unpack to a large one."""

import gzip
import io
import zipfile
import zlib
from pathlib import Path

from waterline.files.limits import MIB

LIGHT_BYTES = 5 * MIB


def is_light(file: Path | bytes) -> bool:
    """A damaged file counts as light: its reader will soon say what is wrong."""
    if (len(file) if isinstance(file, bytes) else file.stat().st_size) > LIGHT_BYTES:
        return False
    content = file if isinstance(file, bytes) else file.read_bytes()
    try:
        if content.startswith(b"\x1f\x8b"):
            content = gzip.GzipFile(fileobj=io.BytesIO(content)).read(LIGHT_BYTES + 1)
        if len(content) > LIGHT_BYTES:
            return False
        if content.startswith(b"PK"):
            parts = zipfile.ZipFile(io.BytesIO(content)).infolist()
            return sum(part.file_size for part in parts) <= LIGHT_BYTES
        return not content.startswith(b"PAR1") or _parquet_is_light(content)
    except (OSError, EOFError, ValueError, NotImplementedError, ImportError, zlib.error, zipfile.BadZipFile):
        return True


def _parquet_is_light(content: bytes) -> bool:
    from pyarrow import parquet

    about = parquet.read_metadata(io.BytesIO(content))
    unpacked = sum(about.row_group(n).total_byte_size for n in range(about.num_row_groups))
    # A value that repeats takes no room, even unpacked.
    return bool(max(unpacked, 8 * about.num_rows * about.num_columns) <= LIGHT_BYTES)
