"""The keys of [network] that say how a file is to be read."""

from typing import NamedTuple


class ReadOptions(NamedTuple):
    """None leaves the matter to the file itself."""

    weight: str | bool = "weight"
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    header: bool | None = None
    columns: tuple[str, ...] | None = None
    sheet: str | None = None
    separator: str | bool | None = None
    placeholders: tuple[str, ...] | None = None

    @classmethod
    def of(cls, network: object) -> "ReadOptions":
        """From anything that has these keys as attributes."""
        return cls(*(getattr(network, key) for key in cls._fields))
