"""Downloading a file whose size and checksum are known."""

import hashlib
import time
from dataclasses import dataclass
from http.client import HTTPException
from pathlib import Path
from urllib.error import HTTPError
from urllib.request import Request, urlopen

from ..support.files import replacing
from ..support.progress import track
from ..version import __version__

PAUSES = (1.0, 3.0)
"""Seconds before each retry."""
CHUNK = 2**18


class DownloadError(Exception):
    pass


@dataclass(frozen=True)
class Remote:
    name: str
    url: str
    size: int
    sha256: str

    def is_at(self, path: Path) -> bool:
        if not path.is_file() or path.stat().st_size != self.size:
            return False
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest() == self.sha256


def download(remote: Remote, folder: Path) -> Path:
    """The file in `folder`. Nothing takes its name before it has been verified."""
    path = folder / remote.name
    if remote.is_at(path):
        return path
    for pause in (0.0, *PAUSES):
        time.sleep(pause)
        try:
            with replacing(path) as temporary:
                _attempt(remote, temporary)
            return path
        except DownloadError as error:
            cause = error
    raise DownloadError(f"{remote.url}: {cause} ({1 + len(PAUSES)} tries)")


def _attempt(remote: Remote, path: Path) -> None:
    request = Request(remote.url, headers={"User-Agent": f"qm9quad/{__version__}"})
    try:
        with urlopen(request, timeout=30) as response, path.open("wb") as file:
            if response.status != 200:
                raise DownloadError(f"the server answered {response.status}, not the file")
            parts = range(remote.size // CHUNK + 1)
            for _ in track(parts, f"Downloading {remote.name}", len(parts)):
                file.write(response.read(CHUNK))
    except HTTPError as error:
        raise DownloadError(f"the server answered {error.code}") from error
    except (HTTPException, OSError) as error:
        raise DownloadError(f"the transfer failed ({error})") from error
    if (size := path.stat().st_size) != remote.size:
        raise DownloadError(f"got {size:,} bytes instead of {remote.size:,}")
    if not remote.is_at(path):
        raise DownloadError("the checksum is wrong")
