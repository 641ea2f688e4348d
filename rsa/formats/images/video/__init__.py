"""Videos, which OpenCV decodes with FFmpeg."""
