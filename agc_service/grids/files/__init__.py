"""Uploaded bytes: their size, compression, text encoding and workbook cells."""
