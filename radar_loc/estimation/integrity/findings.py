"""What the monitors have found, each as one sentence with the evidence and the remedy."""

from dataclasses import asdict, dataclass
from typing import Any

from radar_loc.core.errors import Notices

MAX_FINDINGS = 50


@dataclass
class FaultFinding:
    kind: str
    message: str
    anchors: tuple[str, ...]
    first: float  # stamps
    last: float
    active: bool = True


class FindingLog:
    """One entry for each subject. A finding that takes the place of another on its subject corrects it."""

    def __init__(self, notices: Notices) -> None:
        self._notices = notices
        self._entries: dict[str, FaultFinding] = {}

    def report(self, subject: str, t: float, kind: str, message: str, anchors: tuple[str, ...] = ()) -> None:
        entry = self._entries.get(subject)
        same = entry is not None and (entry.kind, entry.anchors) == (kind, anchors)
        if entry is None and len(self._entries) >= MAX_FINDINGS:
            del self._entries[min(self._entries, key=lambda key: self._entries[key].last)]
        if not (entry and same and entry.active):
            self._notices.notify(f"finding {subject}", message)
        self._entries[subject] = FaultFinding(kind, message, anchors, entry.first if entry and same else t, t)

    def end(self, subject: str, t: float, message: str) -> None:
        """The fault is over."""
        entry = self._entries.get(subject)
        if entry and entry.active:
            entry.active, entry.last = False, t
            self._notices.notify(f"ended {subject}", message, warning=False)

    def withdraw(self, prefix: str) -> None:
        """These were symptoms of another fault."""
        for subject in [subject for subject in self._entries if subject.startswith(prefix)]:
            del self._entries[subject]
            self._notices.retract(f"finding {subject}")

    def is_active(self, subject: str) -> bool:
        return subject in self._entries and self._entries[subject].active

    def active(self) -> list[FaultFinding]:
        return [entry for entry in self._entries.values() if entry.active]

    def summary(self) -> list[dict[str, Any]]:
        """The active ones first."""
        entries = sorted(self._entries.values(), key=lambda entry: (not entry.active, entry.first))
        return [asdict(entry) | {"anchors": list(entry.anchors)} for entry in entries]
