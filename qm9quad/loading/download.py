"""Downloading a file of known size and checksum with pooch."""

import hashlib
import sys
from dataclasses import dataclass
from pathlib import Path

from ..runtime import progress
from ..version import __version__

RETRIES = 2


class DownloadError(Exception):
    """A download failed."""


@dataclass(frozen=True)
class Remote:
    """A published file."""

    name: str
    url: str
    size: int
    """In bytes."""
    sha256: str

    def is_at(self, path: Path) -> bool:
        """Whether the path holds this very file."""
        if not path.is_file() or path.stat().st_size != self.size:
            return False
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest() == self.sha256


def download(remote: Remote, folder: Path) -> Path:
    """The verified file in `folder`, which is downloaded unless it is there already."""
    import pooch

    registry = pooch.create(
        folder,
        base_url="",
        registry={remote.name: f"sha256:{remote.sha256}"},
        urls={remote.name: remote.url},
        retry_if_failed=RETRIES,
    )
    downloader = pooch.HTTPDownloader(
        progressbar=progress.shown.get() and sys.stderr.isatty(),
        headers={"User-Agent": f"qm9quad/{__version__}"},
    )
    pooch.get_logger().setLevel("INFO" if progress.shown.get() else "WARNING")
    try:
        return Path(registry.fetch(remote.name, downloader=downloader))
    except OSError as error:  # The exceptions of requests are OSErrors.
        raise DownloadError(f"{remote.url}: {error}") from error
    except ValueError as error:  # This is how pooch reports a hash that does not match.
        raise DownloadError(f"{remote.url}: what the server sent has the wrong checksum") from error
