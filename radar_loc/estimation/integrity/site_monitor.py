"""Acts on the audits of the site: corrects what the ranges single out, and says how far off the pose may be."""

import math

import numpy as np

from radar_loc.core.estimate import Estimate, Status
from radar_loc.core.geometry import Array, Pose
from radar_loc.estimation.integrity import messages
from radar_loc.estimation.integrity.findings import FindingLog
from radar_loc.estimation.integrity.recovery import Recovery
from radar_loc.estimation.integrity.site_audit import CLEAN_SHARE, PENALTIES, SOUND, Audit, Hypothesis, SiteAuditor
from radar_loc.site import Site

PROOF, SWITCH = 10.0, 4.0  # how much lower a cost must be than a sound site's, and than another fault's
MIN_EFFECT, REFINE = 0.15, 0.08  # m by which a correction must move the pose to be made, and to be made again
USUAL_NOISE = 0.1  # m: where the ranges are noisier, the proof and the effect must be larger in proportion
SURE, MIN_PLACES = 0.8, 6  # the weight and the places from which a fault is named
MOVED = 3  # places from which an anchor is corrected: at one place, detours fit as well
NEGLIGIBLE = 0.03  # m
ROUTINE = 60  # the most places between two audits
EAGER, BACKOFF = 16, 1.25  # after so many audits with nothing to correct, the pause grows by this factor with each


class SiteMonitor:
    def __init__(self, site: Site, recovery: Recovery, findings: FindingLog, corrects: bool) -> None:
        self._site, self._recovery, self._findings, self._corrects = site, recovery, findings, corrects
        self.auditor = SiteAuditor(site)
        self.model = self.auditor.stated(0.0)  # by which ranges are judged
        self.covariance: Array | None = None  # of the position, from what is still open about the site
        self._least: Array | None = None  # the position's covariance from the errors that any site has
        self.common_offset = 0.0  # m by which all ranges plainly read long, on a site that is otherwise sound
        self.is_unusable = False
        self.is_suspect = False  # whether it does not explain most places
        self.coarseness = max(site.sigma("range") / USUAL_NOISE, 1.0)
        self._applied: tuple[str, tuple[str, ...]] = "", ()
        self._audited, self._audited_at, self._repeats = 0, -math.inf, 0
        self._verdict: tuple[str, tuple[str, ...]] = "", ()
        self._names: set[str] = set()  # of the anchors that have been in reach

    def set_floor(self, height: float) -> None:
        self._recovery.floor = height
        if not self._recovery.model:
            self.model = self.model._replace(floor=height)

    def review(self, t: float, estimate: Estimate | None, restless: bool) -> bool:
        """Audits if that is due, ever more seldom while the verdict stays. Returns whether it caused a restart."""
        doubtful = restless or self.covariance is not None
        if not self._names.issuperset(self.auditor.anchors):
            self._names.update(self.auditor.anchors)
            self._repeats = 0
        eager = (1 + min(self._repeats, EAGER) // 8) * BACKOFF ** min(max(self._repeats - EAGER, 0), 20)
        patience = min(eager if doubtful else 2 + self._audited // 5, ROUTINE)
        if self.auditor.visited - self._audited < patience and not (restless and t - self._audited_at > 2 * patience):
            return False
        self._audited, self._audited_at = self.auditor.visited, t
        audit = self.auditor.audit(self.auditor.stated(self._recovery.floor))
        if audit is None:
            return False
        verdict = audit.best.kind, audit.best.anchors
        is_news = verdict != self._verdict and (audit.best.kind not in SOUND and audit.best.weight > SURE)
        self._verdict, self._repeats = verdict, 0 if is_news else self._repeats + 1
        restarted = self._correct(audit, estimate)
        self._repeats *= not restarted
        self._report(t, audit)
        return restarted

    def shortfall(self, estimate: Estimate) -> Array | None:
        """What the estimate's covariance lacks of that: a filter comes to trust offsets that it cannot have seen."""
        if self._least is None or self._least.trace() < NEGLIGIBLE**2:
            return None
        axes = len(self._least)
        values, vectors = np.linalg.eigh(self._least - np.reshape(estimate.covariance, (6, 6))[:axes, :axes])
        return (vectors * values.clip(0)) @ vectors.T if values[-1] > 0 else None

    def _correct(self, audit: Audit, estimate: Estimate | None) -> bool:
        best, problem, recovery = audit.best, audit.problem, self._recovery
        sound = next(hypothesis for hypothesis in audit.hypotheses if hypothesis.kind in SOUND)
        current = next((h for h in audit.hypotheses if (h.kind, h.anchors) == self._applied and h.kind), sound)
        in_use = problem.locate(problem.vector(recovery.model)) if recovery.model else sound.fit.positions
        chosen, lead = current, _cost(current) - _cost(best)
        if best.kind in SOUND or (
            self._corrects
            and best.kind != "swapped_anchors"
            and (best.kind == "floor_height" or len(best.fit.positions) >= MOVED)
            and best.clean >= CLEAN_SHARE
            and lead > (PROOF * self.coarseness if current is sound else SWITCH)
        ):
            chosen = best if lead > SWITCH or current is sound else current
        moves = np.linalg.norm(chosen.fit.positions - in_use, axis=1) / self.coarseness
        effect = min(float(moves[-4:].mean()), 2 * float(moves.mean()))  # here, and not here alone
        if chosen.kind in SOUND:
            restart = recovery.model is not None
        elif recovery.model is None:
            restart = effect > MIN_EFFECT or sound.clean < 0.5
            chosen = chosen if restart else sound
        else:
            restart = chosen.clean >= CLEAN_SHARE and (effect > REFINE or chosen is not current)
        if restart:
            self._applied = chosen.kind, chosen.anchors
            known = (recovery.model or self.auditor.stated(0.0)).anchors  # of the anchors that are out of reach
            model = chosen.fit.model._replace(anchors={**known, **chosen.fit.model.anchors})
            recovery.model, in_use = None if chosen.kind in SOUND else model, chosen.fit.positions
            (
                recovery.restart_keeping_odometry
                if effect < 2 * MIN_EFFECT and sound.clean >= CLEAN_SHARE
                else recovery.restart
            )()
            self._findings.withdraw("anchor ")
            self._place(estimate, in_use[-1], problem.axes)
        # A fit that explains few places has split the difference between clear paths and blocked ones.
        self.model = recovery.model or (sound.fit.model if sound.clean >= 0.5 else self.auditor.stated(recovery.floor))
        offset = sound.fit.model.offset
        is_plain = best is sound and not sound.kind and sound.clean >= CLEAN_SHARE
        self.common_offset = offset if is_plain and abs(offset) > MIN_EFFECT * self.coarseness else 0.0
        self.is_suspect = chosen.clean < 0.3 and audit.usable < 0.5
        self.is_unusable = bool(audit.unit) or (best.kind == "swapped_anchors" and best.clean >= CLEAN_SHARE)
        rivals = [h for h in audit.hypotheses if h.kind not in SOUND and h.weight > 1e-3 and h.clean >= 0.7]
        spread = np.zeros((problem.axes, problem.axes))
        for rival in rivals:
            step = rival.fit.positions[-1] - in_use[-1]
            spread += rival.weight * (np.outer(step, step) + rival.fit.covariance)
        self._least = chosen.fit.covariance
        self.covariance = spread if spread.trace() > NEGLIGIBLE**2 else None
        return restart

    def _place(self, estimate: Estimate | None, antenna: Array, axes: int) -> None:
        """A pose that was nearly right keeps its heading. Any other is searched for."""
        if (
            estimate
            and estimate.status is Status.TRACKING
            and math.dist(estimate.position[:axes], antenna) < 2.0 * self.coarseness
        ):
            yaw_sigma = math.sqrt(estimate.attitude_variances[2] + 0.15**2)
            self._recovery.place(Pose(estimate.position, estimate.rpy), 0.7, yaw_sigma)

    def _report(self, t: float, audit: Audit) -> None:
        best = audit.best
        share = sum(h.weight for h in audit.hypotheses if h.kind == best.kind == "swapped_anchors") or best.weight
        applied = (best.kind, best.anchors) == self._applied
        doubt = 0.0 if self.covariance is None else math.sqrt(self.covariance.trace()) / self.coarseness
        matters = applied or self.is_unusable or doubt > MIN_EFFECT
        if audit.unit:
            self._findings.report("site", t, "range_unit", messages.range_unit(audit.unit))
        elif best.kind in SOUND and self._recovery.model is None:
            self._findings.withdraw("site")
        elif matters and share > SURE and best.clean >= CLEAN_SHARE and len(best.fit.positions) >= MIN_PLACES:
            self._findings.report("site", t, best.kind, messages.site_fault(self._site, audit, applied), best.anchors)
        else:
            return
        if self._findings.is_active("site"):
            for symptom in ("ranges", "anchor ", "odometry") if self.is_unusable else ("ranges",):
                self._findings.withdraw(symptom)


def _cost(hypothesis: Hypothesis) -> float:
    return hypothesis.fit.cost + PENALTIES[hypothesis.kind]
