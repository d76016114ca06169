"""Downloading a file of known size and checksum with pooch."""

import hashlib
import logging
from collections.abc import Generator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from ..runtime.progress import track
from ..version import __version__

if TYPE_CHECKING:
    import pooch
    import requests

RETRIES = 2
CHUNK_BYTES = 2**18
TIMEOUT_SECONDS = 30


class DownloadError(ValueError):
    """A download failed. It is a ValueError because pooch retries after those."""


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
    logger = pooch.get_logger()
    level = logger.level
    logger.setLevel(logging.WARNING)  # pooch would announce every attempt.
    try:
        return Path(registry.fetch(remote.name, downloader=partial(_attempt, remote)))
    except DownloadError as error:
        cause = str(error)
    except ValueError:  # This is how pooch reports a hash that does not match.
        cause = "the checksum is wrong"
    finally:
        logger.setLevel(level)
    raise DownloadError(f"{remote.url}: {cause} ({1 + RETRIES} tries)")


def _attempt(remote: Remote, url: str, output_file: str, registry: "pooch.Pooch") -> None:
    """Run pooch's HTTP downloader once, and put the cause of any failure in plain words."""
    import pooch

    progress = _Progress(remote, Path(output_file))
    downloader = pooch.HTTPDownloader(
        progressbar=progress,
        chunk_size=CHUNK_BYTES,
        timeout=TIMEOUT_SECONDS,
        headers={"User-Agent": f"qm9quad/{__version__}"},
        hooks={"response": _check_status},
    )
    try:
        downloader(url, output_file, registry)
    except OSError as error:  # The exceptions of requests are OSErrors.
        raise DownloadError(f"the transfer failed ({error})") from error
    finally:
        progress.close()
    if (size := Path(output_file).stat().st_size) != remote.size:
        raise DownloadError(f"got {size:,} bytes instead of {remote.size:,}")


def _check_status(response: "requests.Response", **settings: object) -> None:
    # figshare may answer 202 with an empty body, which requests counts as a success.
    if response.status_code != 200 and not response.is_redirect:
        raise DownloadError(f"the server answered {response.status_code}, not the file")


class _Progress:
    """The interface of a progress bar that pooch expects, driving this package's own display."""

    def __init__(self, remote: Remote, path: Path) -> None:
        self.remote, self.path = remote, path
        self.total = remote.size
        self.steps = self._steps()

    def _steps(self) -> Generator[int, None, None]:
        count = self.remote.size // CHUNK_BYTES + 1
        yield from track(range(count), f"Downloading {self.remote.name}", count)

    def update(self, size: int) -> None:
        next(self.steps, None)
        if self.path.stat().st_size > self.remote.size:
            raise DownloadError(f"the server sent more than the file's {self.remote.size:,} bytes")

    def reset(self) -> None:
        """pooch calls this before it fills the bar, which needs no step here."""

    def close(self) -> None:
        self.steps.close()
