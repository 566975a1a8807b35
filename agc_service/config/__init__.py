"""Settings, size limits, and where the package's own files are."""
