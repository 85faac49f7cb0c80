"""An input that is being read, as its warnings and refusals speak of it."""

from dataclasses import dataclass, field

from abm.errors import InputError


@dataclass
class Document:
    origin: str
    warnings: list[str] = field(default_factory=list)
    unit: str = field(default="line", kw_only=True)

    def place(self, line: int | None) -> str:
        return self.origin if line is None else f"{self.origin}, {self.unit} {line}"

    def warn(self, remark: str, line: int | None = None) -> None:
        self.warnings.append(f"{self.place(line)}: {remark}")

    def refusal(self, fault: str, line: int | None = None) -> InputError:
        return InputError(f"{self.place(line)}: {fault}")
