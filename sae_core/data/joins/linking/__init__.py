"""Make the areas and periods of each table meet the survey's."""
