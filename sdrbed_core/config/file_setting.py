"""A setting that names a file, and holds its contents once the scenario is loaded."""

import io
from pathlib import Path
from typing import Any

from pydantic import ConfigDict, ValidationInfo, model_validator

from sdrbed_core.config.settings import Section

LARGEST_FILE_BYTES = 8 * 2**20


class File(Section):
    """The type of a setting that is a path, relative to the scenario.

    The contents are read with the scenario, stored with the run, and carried to every node.
    """

    model_config = ConfigDict(ser_json_bytes="base64", val_json_bytes="base64")

    name: str
    data: bytes

    def open(self) -> io.BytesIO:
        """For `numpy.load`, `json.load` and the like."""
        return io.BytesIO(self.data)

    def __repr__(self) -> str:
        return f"<File {self.name}: {len(self.data):,} bytes>"

    @classmethod
    def __get_pydantic_json_schema__(cls, *_: Any) -> dict[str, Any]:
        return {"type": ["string", "object"]}

    @model_validator(mode="before")
    @classmethod
    def _read(cls, value: Any, info: ValidationInfo) -> Any:
        if not isinstance(value, str):
            return value
        folder: Path | None = (info.context or {}).get("folder")
        if folder is None:
            raise ValueError("a file can be read only as a scenario is loaded, on its own machine")
        path = folder / value
        try:
            if not path.is_file():
                raise ValueError(f"{path}: no such file")
            if path.stat().st_size > LARGEST_FILE_BYTES:
                raise ValueError(f"{path}: is over the limit of {LARGEST_FILE_BYTES >> 20} MiB")
            return {"name": path.name, "data": path.read_bytes()}
        except OSError as error:
            raise ValueError(f"{path}: {error.strerror}") from None
