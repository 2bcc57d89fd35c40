"""What the readers of files share: bytes, text, cells and FITS."""
