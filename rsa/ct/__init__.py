"""CT scans: the bodies in a baseline, and their motion to another scan. Positions are DICOM's patient coordinates."""
