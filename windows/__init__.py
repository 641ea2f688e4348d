"""What builds and tests rsa-windows.zip. None of it is in the wheel."""
