"""Runs an analysis, and holds every number that a page or report states."""
