"""All that `auto` is: from area data to a specification."""
