"""One patient's course: from stored examinations to migrations, wear and joint space."""
