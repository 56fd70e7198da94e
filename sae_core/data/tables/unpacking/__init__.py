"""What comes before any format: archives, sidecar files and text encodings."""
