"""A moving sequence: each model followed from frame to frame, and one's motion against another."""
