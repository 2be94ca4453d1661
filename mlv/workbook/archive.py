"""Saves an Office file so that a release always gives the same bytes."""

import io
import re
import shutil
import zipfile
from datetime import datetime
from pathlib import Path

_PROPERTIES = "docProps/core.xml"


def save_dated(archive: io.BytesIO, path: Path, made_at: datetime) -> None:
    """Saves a workbook or document with the release's time, in place of the present one."""
    stamp = f"{made_at:%Y-%m-%dT%H:%M:%SZ}".encode()
    with (
        zipfile.ZipFile(archive) as source,
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as target,
    ):
        for name in source.namelist():
            with source.open(name) as old, target.open(name, "w") as new:
                if name == _PROPERTIES:
                    new.write(re.sub(rb'(?<=W3CDTF">)[^<]+', stamp, old.read()))
                else:
                    shutil.copyfileobj(old, new)
