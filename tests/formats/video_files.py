"""Small videos whose frames show their own numbers."""

import cv2
import numpy as np

ROWS, COLUMNS, BITS = 48, 64, 8


def numbered(count, dtype=np.uint8):
    """The top half of each frame has its index in binary, as light and dark stripes. The rest is a ramp."""
    frames = np.empty((count, ROWS, COLUMNS))
    frames[:] = np.linspace(0.2, 0.8, COLUMNS)
    stripes = (np.arange(count)[:, None] >> np.arange(BITS)) & 1
    frames[:, : ROWS // 2] = 0.1 + 0.8 * stripes.repeat(COLUMNS // BITS, axis=1)[:, None]
    return (frames * np.iinfo(dtype).max).astype(dtype)


def number_in(image):
    stripes = image.pixels[4:16].reshape(12, BITS, -1).mean((0, 2)) > image.pixels[ROWS // 2 :].mean()
    return int(stripes @ 2 ** np.arange(BITS))


def write_video(path, frames, codec, fps=50, suffix=".avi"):
    """OpenCV goes by the suffix, so the file gets its name afterwards. An empty codec stores the pixels as they are."""
    plain = path.parent / f"plain{suffix}"
    depth = cv2.CV_16U if frames[0].dtype == np.uint16 else cv2.CV_8U
    options = [cv2.VIDEOWRITER_PROP_DEPTH, depth, cv2.VIDEOWRITER_PROP_IS_COLOR, int(frames[0].ndim == 3)]
    fourcc = cv2.VideoWriter.fourcc(*codec) if codec else 0
    writer = cv2.VideoWriter(str(plain), cv2.CAP_FFMPEG, fourcc, fps, frames[0].shape[1::-1], options)
    for frame in frames:
        writer.write(np.ascontiguousarray(frame))
    writer.release()
    return plain.replace(path)
