"""What our file formats share: a JSON header that names the format and its version, and a clear refusal."""

import json
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from tokenize import TokenError
from typing import Any, NamedTuple

from ridehail_gym.support.errors import RideHailError

# What reading a damaged zip, array or header can raise.
DAMAGE = (
    OSError,
    EOFError,
    LookupError,
    TypeError,
    ValueError,
    RuntimeError,
    AttributeError,
    SyntaxError,
    TokenError,
    zipfile.BadZipFile,
    zlib.error,
)


def check_sums(path: Path) -> None:
    """NumPy reads only as far as an array's header says, so it would miss damage to that header."""
    with zipfile.ZipFile(path) as archive:
        if damaged := archive.testzip():
            raise zipfile.BadZipFile(f"{damaged} fails its checksum")
        if any(member.comment for member in archive.infolist()):  # where a damaged index hides later members
            raise zipfile.BadZipFile("its index is damaged")


class Format(NamedTuple):
    kind: str
    version: int  # the one that is written, and the latest that is read
    remedy: str  # for a damaged file

    @property
    def name(self) -> str:
        return f"ridehail-gym {self.kind}"

    def stamped(self, fields: Mapping[str, Any]) -> dict[str, Any]:
        return {"format": self.name, "version": self.version, **fields}

    def unstamped(self, text: str | bytes, path: Path) -> dict[str, Any]:
        """The other fields of a header, once its format and version are checked."""
        header = json.loads(text)
        if header["format"] != self.name:
            raise ValueError(f"its format is {header['format']!r}")
        if header["version"] > self.version:
            raise RideHailError(
                f"{path} has format version {header['version']}, and this release reads up to "
                f"{self.version}. Upgrade ridehail-gym."
            )
        return {key: value for key, value in header.items() if key not in ("format", "version")}

    @contextmanager
    def reading(self, path: Path) -> Iterator[None]:
        """Turn whatever a damaged file causes inside the block into one clear error."""
        try:
            if zipfile.is_zipfile(path):
                check_sums(path)
            yield
        except RideHailError:
            raise
        except DAMAGE as error:
            reason = f"{type(error).__name__}: {error}".splitlines()[0]
            raise RideHailError(
                f"{path} is damaged or is not a {self.name} file ({reason}). {self.remedy}"
            ) from None
