"""What a user should know about a video."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from rsa.core.codes import Code
from rsa.core.findings import Finding, Severity
from rsa.core.reprs import counted
from rsa.formats.images.video.survey import Survey

_CODEC_NAMES = {"mjpg": "Motion JPEG", "h264": "H.264", "avc1": "H.264", "hevc": "H.265", "fmp4": "MPEG-4"}


def order_notes(survey: Survey) -> tuple[str, ...]:
    """Sentences on frames that are absent or repeated, and on a turn."""
    notes, encoding = [], survey.encoding
    if encoding.stated_frames > len(survey.marks):
        notes.append(
            f"The video's header counts {encoding.stated_frames} frames, but it holds {len(survey.marks)}. It may have "
            "been trimmed or cut off. If it lost frames on the way, the later ones have too early a time."
        )
    if repeats := survey.repeats:
        notes.append(
            f"The video has {counted(len(repeats), 'frame')} with exactly the pixels of the frame before, from frame "
            f"{min(repeats) + 1} on. A recorder that stalls does that, and so does a change of rate. Use the original."
        )
    if encoding.turn_deg:
        notes.append(
            f"The frames were turned by {encoding.turn_deg} degrees clockwise, as the video's header asks and as a "
            "player shows them. The camera must be that of the turned frames."
        )
    return tuple(notes)


def losses(surveys: Sequence[Survey | None]) -> list[Finding]:
    """Findings on what the codecs, or reading them, have cost the pixels. A view that is no video is None."""
    views = defaultdict(list)
    for number, survey in enumerate(surveys, start=1):
        for loss in _losses(survey) if survey else ():
            views[loss].append(number)
    return [
        Finding(Code.LOSSY_IMAGE, Severity.INFO, f"{'Each view' if len(own) > 1 else f'View {own[0]}'} {loss}")
        for loss, own in views.items()
    ]


def _losses(survey: Survey) -> Iterator[str]:
    """Sentences that lack only the view's name."""
    encoding = survey.encoding
    if encoding.lossy:
        codec = _CODEC_NAMES.get(encoding.codec.lower(), f"the codec {encoding.codec}")
        yield f"is compressed with {codec}, which as a rule blurs edges. If you can, export it uncompressed or as FFV1."
    if encoding.bits > 8 and not encoding.is_read_deep:
        yield (
            f"has {encoding.bits} bits a pixel, in a form of which only the top 8 can be read. For all of them, save "
            "it as a TIFF stack or as FFV1 in 16-bit grey."
        )
    if survey.is_irregular:
        yield "has faults in most of its frames, says the decoder. Look for damage in the pictures."
