"""What went wrong in a panel."""

from dataclasses import dataclass, field

from skgrowth._warnings import Notice


@dataclass
class Report:
    """Errors and warnings, by the series' numbers."""

    errors: dict[int, str] = field(default_factory=dict)
    # For each kind of warning: an example, and the series that gave one.
    warnings: dict[str, tuple[Notice, list[int]]] = field(default_factory=dict)

    def note(self, notice: Notice, codes: list[int]) -> None:
        if codes:
            self.warnings.setdefault(notice.kind, (notice, []))[1].extend(codes)
