"""Results as files: tables, workbook, report, script and project."""
