"""A hip's parts as elementary shapes: found without a drawing, and fitted with their sizes."""
