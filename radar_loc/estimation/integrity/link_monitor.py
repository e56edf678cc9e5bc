"""Watches the single links: withholds frozen ones, and names an anchor once the evidence singles it out."""

import math
from collections.abc import Mapping

from radar_loc.core.measurements import Radio
from radar_loc.estimation.integrity import messages
from radar_loc.estimation.integrity.findings import FindingLog
from radar_loc.estimation.integrity.frozen import FrozenLinks
from radar_loc.estimation.integrity.pose_check import PoseCheck

BLAME_AFTER = 3.0  # s for which an anchor is left out before it is named
SILENCE = 0.5  # s with frozen readings alone


class LinkMonitor:
    def __init__(self, findings: FindingLog) -> None:
        self._findings, self._frozen = findings, FrozenLinks()
        self.live = -math.inf  # the stamp of the newest reading that was not frozen
        self.suspected: dict[str, float] = {}  # the anchors that are left out, and since when

    def is_frozen(self, radio: Radio, anchor: str, travel: float | None) -> bool:
        frozen = self._frozen.repeats(radio, anchor, travel)
        if not frozen:
            self.live = radio.t
        return frozen

    def all_frozen(self, t: float) -> bool:
        return bool(self._frozen.frozen) and t - self.live > SILENCE

    def blame(self, t: float, suspects: Mapping[str, bool], verdict: PoseCheck, tracking: bool) -> None:
        """`suspects`: those that the estimator leaves out, and whether they read long. The raw ranges must agree."""
        frozen, findings = dict(self._frozen.frozen.values()), self._findings
        self._report_frozen(t, frozen)
        if not (self.suspected or suspects or frozen):
            return
        for name in self.suspected.keys() - suspects.keys() - frozen.keys():
            del self.suspected[name]
            for subject in ("anchor", "frozen"):
                findings.end(f"{subject} {name}", t, f"anchor {name!r} agrees again at {t:.1f} s")
        for name in (*suspects, *frozen):
            since, residual = self.suspected.setdefault(name, t), verdict.misfits.get(name)
            borne_out = name in verdict.misfits and not verdict.contradicted if verdict.is_judged else tracking
            if name not in frozen and t - since >= BLAME_AFTER and borne_out:
                long = suspects[name] if residual is None else residual > 0
                text = messages.anchor_fault(name, since, long, residual)
                findings.report(f"anchor {name}", t, "blocked_anchor" if long else "faulty_anchor", text, (name,))

    def _report_frozen(self, t: float, frozen: Mapping[str, float]) -> None:
        findings = self._findings
        if self.all_frozen(t):
            findings.withdraw("frozen ")
            findings.report("radio", t, "frozen_link", messages.all_frozen(min(frozen.values())), tuple(sorted(frozen)))
            return
        if findings.is_active("radio"):
            findings.end("radio", t, f"ranges are arriving again at {t:.1f} s")
        for name, since in frozen.items():
            if t - since > BLAME_AFTER:
                findings.report(f"frozen {name}", t, "frozen_link", messages.frozen(name, since), (name,))
