"""Signs that a patient's examinations do not belong together."""

from collections.abc import Iterator, Sequence

from rsa.core.findings import Finding, Severity, is_excluded
from rsa.core.settings import Settings
from rsa.motion.tracking import Tracking
from rsa.pipeline.results import Examination


class MixUps:
    """Follow-ups are known by their index."""

    def __init__(
        self, baseline: Examination, followups: Sequence[Examination], tracking: Tracking, settings: Settings
    ) -> None:
        self._baseline, self._followups, self._tracking, self._settings = baseline, followups, tracking, settings

    def findings(self, implant: str, visit: int | None, since: int | None) -> Iterator[Finding]:
        """On a result at a follow-up since the baseline or another. Without a visit it is the baseline's own."""
        if visit is None:
            return
        baseline, followup = self._baseline, self._followups[visit]
        others = [one for index, one in enumerate(self._followups) if index != visit and not is_excluded(one.findings)]
        for whose, examinations in (("the baseline", [baseline]), ("another follow-up", others)):
            if any(v.beads and v.beads == o.beads for v in followup.views for one in examinations for o in one.views):
                message = f"The follow-up has an image of {whose}. Give each visit its own images."
                yield Finding("same-image", Severity.WARNING, message, implant)
        if followup.settings.method != baseline.settings.method:
            message = "The visits were analysed by different methods, whose errors do not cancel. Use one for all."
            yield Finding("methods-differ", Severity.WARNING, message, implant)
        if followup.date and baseline.date and followup.date < baseline.date:
            message = "The follow-up is older than the baseline. Date every visit, or list the baseline first."
            yield Finding("before-baseline", Severity.WARNING, message, implant)
