"""Scripts that write the data files that the project ships."""
