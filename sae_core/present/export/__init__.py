"""CSV files, the workbook, the report, scripts and projects."""
