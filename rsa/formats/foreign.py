"""Files that users bring in place of an image or a mesh, known by their first bytes, and what to do with each."""

import re

from rsa.core.errors import InputError

SIGNATURE_BYTES = 512
VIDEO_ADVICE = "which cannot be read. Save its frames as a TIFF stack, or as PNG files in a folder, and give that."

_AVI, _MP4, _MATROSKA = rb"RIFF....AVI ", rb"....(ftyp|moov|mdat|wide)", rb"\x1aE\xdf\xa3"
_HEIF = rb"....ftyp(heic|heix|mif1|avif)"
_OF_VIDEOS = (
    "rsa track takes it as a view. Save its frames as images, or name one frame: add #1 to the path for the first."
)
_UNPACK = "Unpack it, and give what it holds."
_FOLLOW = "which only its own system follows. Give the file or folder that it leads to."
_KINDS = (
    (_AVI, f"an AVI video. {_OF_VIDEOS}"),
    (_HEIF, "a HEIF picture, which cannot be read. Export the image as DICOM or TIFF."),
    (_MP4, f"an MP4 or QuickTime video. {_OF_VIDEOS}"),
    (_MATROSKA, f"a Matroska or WebM video. {_OF_VIDEOS}"),
    (rb"\0\0\x01[\xb3\xba]|(....)?G.{187}(....)?G.{187}(....)?G", f"an MPEG video, {VIDEO_ADVICE}"),
    (rb"0&\xb2u\x8ef\xcf\x11", f"a Windows Media video, {VIDEO_ADVICE}"),
    (rb"CI,\0|\xed\xfe\0\0N\0o\0r\0p\0i\0x", f"a high-speed camera's video, {VIDEO_ADVICE}"),
    (rb"GIF8[79]a", f"a GIF picture or video, {VIDEO_ADVICE}"),
    (
        rb"PK(\x03\x04|\x07\x08).{22,30}\[Content_Types]",
        "an Office document or a 3MF model, which cannot be used here.",
    ),
    (rb"PK(\x03\x04|\x07\x08)", f"a zip archive. {_UNPACK}"),
    (rb"7z\xbc\xaf\x27\x1c", f"a 7z archive. {_UNPACK}"),
    (rb"Rar!\x1a\x07", f"a RAR archive. {_UNPACK}"),
    (rb".{257}ustar", f"a tar archive. {_UNPACK}"),
    (rb"\x1f\x8b\x08|BZh[1-9]1AY|\xfd7zXZ\0|\(\xb5/\xfd", f"a compressed archive. {_UNPACK}"),
    (rb"L\0\0\0\x01\x14\x02\0", f"a Windows shortcut, {_FOLLOW}"),
    (rb"book\0\0\0\0mark", f"a macOS alias, {_FOLLOW}"),
)


def is_video(start: bytes) -> bool:
    """Whether a file's first bytes are those of a video that can be read. A DICOM preamble may hold anything."""
    is_other = re.match(_HEIF, start, re.DOTALL) or start[128:132] == b"DICM"
    return not is_other and any(re.match(signature, start, re.DOTALL) for signature in (_AVI, _MP4, _MATROSKA))


def refuse_if_foreign(start: bytes) -> None:
    """Raise InputError, with what the file is and what to do, if it is a video, an archive or a shortcut."""
    for signature, words in _KINDS:
        if re.match(signature, start, re.DOTALL):
            raise InputError(f"this is {words}")
