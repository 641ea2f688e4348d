"""What is measured within a joint: a stem with its head, wear, and joint space."""
