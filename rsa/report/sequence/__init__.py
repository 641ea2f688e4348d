"""What is written of a sequence for people to look at: its page, and the pictures of its frames."""

from rsa.report.sequence.page import sequence_page
from rsa.report.sequence.pictures import PICTURE_FOLDER, boxes_px, frame_pictures

__all__ = ["PICTURE_FOLDER", "boxes_px", "frame_pictures", "sequence_page"]
