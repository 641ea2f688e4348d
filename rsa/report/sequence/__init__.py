"""What is written of a sequence for people to look at: its page, the pictures of its frames, and its video."""

from rsa.report.sequence.overlay import OVERLAY_VIDEO, Overlay
from rsa.report.sequence.page import sequence_page
from rsa.report.sequence.pictures import PICTURE_FOLDER, boxes_px, picture_files, view_pictures

__all__ = ["OVERLAY_VIDEO", "PICTURE_FOLDER", "Overlay", "boxes_px", "picture_files", "sequence_page", "view_pictures"]
