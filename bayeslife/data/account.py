"""What a reader understood, and what it doubts."""

from dataclasses import dataclass, field


@dataclass(repr=False)
class Account:
    """The account of a reading. The terminal, the report and the JSON all show this one.

    Attributes:
        understood: Sentences on the columns, units, skipped rows, failures and runouts.
        warnings: What the user should check.
        temperature_unit: "C", "K" or "F" as the file states it; empty if it states none.
    """

    understood: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    temperature_unit: str = ""

    def include(self, other: "Account", subject: str = "") -> None:
        """Add the account of another file, with each sentence led by what that file holds."""
        lead = f"{subject}: " if subject else ""
        self.understood += [lead + line for line in other.understood]
        self.warnings += [lead + line for line in other.warnings]

    def __repr__(self) -> str:
        return "\n".join([*self.understood, *(f"Warning: {line}" for line in self.warnings)])
