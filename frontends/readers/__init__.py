"""One reader for each kind of metadata. Each gives the recording's tracks, and reads no samples."""
