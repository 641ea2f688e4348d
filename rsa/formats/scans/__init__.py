"""CT scans: folders of DICOM slices, enhanced DICOM and NIfTI."""
