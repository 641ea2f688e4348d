"""What a user should know about a video."""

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


def losses(survey: Survey, view: int) -> list[Finding]:
    """Findings on what the codec, or reading it, has cost the pixels."""
    messages, encoding = [], survey.encoding
    if encoding.lossy:
        codec = _CODEC_NAMES.get(encoding.codec.lower(), f"the codec {encoding.codec}")
        messages.append(
            f"View {view} is compressed with {codec}, which as a rule loses detail and blurs edges. If you can, export "
            "it from the recorder uncompressed or as FFV1."
        )
    if encoding.bits > 8 and not encoding.is_read_deep:
        messages.append(
            f"View {view} has {encoding.bits} bits a pixel, in a form of which only the top 8 can be read. For all of "
            "them, save it as a TIFF stack or as FFV1 in 16-bit grey."
        )
    if survey.is_irregular:
        messages.append(f"The decoder found faults in most frames of view {view}. Look for damage in the pictures.")
    return [Finding(Code.LOSSY_IMAGE, Severity.INFO, message) for message in messages]
