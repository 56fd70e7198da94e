"""Results in, captioned figures and tables out. The app and the report show the same panels."""
