"""What a manuscript needs: a flow diagram, tables to paste, and figures as PDF and TIFF files."""
