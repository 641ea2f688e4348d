"""When a sequence's frames were taken, as far as their headers and names tell."""

from dataclasses import dataclass

from rsa.core.findings import Finding

LEAST_LAG = 0.2  # chosen: in frames. Views that are closer than this are in step


@dataclass(frozen=True)
class Timeline:
    """`moments` has each frame's time in usual intervals between frames, so even frames are 0, 1, 2 and so on.

    `times_s` count from the first frame, where headers give them. If the names or headers put the two views out of
    step, `stated_lags` has by how many intervals the second is later in each frame, and `lag_source` says so in words.
    """

    moments: tuple[float, ...]
    times_s: tuple[float, ...] | None = None
    stated_lags: tuple[float, ...] = ()
    lag_source: str = ""
    notes: tuple[Finding, ...] = ()
