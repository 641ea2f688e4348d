"""What people see of CT scans: planes through them, each body's outline, and an examination's page.

A batch calls `pictures.scan_pictures` while it has the volumes, and `page.scan_page` once it has the results.
The review page cuts its own planes with the same parts.
"""
