"""A project as the app edits it: the draft, its history, and each kind of edit."""
