"""The files that go on an office's website. Nothing suppressed reaches them."""
